"""Making a parser, and adding a corpus's words, tags and relations to one."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from ltptorch.decode.packing import download, upload
from ltptorch.errors import LtpTorchError
from ltptorch.models.parser.layout import CLUSTER_BLOCKS, OPTIONS, SPECIALS, UNKNOWN, alphabets, ltp_slots
from ltptorch.models.parser.parser import Parser
from ltptorch.tasks.example import Example
from ltptorch.text.spans import offsets_of, pack
from ltptorch.training.growth import corpus_labels
from ltptorch.training.supervision import gold_batch

EMBEDDING_SIZE, HIDDEN_SIZE = 50, 400
# Every further word costs rows of the hidden cache, and rare words gain little over their endings.
_MOST_NEW_WORDS, _MOST_CHARACTERS = 10_000, 2_000
_FEWEST = 2
_SPREAD = 0.1


def new_parser(examples: Sequence[Example], features: str) -> Parser:
    """The three cluster slots hold a word's first character, its length and its last character.

    Those need no text beyond the treebank, and the last also serves for unknown words.
    """
    labelled = any(example.deprels for example in examples)
    root = _root_relation(examples) or "root"
    settings: dict[str, Any] = {
        "dialect": "ltp3" if features == "ltp" else "full",
        "labels": [root] if labelled else [root, "dep"],
        "root": root,
    }
    settings |= {"labelled": labelled, "options": list(OPTIONS), "spelled_clusters": True} | {
        name: list(SPECIALS) for name in ("tags", *CLUSTER_BLOCKS)
    }
    slots = sum(map(len, ltp_slots(OPTIONS)))
    tensors = {
        "embeddings": _SPREAD * torch.randn(sum(map(len, alphabets(settings, SPECIALS).values())), EMBEDDING_SIZE),
        "hidden_weight": 3 * torch.randn(slots, EMBEDDING_SIZE, HIDDEN_SIZE) / (slots * EMBEDDING_SIZE) ** 0.5,
        "hidden_bias": torch.zeros(HIDDEN_SIZE),
        "output_weight": torch.randn(2 * len(settings["labels"]) + 1, HIDDEN_SIZE) / HIDDEN_SIZE**0.5,
        "words": torch.from_numpy(pack(SPECIALS)),
        "clusters": torch.arange(3, dtype=torch.int32)[:, None].repeat(1, 3),
        "stale_keys": torch.zeros(0, dtype=torch.int64),
        "stale_rows": torch.zeros(0, HIDDEN_SIZE),
    }
    return Parser(settings, tensors)


def _root_relation(examples: Sequence[Example]) -> str | None:
    roots = Counter(
        example.deprels[example.heads.index(0)] for example in examples if example.deprels and example.heads
    )
    return roots.most_common(1)[0][0] if roots else None


def grow_parser(stage: Parser, examples: Sequence[Example], keep_relations: bool = True) -> None:
    """A new word or tag starts as the unknown one that it was read as, so only dropping relations changes an answer."""
    old_settings, old_words = stage.settings, stage.vocabulary
    settings = dict(old_settings)
    settings["tags"] = _inserted(settings["tags"], corpus_labels("pos", examples))
    if found := corpus_labels("dep", examples):
        settings["root"] = settings["root"] if keep_relations else _root_relation(examples)
        kept = settings["labels"] if keep_relations and settings.get("labelled", True) else [settings["root"]]
        settings["labels"], settings["labelled"] = list(dict.fromkeys([*kept, *found])), True
    if len(settings["labels"]) < 2:
        raise LtpTorchError(
            f"The trees have no relation but the root's ({settings['root']}). "
            "Give trees of several words, with their relations or with none."
        )

    words = _inserted(old_words, _frequent_words(stage, examples))
    old_numbers = {word: number for number, word in enumerate(old_words)}
    sources = [old_numbers.get(word, old_numbers.get(UNKNOWN + word[-1:], old_numbers[UNKNOWN])) for word in words]
    clusters = download(stage.clusters)[sources]
    for column, name in enumerate(CLUSTER_BLOCKS if settings.get("spelled_clusters") else ()):
        named = [word if word in SPECIALS else _cluster(word, name) for word in words]
        settings[name] = _inserted(
            settings[name], [cluster for cluster, count in Counter(named).items() if count >= _FEWEST]
        )
        numbers = {cluster: number for number, cluster in enumerate(settings[name])}
        clusters[:, column] = [numbers.get(cluster, numbers[UNKNOWN]) for cluster in named]

    rows = []
    old_blocks = alphabets(old_settings, old_words)
    for start, (name, names) in zip(
        offsets_of([len(each) for each in old_blocks.values()]), alphabets(settings, words).items()
    ):
        numbers = {item: number for number, item in enumerate(old_blocks[name])}
        fallback = numbers.get(UNKNOWN, len(numbers) - 1)
        rows += [
            start + number
            for number in (sources if name == "word" else (numbers.get(item, fallback) for item in names))
        ]
    device = stage.device
    stage.resize(embeddings=stage.embeddings.detach()[upload(np.array(rows), device)])
    stage.resize(output_weight=_output_rows(stage, settings["labels"], keep_relations))
    stage.words, stage.clusters, stage.settings = upload(pack(words), device), upload(clusters, device), settings
    drop_stale_rows(stage)


def _output_rows(stage: Parser, relations: Sequence[str], keep_relations: bool) -> torch.Tensor:
    """Beside kept relations, a new one starts at their mean, which never wins."""
    weight = stage.output_weight.detach()
    arcs = dict(zip(stage.labels, weight[1:].split(2)))
    rivals = [rows for name, rows in arcs.items() if keep_relations and name != stage.settings["root"]]
    fresh = torch.stack(rivals).mean(0) if rivals else torch.zeros_like(weight[:2])
    return torch.cat([weight[:1], *(arcs.get(name, fresh) for name in relations)])


def drop_stale_rows(stage: Parser) -> None:
    stage.stale_keys, stage.stale_rows = stage.stale_keys[:0].clone(), stage.stale_rows[:0].clone()
    stage.refresh()


def _inserted(names: Sequence[str], new: Sequence[str]) -> list[str]:
    """LTP wants the special symbols last."""
    return [*dict.fromkeys(name for name in (*names, *new) if name not in SPECIALS), *SPECIALS]


def _frequent_words(stage: Parser, examples: Sequence[Example]) -> list[str]:
    counts: Counter[str] = Counter()
    for word, count in Counter(gold_batch(examples).folded_words().spans.strings()).items():
        if not stage.is_ltp:
            word = word.translate(dict.fromkeys(range(0x30, 0x3A), 0x30))
        elif " " <= word[0] <= "~":
            word = "\u3000" if word[0] == " " else chr(ord(word[0]) + 0xFEE0)
        counts[word] += count * word.isprintable()
    words = [word for word, count in counts.most_common(_MOST_NEW_WORDS) if count >= _FEWEST]
    endings = Counter(UNKNOWN + word[-1] for word, count in counts.items() if count and not stage.is_ltp)
    return words + [ending for ending, count in endings.most_common(_MOST_CHARACTERS) if count >= _FEWEST]


def _cluster(word: str, block: str) -> str:
    if block == "cluster":
        return word[-1]
    return UNKNOWN if word.startswith(UNKNOWN) else word[0] if block == "cluster4" else str(min(len(word), 5))
