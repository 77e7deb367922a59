"""Times and amounts, by a grammar over the characters. Words only rule out a match that begins or ends inside one."""

import decimal
import re
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ltptorch.extract.amounts import AMOUNT_OPENERS, YUAN, Reading, read_amount
from ltptorch.extract.numerals import NUMBER_OPENERS, Number
from ltptorch.extract.times import PERIOD_OPENERS, POINT_OPENERS, read_period, read_point
from ltptorch.extract.vocabulary import lowered
from ltptorch.native.jit import Array
from ltptorch.results.lists import Column
from ltptorch.results.views import View, derived
from ltptorch.tasks.span_layers import Entity
from ltptorch.text.batch import Batch
from ltptorch.text.characters import SPACE, classes
from ltptorch.text.spans import from_codes, to_codes

Reader = Callable[[str, int, int], Reading | None]

_READERS: tuple[tuple[Reader, list[str]], ...] = (
    (read_amount, AMOUNT_OPENERS),
    (read_point, POINT_OPENERS),
    (read_period, PERIOD_OPENERS),
)
# For each set of readers, as bits, those readers.
_CHOSEN = [[read for bit, (read, _) in enumerate(_READERS) if bits >> bit & 1] for bits in range(1 << len(_READERS))]
# These open a quantity even inside a word, since models often join them to what stands before.
_OPENS_ANYWHERE = "0123456789-−$¥€£壹贰叁肆柒捌玖"
_AT_A_WORD, _ANYWHERE = 1, 2
_INSIDE_CODE = re.compile("(?<=[0-9a-z][^\u3400-\u9fff])|(?<=[0-9a-z])")
# A sum, a percentage or a year may be joined to an abbreviation or to a list of decimals: ROE15%, 9.8/13.7亿元.
_MAY_BE_JOINED = re.compile("(?<=[a-z]{2})|(?<=[.][0-9]/)|(?<=[.][0-9]{2}/)")
# As in 歼-20.
_AIRCRAFT = tuple("歼苏图米运轰直安尔卡")
_YEAR = re.compile("(?:19|20)[0-9]{2}")
# In lower case, which is all that the grammar sees, these are grams.
_NETWORKS = ("2G", "3G", "4G", "5G", "6G")
_NOT_CHINESE = re.compile("[^\u3400-\u9fff]+")


class Quantity(Entity):
    """A time or an amount. It unpacks as ``(text, type, start, end)``, where ``doc.text[start:end]`` is ``text``.

    ``type`` is ``TIME``, ``MONEY``, ``PERCENT`` or ``QUANTITY``.
    """

    value: Number | str | None = None
    """A number, or for ``TIME`` an ISO 8601 string as far as the text states it. ``None`` if vague or relative."""
    high: Number | str | None = None
    """The other end of a range."""
    unit: str | None = None
    """The ISO 4217 code of a sum's currency, or a ``QUANTITY``'s measure as it is written."""

    def to_dict(self) -> dict[str, Any]:
        """The form that ``predict`` writes as JSON."""
        return {**self._asdict(), "value": self.value, "high": self.high, "unit": self.unit}

    def __repr__(self) -> str:
        return f"Quantity({', '.join(f'{name}={each!r}' for name, each in self.to_dict().items())})"


def quantities(view: View) -> list[Quantity]:
    return derived(view, "quantities", _exact_column)


def _exact_column(batch: Batch) -> Column:
    # The caller may have lowered the precision of decimals for its own sums.
    with decimal.localcontext(decimal.Context(prec=60)):
        return _column(batch)


@cache
def _openers() -> tuple[Array, Array, Array]:
    """By character, where it may open a quantity. Then the pairs that can, in order, and their readers as bits."""
    readers = defaultdict[str, int](int)
    for bit, (_, openers) in enumerate(_READERS):
        for pair in openers:
            readers[pair] |= 1 << bit
    firsts, seconds = to_codes("".join(sorted(readers))).reshape(-1, 2).T
    places = np.zeros(0x10000, np.uint8)
    places[firsts], places[to_codes(_OPENS_ANYWHERE)] = _AT_A_WORD, _ANYWHERE
    return places, _pair_keys(firsts, seconds), np.array([readers[pair] for pair in sorted(readers)])


def _pair_keys(firsts: Array, seconds: Array) -> Array:
    return firsts.astype(np.int64) << 32 | seconds


def _candidates(codes: Array, is_edge: Array) -> tuple[Array, Array]:
    """The few places where a quantity may begin, and the readers for each, so that the patterns run only there.

    A place is judged by its first two characters, where a run of figures counts as one. ``codes`` ends in a space.
    """
    opens, keys, readers = _openers()
    where, is_figure = opens.take(codes, mode="clip"), codes - np.uint32(ord("0")) <= 9
    inside = where == _ANYWHERE
    inside[1:] &= ~is_figure[:-1]
    places = np.flatnonzero(where.astype(bool) & is_edge | inside)
    others = np.flatnonzero(~is_figure)
    seconds = np.where(is_figure[places], others[np.searchsorted(others, places)], places + 1)
    wanted = _pair_keys(codes[places], codes[seconds])
    found = np.searchsorted(keys[:-1], wanted)
    is_known = keys[found] == wanted
    return places[is_known], readers[found[is_known]]


