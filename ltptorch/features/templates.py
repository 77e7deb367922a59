"""Feature templates as data, and the conventions by which each family of models spells its features."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ltptorch.text.characters import ADDRESS, CHARACTER, INITIAL, LATIN, NUMBER, SYMBOL, YEAR

# How far from its position a template may read.
REACH = 3

# A key has its table's number above the low bits of its value's hash, so sorted keys fall into tables.
TABLE_SHIFT = 56
VALUE_MASK = (1 << TABLE_SHIFT) - 1

AS_GIVEN, WIDENED, DIGITS_AS_ZERO = range(3)


class Template(NamedTuple):
    """Written ``7=form[-1] form[0]``: a table's name, then columns at offsets. Templates may share a table."""

    table: str
    parts: tuple[tuple[str, int], ...]

    @staticmethod
    def parse(text: str) -> "Template":
        table, _, body = text.rpartition("=")
        parts = tuple((column, int(offset)) for column, offset in re.findall(r"(\w+)\[(-?\d+)\]", body))
        if not parts or any(abs(offset) > REACH for _, offset in parts):
            raise ValueError(f"the template {text!r} reads no column, or reads one more than {REACH} places away")
        return Template(table or body, parts)

    @property
    def anchor(self) -> int:
        return min(offset for _, offset in self.parts)

    @property
    def shape(self) -> tuple[tuple[str, int], ...]:
        """The same for templates that differ only by a shift. One look-up serves all of those."""
        return tuple((column, offset - self.anchor) for column, offset in self.parts)


@dataclass(frozen=True)
class Dialect:
    separator: str
    """What stands between a feature's values."""
    padded: bool
    """Whether places outside the sentence read as symbols. Otherwise a feature that needs one is left out."""
    spelling: int
    placeholders: dict[int, str]
    """The forms that stand for whole kinds of unit."""
    spelled_out: tuple[int, ...] = ()
    """The kinds of unit that the model reads one character at a time, outside ``exact``."""
    no_feature_score: float | None = None
    """Under ``exact``, every label's emission at a position where no feature is known."""
    last_tie_goes_high: bool = False
    numbered_padding: bool = False
    """Whether each place outside the sentence has a symbol of its own."""


_ALL_BUT_SYMBOLS = (CHARACTER, NUMBER, YEAR, INITIAL, LATIN, ADDRESS)
_OUR_PLACEHOLDERS = {
    NUMBER: "_num_",
    YEAR: "_year_",
    INITIAL: "_abc_",
    LATIN: "_eng_",
    ADDRESS: "_uri_",
    SYMBOL: "_sym_",
}

DIALECTS = {
    "ltp3": Dialect(
        "-", True, WIDENED, {INITIAL: "_eng_", LATIN: "_eng_", ADDRESS: "_uri_"}, (CHARACTER, NUMBER, YEAR), -1e20
    ),
    "ltp4": Dialect("", False, AS_GIVEN, {}, _ALL_BUT_SYMBOLS, last_tie_goes_high=True),
    "full": Dialect("-", True, DIGITS_AS_ZERO, _OUR_PLACEHOLDERS),
    "plain": Dialect("-", True, AS_GIVEN, {}, _ALL_BUT_SYMBOLS),
    "numbered": Dialect("-", True, AS_GIVEN, {}, _ALL_BUT_SYMBOLS, numbered_padding=True),
}


def window(column: str, *offsets: int) -> list[str]:
    """A template for the column at each offset."""
    return [f"{column}[{offset}]" for offset in offsets]


def pairs(column: str, *offsets: int) -> list[str]:
    """A template for the column at each offset and the next."""
    return [f"{column}[{offset}] {column}[{offset + 1}]" for offset in offsets]


def _numbered(first: int, bodies: list[str]) -> list[str]:
    return [f"{number}={body}" for number, body in enumerate(bodies, first)]


_FIVE, _FOUR = (-2, -1, 0, 1, 2), (-2, -1, 0, 1)

# In the order in which LTP adds them up.
LTP3 = {
    "seg": [
        *_numbered(1, [*window("form", *_FIVE), *pairs("form", *_FOUR)]),
        *_numbered(14, [*window("ltp3_type", -1, 0, 1), "begin[0]", "end[0]", "inside[0]"]),
    ],
    "pos": [
        *_numbered(1, [*window("form", *_FIVE), *pairs("form", -1, 0), "form[-1] form[1]"]),
        *(f"12=prefix{length}[0]" for length in (1, 2, 3)),
        *(f"13=suffix{length}[0]" for length in (1, 2, 3)),
    ],
    "ner": _numbered(
        1, [*window("form", *_FIVE), *pairs("form", *_FOUR), *window("tag", *_FIVE), *pairs("tag", *_FOUR)]
    ),
}

_LTP4_WORDS_BEFORE = ["0=form[-2]", "5=form[-2] form[-1]", "9=form[-2] form[0]"]
_LTP4_WORDS_AFTER = ["4=form[2]", "8=form[1] form[2]", "a=form[0] form[2]"]
LTP4 = {
    "seg": [
        "2=form[0]",
        *("1=form[-1] not_nul[-1]", "6=form[-1] not_nul[-1] form[0]", "d=ltp4_type[-1] not_nul[-1] ltp4_type[0]"),
        *("0=form[-2] not_nul[-2] not_nul[-1]", "5=form[-2] not_nul[-2] form[-1] not_nul[-1]", "c=echo[0] not_nul[-1]"),
        *("3=form[1]", "7=form[0] form[1]", "4=form[2]", "8=form[1] form[2]"),
    ],
    "pos": [
        *("2=form[0]", "c=first1[0] last1[0]", "f=length[0]"),
        *("c=first1[0]", "d=first2[0]", "e=first3[0]", "f=last1[0]", "g=last2[0]", "h=last3[0]"),
        *("1=form[-1]", "6=form[-1] form[0]", "d=last1[-1] first1[0]", *_LTP4_WORDS_BEFORE),
        *("3=form[1]", "7=form[0] form[1]", "e=last1[0] first1[1]", *_LTP4_WORDS_AFTER),
        "b=form[-1] form[0] form[1]",
    ],
    "ner": [
        *("2=form[0]", "d=tag[0]"),
        *("1=form[-1]", "6=form[-1] form[0]", "c=tag[-1]", "g=tag[-1] tag[0]", *_LTP4_WORDS_BEFORE, "b=tag[-2]"),
        *("3=form[1]", "7=form[0] form[1]", "e=tag[1]", "h=tag[0] tag[1]", *_LTP4_WORDS_AFTER, "f=tag[2]"),
    ],
}
