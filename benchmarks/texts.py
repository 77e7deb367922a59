"""The text that is timed. No sentence comes twice, so that no cache of results can help."""

import json
import lzma
import re
from pathlib import Path

import numpy as np

from ltptorch.extract.vocabulary import vocabulary

_BLOCK = 50


def news(shared: Path, split: str) -> list[str]:
    with lzma.open(shared / f"data/news/{split}.jsonl.xz") as file:
        return ["".join(json.loads(line)["words"]) for line in file]


def wikipedia(shared: Path) -> list[str]:
    folder = shared / "data/raw-wikipedia"
    with lzma.open(folder / "wiki_00.jsonl.xz") as file:
        passages = [json.loads(line)["text"] for line in file]
    for path in sorted(folder.glob("cmrc*")):
        passages += [record["context_text"] for record in json.loads(lzma.decompress(path.read_bytes()))]
    return [found.strip() for passage in passages for found in re.findall("[^。！？\n]+[。！？]?", passage)]


def real(shared: Path) -> list[str]:
    return list(dict.fromkeys(filter(None, news(shared, "test") + wikipedia(shared))))


def made_up(count: int, seed: int = 0) -> list[str]:
    """Sentences of the bundled vocabulary's words, drawn by Zipf's law, for machines that have no corpus.

    As in real text, most have about 20 words and a few have 200.
    """
    frequencies = vocabulary().frequencies
    words = ["，", *filter(re.compile("[\u4e00-\u9fff]+").fullmatch, sorted(frequencies, key=frequencies.get)[::-1])]  # type: ignore[arg-type]
    random, shares = np.random.default_rng(seed), 1 / np.arange(2, len(words) + 2)
    lengths = random.lognormal(3, 0.65, count).clip(2, 200).astype(int)
    lengths[250::500] = 200
    drawn = np.array(words, object)[random.choice(len(words), lengths.sum(), p=shares / shares.sum())]
    return ["".join(sentence) + "。" for sentence in np.split(drawn, np.cumsum(lengths)[:-1])]


def dealt(sentences: list[str], rounds: int) -> list[list[str]]:
    """A share for each round. It goes out in blocks, so that the shares are alike and each reads as running text."""
    return [
        [sentence for index, sentence in enumerate(sentences) if index // _BLOCK % rounds == share]
        for share in range(rounds)
    ]
