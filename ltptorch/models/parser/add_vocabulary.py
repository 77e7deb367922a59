"""A new parser's settings and tensors, and adding a corpus's words, tags and relations to one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from ltptorch.errors import LtpTorchError
from ltptorch.models.parser.layout import (
    CLUSTER_BLOCKS,
    OPTIONS,
    SPECIALS,
    UNKNOWN,
    ParserSettings,
    alphabets,
    ltp_slots,
)
from ltptorch.models.parser.words import UNKNOWN_HASH, cluster_name, hashes_of
from ltptorch.native.transfer import download, upload
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS, gold_batch
from ltptorch.text.characters import FULL_WIDTH
from ltptorch.text.spans import Spans, offsets_of, pack

EMBEDDING_SIZE, HIDDEN_SIZE = 50, 400
# Every further word costs rows of the hidden cache, and rare words gain little over their endings.
_MOST_NEW_WORDS, _MOST_CHARACTERS = 10_000, 2_000
_FEWEST = 2
_SPREAD = 0.1

Name = TypeVar("Name")


def blank_parser(examples: Sequence[Example], dialect: str) -> tuple[ParserSettings, dict[str, Tensor]]:
    """The three cluster slots hold a word's first character, its length and its last character.

    Those need no text beyond the treebank, and the last also serves for unknown words.
    """
    labelled, root = any(example.deprels for example in examples), _root_relation(examples) or "root"
    settings = ParserSettings(
        dialect=dialect,
        labels=(root,) if labelled else (root, "dep"),
        root=root,
        labelled=labelled,
        options=OPTIONS,
        spelled_clusters=True,
        tags=SPECIALS,
        cluster4=SPECIALS,
        cluster6=SPECIALS,
        cluster=SPECIALS,
    )
    slots = sum(map(len, ltp_slots(OPTIONS)))
    tensors = {
        "embeddings": _SPREAD * torch.randn(sum(map(len, alphabets(settings, range(3)).values())), EMBEDDING_SIZE),
        "hidden_weight": 3 * torch.randn(slots, EMBEDDING_SIZE, HIDDEN_SIZE) / (slots * EMBEDDING_SIZE) ** 0.5,
        "hidden_bias": torch.zeros(HIDDEN_SIZE),
        "output_weight": torch.randn(2 * len(settings.labels) + 1, HIDDEN_SIZE) / HIDDEN_SIZE**0.5,
        "words": torch.from_numpy(pack(SPECIALS)),
        "clusters": torch.arange(3, dtype=torch.int32)[:, None].repeat(1, 3),
        "stale_keys": torch.zeros(0, dtype=torch.int64),
        "stale_rows": torch.zeros(0, HIDDEN_SIZE),
    }
    return settings, tensors


def _root_relation(examples: Sequence[Example]) -> str | None:
    roots = Counter(
        example.deprels[example.heads.index(0)] for example in examples if example.deprels and example.heads
    )
    return roots.most_common(1)[0][0] if roots else None


def with_vocabulary_of(
    examples: Sequence[Example], old: ParserSettings, tensors: Mapping[str, Tensor], keep_relations: bool
) -> tuple[ParserSettings, dict[str, Tensor]]:
    """The settings, and the tensors that change, after adding the examples' words, tags and relations.

    A new word or tag starts as the unknown one that it was read as, so only dropping relations changes an answer.
    """
    settings = replace(old, tags=_inserted(old.tags, TASKS["pos"].labels_in(examples), SPECIALS))
    if found := TASKS["dep"].labels_in(examples):
        root = old.root if keep_relations else _root_relation(examples) or old.root
        kept = old.labels if keep_relations and old.labelled else [root]
        settings = replace(settings, root=root, labels=tuple(dict.fromkeys([*kept, *found])), labelled=True)
    if len(settings.labels) < 2:
        raise LtpTorchError(
            f"The trees have no relation but the root's ({settings.root}). "
            "Give trees of several words, with their relations or with none."
        )

    old_words, specials = tensors["word_hashes"].tolist(), hashes_of(SPECIALS).tolist()
    frequent = _frequent_words(examples, old.dialect == "ltp3")
    spellings = dict(zip(hashes_of(frequent).tolist(), frequent))
    old_numbers = {word: number for number, word in enumerate(old_words)}
    new = {word: spelling for word, spelling in spellings.items() if word not in old_numbers}
    endings = hashes_of([UNKNOWN + spelling[-1] for spelling in new.values()]).tolist()
    read_as = {word: old_numbers.get(ending, old_numbers[UNKNOWN_HASH]) for word, ending in zip(new, endings)}
    words = _inserted(old_words, list(new), specials)
    sources = [read_as[word] if word in new else old_numbers[word] for word in words]
    clusters = download(tensors["clusters"])[sources]
    for column, block in enumerate(CLUSTER_BLOCKS if settings.spelled_clusters else ()):
        named = {word: cluster_name(_cluster(spelling, block), old.dialect) for word, spelling in spellings.items()}
        shared = [cluster for cluster, count in Counter(named.values()).items() if count >= _FEWEST]
        names: Any = _inserted(getattr(old, block), shared, SPECIALS)
        settings, numbers = replace(settings, **{block: names}), {name: number for number, name in enumerate(names)}
        was, unknown = getattr(old, block), numbers[UNKNOWN]
        clusters[:, column] = [
            numbers.get(named.get(word, was[number]), unknown) for word, number in zip(words, clusters[:, column])
        ]
    strings = []
    if old.dialect == "ltp3":
        strings = list(_inserted(Spans.unpack(download(tensors["words"])).strings(), list(new.values()), SPECIALS))

    rows, old_blocks = [], alphabets(old, old_words)
    for start, (name, names) in zip(
        offsets_of([len(each) for each in old_blocks.values()]), alphabets(settings, words).items()
    ):
        numbers = {item: number for number, item in enumerate(old_blocks[name])}
        fallback = numbers.get(UNKNOWN, len(numbers) - 1)
        rows += [
            start + number
            for number in (sources if name == "word" else (numbers.get(item, fallback) for item in names))
        ]
    device = tensors["embeddings"].device
    return settings, {
        "embeddings": tensors["embeddings"][upload(np.array(rows), device)],
        "output_weight": _output_rows(tensors["output_weight"], old, settings.labels, keep_relations),
        "word_hashes": upload(np.array(words, np.int64), device),
        "words": upload(pack(strings), device),
        "clusters": upload(clusters, device),
    }


def _output_rows(weight: Tensor, old: ParserSettings, relations: Sequence[str], keep_relations: bool) -> Tensor:
    """The output weights for ``relations``.

    A new one starts at the mean of the kept ones, so it never beats them all.
    """
    arcs = dict(zip(old.labels, weight[1:].split(2)))
    rivals = [rows for name, rows in arcs.items() if keep_relations and name != old.root]
    fresh = torch.stack(rivals).mean(0) if rivals else torch.zeros_like(weight[:2])
    return torch.cat([weight[:1], *(arcs.get(name, fresh) for name in relations)])


def _inserted(names: Sequence[Name], new: Sequence[Name], specials: Sequence[Name]) -> tuple[Name, ...]:
    """LTP wants the special symbols last."""
    return *dict.fromkeys(name for name in (*names, *new) if name not in specials), *specials


def _frequent_words(examples: Sequence[Example], is_ltp: bool) -> list[str]:
    counts: Counter[str] = Counter()
    for word, count in Counter(gold_batch(examples).folded_words().spans.strings()).items():
        if not is_ltp:
            word = word.translate(dict.fromkeys(range(0x30, 0x3A), 0x30))
        elif " " <= word[0] <= "~":
            word = "\u3000" if word[0] == " " else word[0].translate(FULL_WIDTH)
        counts[word] += count * (word.isprintable() and word not in SPECIALS)
    words = [word for word, count in counts.most_common(_MOST_NEW_WORDS) if count >= _FEWEST]
    endings = Counter(UNKNOWN + word[-1] for word, count in counts.items() if count and not is_ltp)
    return words + [ending for ending, count in endings.most_common(_MOST_CHARACTERS) if count >= _FEWEST]


def _cluster(word: str, block: str) -> str:
    if block == "cluster":
        return word[-1]
    return UNKNOWN if word.startswith(UNKNOWN) else word[0] if block == "cluster4" else str(min(len(word), 5))
