"""Dictionaries in the layouts of LTP, jieba, HanLP, LAC, THUOCL and Sogou Labs, and lists of entities."""

import os
import re
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from itertools import islice, starmap
from typing import Any, NamedTuple

from ltptorch.corpora.dictionary_rows import DictionaryRows
from ltptorch.errors import LtpTorchError, shown
from ltptorch.text.dictionary import APART, LONGEST_ENTRY, Entry, Listing
from ltptorch.text.tag_sets import TAGS, from_pku

# jieba's marks for what it could not tag.
_NO_TAG = ("x", "zg")
_LAC_TAGS = {"PER": "nh", "LOC": "ns", "ORG": "ni", "TIME": "nt", "nw": "nz"}
_SOGOU_TAGS = {
    "N": "n",
    "V": "v",
    "ADJ": "a",
    "ADV": "d",
    "CLAS": "q",
    "ECHO": "o",
    "PREP": "p",
    "PRON": "r",
    "NUM": "m",
}
_SOGOU_TAGS |= {
    "STRU": "u",
    "AUX": "u",
    "COOR": "c",
    "CONJ": "c",
    "SUFFIX": "k",
    "PREFIX": "h",
    "QUES": "r",
    "IDIOM": "i",
}
_LACS_ENTRY = re.compile(r"(.*[^\0-\x7f].*)/([A-Za-z_]+)")
_COUNT = re.compile(r"\d[\d.,eE+]*")
_LATIN_END = re.compile(r".*[!-~]")


class Listed(NamedTuple):
    word: str
    tag: str | None = None
    count: int = 0  # type: ignore[assignment]
    is_word: bool = True
    """False for jieba's frequency 0."""
    written_tag: str | None = None
    """The tag as the file spells it. ``tag`` is its equivalent in LTP's tag set."""


def word_entries(words: Any, use: int, encoding: str | None = None) -> list[Entry]:
    """The entries of a file, or of a collection of words and ``(word, tag)`` pairs."""
    listed = _listed_in(_existing(words), encoding) if _is_path(words) else starmap(Listed, _pairs(words))
    listing = cache(Listing)  # Many entries share one.
    return [(each.word, listing(use, each.tag) if each.is_word else listing(APART)) for each in listed]


def entity_entries(entities: Any, encoding: str | None = None) -> list[Entry]:
    """The entries of a file of ``name TAB type``, or of a collection of such pairs."""
    found: Iterable[tuple[str, str, str | None]]
    if _is_path(entities):
        rows = DictionaryRows(_existing(entities), encoding)
        found = [(f"{rows.name}:{number}: ", *_name_and_type(cells, rows.is_tabbed)) for number, cells in rows]
        if _has_types_first([row[1:] for row in found]):
            raise LtpTorchError(
                f"{rows.name}: the lines seem to begin with types. Put the name first, and then its type."
            )
    else:
        found = (("", *pair) for pair in _pairs(entities))
    entries: list[Entry] = []
    for where, name, kind in found:
        if not kind or kind.isdigit():
            raise LtpTorchError(f"{where}the entity {shown(name)} has no type. Give the name, and then its type.")
        entries.append((name, Listing(entity_type=kind)))
    return entries


def _has_types_first(pairs: list[tuple[str, str | None]]) -> bool:
    """Whether the columns look swapped: the first has far fewer distinct values, or only it is mostly ASCII."""
    firsts, seconds = ({pair[side] or "" for pair in pairs} for side in (0, 1))
    in_latin = [sum(map(str.isascii, column)) / max(len(column), 1) for column in (firsts, seconds)]
    return 2 * len(firsts) <= len(seconds) > 0 or (len(firsts) <= len(seconds) > 1 and in_latin[0] > 0.5 > in_latin[1])


def _name_and_type(cells: list[str], is_tabbed: bool) -> tuple[str, str | None]:
    if len(cells) == 1:
        parted = re.fullmatch("(.+)[/,;，；](.+)", cells[0])
        return (parted[1], parted[2]) if parted else (cells[0], None)
    return (cells[0], cells[1]) if is_tabbed else (" ".join(cells[:-1]).rstrip(",;，；"), cells[-1])


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _existing(path: Any) -> Any:
    if not os.path.exists(path) and not os.path.exists(os.path.expanduser(path)):  # noqa: PTH110, PTH111
        raise LtpTorchError(
            f"{path}: there is no such dictionary file. Check the path; to add one word, give it in a list."
        )
    return path


def _pairs(words: Any) -> Iterator[tuple[str, str | None]]:
    if not isinstance(words, Iterable):
        raise LtpTorchError(
            f"The user words are {shown(words)}. Give a list of words, or the path of a dictionary file."
        )
    for item in words.items() if isinstance(words, dict) else words:
        entry = tuple(item) if isinstance(item, list | tuple) else (item, None)
        if (
            len(entry) != 2
            or not isinstance(entry[0], str)
            or not isinstance(entry[1], str | None)
            or re.search(r"\s", entry[1] or "")
        ):
            raise LtpTorchError(
                f"The user words hold {shown(item)}. Give a word, or a pair of a word and a tag without spaces."
            )
        yield entry[0], entry[1] or None