def _column(batch: Batch) -> Column:
    codes, tokens = np.append(lowered(batch.folded), np.uint32(ord(" "))), batch.located
    codes[classes().take(codes) == SPACE] = ord(" ")
    is_edge = np.full(len(codes), batch.words is None)
    is_edge[tokens.starts] = is_edge[tokens.ends] = True
    places, readers = _candidates(codes, is_edge)

    sentences = tokens.whole_sentences(codes)
    starts, ends = sentences.starts.tolist(), sentences.ends.tolist()
    firsts, lasts = np.searchsorted(places, (sentences.starts, sentences.ends)).tolist()
    texts = (np.searchsorted(batch.spans.starts, sentences.starts, "right") - 1).tolist()
    plain, edges, origins = from_codes(codes), is_edge.tobytes(), batch.spans.starts.tolist()
    candidates, currencies = list(zip(places.tolist(), readers.tolist())), dict[str, str | None]()
    found, bounds = list[Quantity](), [0]
    for start, end, first, last, text in zip(starts, ends, firsts, lasts, texts):
        if first < last:
            for place, reading in _readings(plain[start:end], edges[start : end + 1], start, candidates[first:last]):
                quantity = _quantity(batch.texts[text], start - origins[text], place, reading, currencies)
                if quantity[0] not in _NETWORKS:
                    found.append(quantity)
        bounds.append(len(found))
    return found, [bounds[index] for index in sentences.bounds.tolist()]


def _quantity(text: str, origin: int, place: int, reading: Reading, currencies: dict[str, str | None]) -> Quantity:
    """The reading counts from ``origin`` in the text. ``currencies`` remembers what a bare 元 is in each text."""
    end, kind, value, high, unit = reading
    if isinstance(unit, slice):
        unit = text[origin + unit.start : origin + unit.stop]
    elif unit == YUAN:
        if text not in currencies:
            currencies[text] = _yuan_in(text)
        unit = currencies[text]
    quantity = Quantity(text[origin + place : origin + end], kind, origin + place, origin + end)
    quantity.value, quantity.high, quantity.unit = value, high, unit
    return quantity


def _readings(sentence: str, edges: bytes, origin: int, candidates: list[tuple[int, int]]) -> list[tuple[int, Reading]]:
    """The longest reading at each candidate that no earlier one covers. ``edges`` marks where words begin or end."""
    found: list[tuple[int, Reading]] = []
    position = 0
    for place, readers in candidates:
        start = place - origin
        if start < position or sentence[start - 1 : start] == "第":
            continue
        best = None
        for read in _CHOSEN[readers]:
            reading = read(sentence, start, len(sentence))
            if reading and not edges[reading.end]:
                reading = _kept_to_words(read, reading, sentence, edges, start)
            if reading and (best is None or reading.end > best.end):
                best = reading
        if best and _stands_apart(best, sentence, edges, start, found[-1][1] if found else None):
            found.append((start, best))
            position = best.end
    return found


def _kept_to_words(read: Reader, reading: Reading, sentence: str, edges: bytes, start: int) -> Reading | None:
    """A reading that ends inside a word gives that word up, as 今年中 does 中国. A number keeps its unit, though."""
    word = edges.rfind(1, 0, reading.end)
    if (
        word > start
        and sentence[word - 1] not in NUMBER_OPENERS
        and sentence[word] not in NUMBER_OPENERS
        and sentence[word - 1] != " "
    ):
        return read(sentence, start, word)
    if reading.type == "QUANTITY" and _YEAR.fullmatch(sentence, start, word):
        return None  # 2026米兰冬奥会
    return reading if reading.end - start > 2 or sentence[start].isdigit() else None


def _stands_apart(reading: Reading, sentence: str, edges: bytes, start: int, previous: Reading | None) -> bool:
    """Whether the reading is no part of a code or an address, and a dash that opens it is a minus."""
    if sentence[start] in "-−–+":
        follows_amount = previous and previous.type != "TIME" and not sentence[previous.end : start].strip()
        is_model_name = reading.type == "QUANTITY" and sentence.endswith(_AIRCRAFT, 0, start)
        return not (follows_amount or is_model_name)
    if not edges[start] and _INSIDE_CODE.match(sentence, start):
        is_plain = reading.type in ("MONEY", "PERCENT") or sentence[start + 4 : start + 5] == "年"
        return bool(is_plain and edges[reading.end] and _MAY_BE_JOINED.match(sentence, start))
    return True


def _yuan_in(text: str) -> str | None:
    """A bare 元 is the renminbi in simplified script. In traditional script it may be one of several currencies."""
    chinese = _NOT_CHINESE.sub("", text)
    return None if len(chinese.encode("big5", "ignore")) > len(chinese.encode("gb2312", "ignore")) else "CNY"
