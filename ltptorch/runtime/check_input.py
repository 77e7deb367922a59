"""What a pipeline takes: texts, and sentences with given layers. Each is checked before it joins a batch."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ltptorch.errors import LtpTorchError, shown
from ltptorch.tasks.example import Example, check_tree, checked_layers, entity_spans
from ltptorch.text.batch import Batch
from ltptorch.text.dictionary import Dictionary
from ltptorch.text.spans import offsets_of
from ltptorch.text.tokens import Entities, Labels

LONGEST_TEXT = 20_000_000
LONGEST_UNSPLIT_TEXT = 500_000

_LAYERS = {"words": "seg", "pos": "pos", "entities": "ner", "heads": "dep", "deprels": "deprels"}


def checked(item: Any, exact: bool) -> tuple[Any, tuple[str, ...], int]:
    """The item in plain form, the tasks whose layers it brings, and its size in characters."""
    plain: Any
    given: tuple[str, ...]
    if isinstance(item, str):
        plain, given, size, limit = item, (), len(item), LONGEST_UNSPLIT_TEXT if exact else LONGEST_TEXT
    elif isinstance(item, Mapping) and item.get("words") is not None:
        sentence = checked_layers(item)
        if None in sentence.get("pos", ()):
            raise LtpTorchError('"pos" holds None. Give a tag for every word, or leave "pos" out.')
        if not exact and "" in sentence.get("pos", ()):
            raise LtpTorchError(f"The tag of word {sentence['pos'].index('') + 1} is empty. Give a tag for every word.")
        if "heads" in sentence:
            check_tree(sentence["heads"])
        if item.get("entities") is not None:
            example = Example.of_words(sentence["words"])
            sentence["entities"] = sorted(entity_spans(item["entities"], example.text, example.words))
        plain, size, limit = sentence, sum(map(len, sentence["words"])), LONGEST_TEXT
        given = tuple(task for layer, task in _LAYERS.items() if layer in sentence)
    else:
        advice: dict[type, str] = {bytes: " Decode it first.", list: " For many texts use pipe()."}
        raise LtpTorchError(
            f'Found {shown(item)} where a text or a dict with "words" was expected.{advice.get(type(item), "")}'
        )
    if size > limit:
        mode = " under exact, which takes it as one sentence" if limit == LONGEST_UNSPLIT_TEXT else ""
        raise LtpTorchError(f"A text of {size:,} characters is past the limit of {limit:,}{mode}. Split it.")
    return plain, given, size


def batch_of(items: Sequence[Any], given: tuple[str, ...], dictionary: Dictionary | None) -> Batch:
    """A batch of checked items that all bring the same layers."""
    if not given:
        return Batch(items, dictionary)

    def joined(layer: str) -> Any:
        return chain.from_iterable(item[layer] for item in items)

    batch = Batch.of_words([item["words"] for item in items], dictionary)
    if "pos" in given:
        batch.tags = Labels.of(joined("pos"))
    if "ner" in given:
        batch.entities = entities_of([item["entities"] for item in items], batch)
    if "dep" in given:
        batch.heads = np.fromiter(joined("heads"), np.int32)
    if "deprels" in given:
        batch.relations = Labels.of(joined("deprels"))
    return batch


def entities_of(spans: Sequence[Sequence[tuple[int, int, str]]], batch: Batch) -> Entities:
    """The entities of each of the batch's texts, in flat form."""
    counts = [len(each) for each in spans]
    flat = list(chain.from_iterable(spans))
    edges = (
        np.array([span[:2] for span in flat], np.int64).reshape(-1, 2) + np.repeat(batch.spans.starts, counts)[:, None]
    )
    return Entities(edges[:, 0], edges[:, 1], Labels.of(span[2] for span in flat), offsets_of(counts))