def read_word_list(path: str | os.PathLike[str], encoding: str | None = None) -> list[Listed]:
    return list(_listed_in(path, encoding))


def _listed_in(path: str | os.PathLike[str], encoding: str | None) -> Iterator[Listed]:
    rows = DictionaryRows(path, encoding)
    sample = [cells for _, cells in islice(rows, 1000)]
    if 2 * sum(cells[0] in TAGS and not cells[-1].isascii() for cells in sample) > len(sample):
        raise LtpTorchError(f"{rows.name}: the lines begin with tags. Put the word first, and then its tag.")
    is_lacs = 2 * sum(bool(_LACS_ENTRY.fullmatch(cells[-1])) for cells in sample) > len(sample)
    has_pku_tags = _has_pku_tags(sample, rows.is_tabbed)
    for number, cells in rows:
        try:
            entry = _lacs_entry(cells, is_lacs) if "/" in cells[0] else None
            entry = entry or _entry(cells if rows.is_tabbed else _with_spaced_word(cells), has_pku_tags, rows.is_tabbed)
            if len(entry.word) > LONGEST_ENTRY:
                raise LtpTorchError(
                    f"an entry of {len(entry.word):,} characters is past the limit of {LONGEST_ENTRY}. "
                    "Give a word a line."
                )
        except LtpTorchError as error:
            raise LtpTorchError(f"{rows.name}:{number}: {error}") from None
        yield entry


def _is_tag(cell: str) -> bool:
    return cell in TAGS or cell in _NO_TAG or from_pku(cell) is not None


def _has_pku_tags(sample: list[list[str]], is_tabbed: bool) -> bool:
    """Whether the tags are PKU's. It matters: ``nt`` is an organisation for jieba and HanLP, but a time for LTP."""
    tags = {cell for cells in sample for cell in cells[1:3] if _is_tag(cell)}
    if any(len(cells) > 2 and _COUNT.fullmatch(cells[2]) and _is_tag(cells[1]) for cells in sample):  # HanLP's order.
        return bool(tags - set(TAGS)) or tags.isdisjoint(("nh", "ni", "nd", "wp", "ws"))
    has_counts = any(len(cells) == 3 and _COUNT.fullmatch(cells[1]) for cells in sample)
    return not is_tabbed and (has_counts or bool(tags - set(TAGS)))


def _lacs_entry(cells: list[str], is_lacs: bool) -> Listed | None:
    found = _LACS_ENTRY.fullmatch(cells[0])
    if not found or not (is_lacs or found[2] in _LAC_TAGS or _is_tag(found[2])):
        return None
    if len(cells) > 1 and not _COUNT.fullmatch(cells[1]):
        raise LtpTorchError("LAC's phrases of several words cannot be listed. Give one word/tag a line.")
    return Listed(found[1], _LAC_TAGS.get(found[2]) or from_pku(found[2]) or found[2])


def _with_spaced_word(cells: list[str]) -> list[str]:
    """jieba's words may hold spaces. Such a word ends at its frequency, or is in Latin letters."""
    if len(cells) == 1 or (
        len(cells) < 4 and _COUNT.fullmatch(cells[1]) and not (len(cells) == 3 and cells[2].isdigit())
    ):
        return cells
    if _is_tag(cells[1]) or cells[-1].endswith(","):
        return cells
    for size in (len(cells) - 1, len(cells) - 2):
        if size > 0 and _COUNT.fullmatch(cells[size]):
            return [" ".join(cells[:size]), *cells[size:]]
    size = len(cells) - _is_tag(cells[-1])
    if not _LATIN_END.fullmatch(cells[0]):
        raise LtpTorchError(
            f"{shown(cells[1])} is neither a frequency nor a known tag. "
            "For a word that holds spaces, or a tag of your own, write the word, a tab, and then any tag."
        )
    return [" ".join(cells[:size]), *cells[size:]]


def _entry(cells: list[str], has_pku_tags: bool, is_tabbed: bool) -> Listed:
    return Listed(cells[0], *_meaning_of(has_pku_tags, is_tabbed, *cells[1:3]))


@lru_cache(maxsize=1 << 13)  # A long list has few distinct pairs of a frequency and a tag.
def _meaning_of(has_pku_tags: bool, is_tabbed: bool, *columns: str) -> tuple[str | None, int, bool, str | None]:
    """The fields of ``Listed`` after the word."""
    count = next(filter(_COUNT.fullmatch, columns), "")
    tag = written = next((cell for cell in columns if cell != count), None)
    if tag is not None and set(names := tag.rstrip(",").split(",")) <= _SOGOU_TAGS.keys() and count:
        tag = _SOGOU_TAGS[names[0]] if len(names) == 1 else None  # Among several, the tagger chooses.
    elif tag is not None and (has_pku_tags or columns[0] == count):
        tag = from_pku(tag) or (None if tag in _NO_TAG else tag)
    # THUOCL's lists, which have tabs, give 0 to words that it never counted.
    return tag, int(count) if count.isdecimal() and len(count) < 19 else 0, is_tabbed or count != "0", written
