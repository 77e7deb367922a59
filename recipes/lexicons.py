"""The word lists that the bundled model reads as features, each written out as a dictionary file."""

import re
from collections.abc import Mapping
from pathlib import Path

from ltptorch.corpora.dictionary_files import Listed, read_word_list
from ltptorch.files.lines import LineReader

_NAMES = {
    "company_listed_short": "ni",
    "university": "ni",
    "institution_abbreviation": "j",
    "place_county_and_above": "ns",
    "drug": "n",
    "disease": "n",
}
# Those that hold words, and not phrases.
_THUOCL = ("chengyu", "lishimingren", "food", "animal")
# CC-CEDICT lists only real words, and jieba many phrases too. So its words count as this much commoner.
_CEDICT_FACTOR = 30
# What a capitalised entry's gloss says that it names.
_GLOSSES = {
    "ni": r"company|manufacturer|Inc\b|Corporation|Group\b|Bank|University|Airlines|Party\b|"
    "Ministry|Commission|Agency|Organization|Association|club|Club|team",
    "nh": r"\(\d{3,4}-|\(name\)",
    "ns": r"[Cc]ounty|[Cc]ity|[Dd]istrict|[Pp]rovince|[Tt]own|capital|Island|River|Mount|Lake|state\b|country",
}


def _lines(shared: Path, name: str) -> list[str]:
    return [line for _, line in LineReader(shared / f"data/modern/{name}.txt.xz").numbered() if line and line[0] != "#"]


def _cedict(shared: Path) -> dict[str, str | None]:
    """Each word, with a name's tag if its gloss shows one."""
    words: dict[str, str | None] = {}
    for line in _lines(shared, "cedict"):
        _, word, rest = line.split(" ", 2)
        tags = (tag for tag, pattern in _GLOSSES.items() if re.search(pattern, rest))
        words[word] = next(tags, "nz") if rest[1].isupper() and word not in words else None
    return words


def names(shared: Path) -> dict[str, str]:
    return {name: tag for file, tag in _NAMES.items() for name in _lines(shared, f"names/{file}")}


def surnames(shared: Path) -> list[str]:
    entries = (line.split(" ", 2) for line in _lines(shared, "cedict"))
    return [word for _, word, rest in entries if re.search(r"/(two-character )?surname [A-Z]", rest)]


def _jieba(shared: Path) -> list[Listed]:
    return read_word_list(shared / "data/wordlists/jieba_dict.txt.xz")


def _written(path: Path, values: Mapping[str, object]) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{word}\t{value}\n" for word, value in values.items() if value), "utf-8")
    return str(path)


def for_words(shared: Path, work: Path) -> list[str]:
    counts = {entry.word: entry.count for entry in _jieba(shared)}
    counts |= {word: _CEDICT_FACTOR * counts.get(word, 1) for word in _cedict(shared)}
    others = [shared / f"data/wordlists/THUOCL_{name}.txt.xz" for name in _THUOCL]
    # Two characters of a text too often spell a company's name by chance.
    listed = {name: 1 for name, tag in names(shared).items() if len(name) > 2 or tag != "ni"}
    return [_written(work / "counts.txt", listed | counts), *map(str, others)]


def for_tags_and_entities(shared: Path, work: Path) -> list[str]:
    tags: dict[str, str | None] = {entry.word: entry.tag for entry in _jieba(shared)}
    tags |= {word: tag for word, tag in _cedict(shared).items() if tag and (tag != "nz" or word not in tags)}
    tags |= {name: tag for name, tag in names(shared).items() if len(name) > 2 or name not in tags}
    return [_written(work / "tags.txt", tags)]
