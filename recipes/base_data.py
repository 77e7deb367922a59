"""The corpora that the bundled model learns from, cleaned and mixed."""

import json
import lzma
import random
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ltptorch.formats.example import Example
from recipes.common import corpus

_HAN = "[\u4e00-\u9fff]"
# The tagging teacher often glues a Latin word or stray punctuation to Chinese, which LTP's standard does not.
_GLUED = re.compile(
    f'{_HAN}.*[A-Za-z]{{3}}|[A-Za-z]{{3}}.*{_HAN}|{_HAN}.*[?!,"()&#*~+]|[?!,"()&#*~+].*{_HAN}|&[a-z]+;|[，。？！,]\\.'
)
# What today's text has and no corpus here does, with the tag that it should get.
_NOVELTIES = [
    *((emoji, "wp") for emoji in "😀😂😭👍🙏❤🎉🔥✨☀🤔💪🌹😊⭐"),
    *(
        (address, "ws")
        for address in (
            "https://example.com/a",
            "http://www.example.org",
            "www.example.cn",
            "name@example.com",
            "a.b@example.org",
        )
    ),
]


def essays(shared: Path, split: str) -> list[Example]:
    """``ltp-trees`` less its medical questions, whose terms are narrower."""

    with lzma.open(shared / "data/ltp-trees" / f"silver-{split}.jsonl.xz") as file:
        sources = [json.loads(line)["source"] for line in file]
    return [
        example
        for example, source in zip(corpus(shared, f"ltp-trees/silver-{split}.jsonl"), sources, strict=True)
        if source == "essays"
    ]


def modern(shared: Path) -> list[Example]:
    """The model-labelled modern text, less its glued words, and now and then with an emoji or an address."""
    chance, kept = random.Random(0), []
    for example in corpus(shared, "model-labelled/modern.jsonl"):
        forms = example.forms
        if re.search(f"{_HAN}\\.+$", forms[-1]):  # A headline that was cut off.
            continue
        if any(map(_GLUED.search, forms)):
            continue
        kept.append(_with_novelty(example, chance) if chance.random() < 0.02 else example)
    return kept


def _with_novelty(example: Example, chance: random.Random) -> Example:
    words, tags = example.forms, list(example.pos or ())
    place = chance.choice([index for index, tag in enumerate(tags) if tag == "wp"] or [len(words)])
    position, (word, tag) = len("".join(words[:place])), chance.choice(_NOVELTIES)
    if any(start < position < end for start, end, _ in example.entities or ()):
        return example
    # An emoji often stands where a comma would.
    replaced = int(tag == "wp" and place < len(words) and words[place] in "，。" and chance.random() < 0.5)
    shift = len(word) - len("".join(words[place : place + replaced]))
    words[place : place + replaced], tags[place : place + replaced] = [word], [tag]
    entities = [
        (start + shift * (start >= position), end + shift * (start >= position), kind)
        for start, end, kind in example.entities or ()
    ]
    return Example.of_words(words, pos=tags, entities=entities)


def entities_only(examples: list[Example]) -> list[Example]:
    """For a corpus whose words follow another standard."""
    return [replace(example, words=None, pos=None) for example in examples]


def word_lists(shared: Path) -> list[str]:
    """Of THUOCL's lists, those that hold words rather than phrases."""
    names = ("jieba_dict", "THUOCL_chengyu", "THUOCL_lishimingren", "THUOCL_food", "THUOCL_animal")
    return [str(shared / "data/wordlists" / f"{name}.txt.xz") for name in names]


def agreeing(examples: list[Example], standard: list[Example]) -> list[Example]:
    """The sentences less those that mark a name which the ``standard`` mostly leaves unmarked, such as 中 or 欧盟."""
    marked, plain = Counter[str](), Counter[str]()
    for example in standard:
        spans = example.entities or ()
        marked.update(example.text[start:end] for start, end, _ in spans)
        plain.update(
            example.text[start:end]
            for start, end in example.words or ()
            if not any(first <= start < last for first, last, _ in spans)
        )
    return [
        example
        for example in examples
        if all(
            plain[example.text[start:end]] <= marked[example.text[start:end]]
            for start, end, _ in example.entities or ()
        )
    ]
