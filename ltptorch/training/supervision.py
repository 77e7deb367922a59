"""From labelled examples to what a chain trains on: tokens, and at each the labels that agree with the corpus."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ltptorch.errors import LtpTorchError, shown
from ltptorch.features.columns import NOTHING_GIVEN
from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.chain.recognizer import Recognizer
from ltptorch.models.chain.segmenter import Segmenter
from ltptorch.models.chain.segmenter_kernels import gap_choices
from ltptorch.native.jit import Array
from ltptorch.runtime.check_input import entities_of
from ltptorch.tasks.example import Example
from ltptorch.text.batch import Batch
from ltptorch.text.characters import CUT, GAP, GLUE
from ltptorch.text.spans import offsets_of, ranges
from ltptorch.text.tokens import Labels, Tokens
from ltptorch.text.units import units_within


class Supervised(NamedTuple):
    """A sentence for each example."""

    tokens: Tokens
    given: Array
    allowed: Array
    """``[tokens, labels]``. Where the labels are partial, a token allows several."""


def located(spans: Sequence[Sequence[Sequence[object]]], batch: Batch) -> Array:
    """``[2, spans]``: the starts and ends, in the batch, of each text's spans."""
    flat = np.fromiter(chain.from_iterable(span[:2] for each in spans for span in each), np.int64)  # type: ignore[arg-type]
    return np.ascontiguousarray(flat.reshape(-1, 2).T + np.repeat(batch.spans.starts, [len(each) for each in spans]))


def gold_batch(examples: Sequence[Example]) -> Batch:
    """A sentence an example, with words and tags if all the examples have them."""
    batch = Batch([example.text for example in examples])
    batch.text_bounds = np.arange(len(examples) + 1)
    if all(example.words is not None for example in examples):
        words = [example.words or [] for example in examples]
        starts, ends = located(words, batch)
        batch.words = batch.located = Tokens(batch.spans.codes, starts, ends, offsets_of(list(map(len, words))))
        if all(example.pos is not None for example in examples):
            batch.tags = Labels.of(tag or "" for example in examples for tag in example.pos or ())
    return batch


def supervise(stage: LinearChain, examples: Sequence[Example]) -> Supervised:
    batch = gold_batch(examples)
    if isinstance(stage, Segmenter):
        return _boundaries(stage, examples, batch)
    if isinstance(stage, Recognizer):
        return _entities(stage, examples, batch)
    assert batch.tags is not None
    check_labels([name for name in batch.tags.names if name], stage.labels, "tag")
    return Supervised(
        batch.folded_words(), NOTHING_GIVEN, stage.rules().options[batch.tags.renumbered(stage.labels) + 1]
    )


def check_labels(found: Sequence[str], known: Sequence[str], what: str) -> None:
    for name in found:
        if name not in known:
            raise LtpTorchError(
                f"The {what} {shown(name)} is not among this model's ({', '.join(known)}). "
                "Add it with nlp.extend(sentences) first."
            )


def _boundaries(stage: Segmenter, examples: Sequence[Example], batch: Batch) -> Supervised:
    """Words fix every gap in and around them. Entities, where there are no words, fix only their two ends."""
    starts, ends = located([example.words or example.known_words or [] for example in examples], batch)
    edges = located([example.entities or [] if example.words is None else [] for example in examples], batch)
    cuts = np.concatenate([starts, ends, *edges])
    texts = Tokens(batch.folded, *batch.spans[1:], batch.text_bounds)
    units, flags, _ = units_within(texts, batch.spans.codes, cuts, stage.spelled)
    gaps = np.zeros(len(batch.folded) + 1, np.uint8)
    gaps[ranges(starts + 1, ends)] = GLUE
    gaps[cuts] = CUT
    known = gaps[units.starts]
    # A word that holds whitespace or opens with it is cut there, as it will be when the model is used.
    flags = np.where(flags & GAP, CUT, np.where(known, known, flags & GLUE)).astype(np.uint8)
    return Supervised(
        stage.as_read(units, batch), NOTHING_GIVEN, stage.rules().options[gap_choices(flags, units.bounds)]
    )


def _entities(stage: Recognizer, examples: Sequence[Example], batch: Batch) -> Supervised:
    entities = entities_of([example.entities or [] for example in examples], batch)
    check_labels(entities.types.names, stage.types, "entity type")
    tokens, given = stage.inputs(batch, np.append(entities.starts, entities.ends))
    first, stop = np.searchsorted(tokens.ends, entities.starts, "right"), np.searchsorted(tokens.starts, entities.ends)
    real = first < stop
    first, stop, types = first[real], stop[real], entities.types.ids[real]
    fits = (tokens.starts[first] == entities.starts[real]) & (tokens.ends[stop - 1] == entities.ends[real])
    if stage.settings.get("over") == "units":
        fits[:] = True
    numbers = np.array(
        [
            [stage.labels.index(label) if (label := f"{place}-{kind}") in stage.labels else -1 for place in "IEBS"]
            for kind in entities.types.names
        ],
        np.int64,
    ).reshape(-1, 4)
    inside, sizes = ranges(first, stop), stop - first
    places = 2 * (inside == np.repeat(first, sizes)) + (inside == np.repeat(stop - 1, sizes))
    labels = np.full(len(tokens.starts), stage.labels.index("O"))
    labels[inside] = numbers[np.repeat(types, sizes), places]
    # Words cannot show a span that ends inside one, so such a span says nothing about the words that it touches.
    labels[ranges(first[~fits], stop[~fits])] = -1
    options = np.vstack([np.eye(len(stage.labels), dtype=bool), np.ones(len(stage.labels), bool)])
    return Supervised(tokens, given, options[labels])
