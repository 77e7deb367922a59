"""Rebuild ``ltptorch/extract/vocabulary.tsv.xz``: how many sentences of raw text hold each word, as ``base`` cuts them.

python -m recipes.vocabulary DATA
"""

import json
import lzma
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ltptorch
from ltptorch.extract.vocabulary import comparable
from ltptorch.files.lines import LineReader
from recipes.common import arguments

TARGET = Path(__file__).parent.parent / "ltptorch" / "extract" / "vocabulary.tsv.xz"
_FEWEST = 3
_WORD = re.compile("[\u3400-\u9fff]{1,8}|[a-z]{1,20}")


def raw_text(shared: Path) -> Iterator[str]:
    for path in sorted((shared / "data/modern/text").glob("*.xz")):
        yield from (line for _, line in LineReader(path).numbered())
    # The laws would outweigh all the rest.
    yield from (
        line for number, line in LineReader(shared / "data/raw-laws/laws.txt.xz").numbered() if number % 40 == 0
    )
    yield from (each["context_text"] for each in cmrc(shared, "trial"))


def cmrc(shared: Path, split: str) -> list[dict[str, Any]]:
    return list(json.loads(lzma.decompress((shared / f"data/raw-wikipedia/cmrc2018_{split}.json.xz").read_bytes())))


def main() -> None:
    total, frequencies, tags = 0, Counter[str](), Counter[tuple[str, str]]()
    for doc in ltptorch.load(threads=1).pipe(raw_text(arguments(__doc__, "vocabulary").shared), "seg,pos"):
        plain = comparable(doc.text)
        for sentence in doc.sentences:
            words = [plain[start:end] for start, end in sentence.offsets or ()]
            total += 1
            frequencies.update(set(words))
            tags.update(zip(words, sentence.pos or ()))
    commonest = {word: tag for (word, tag), _ in reversed(tags.most_common())}
    lines = [
        f"{word}\t{count}\t{commonest[word]}"
        for word, count in sorted(frequencies.items())
        if count >= _FEWEST and _WORD.fullmatch(word)
    ]
    TARGET.write_bytes(lzma.compress("\n".join([str(total), *lines, ""]).encode()))


if __name__ == "__main__":
    main()
