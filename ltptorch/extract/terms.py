"""Content words for TF-IDF, and terms for a search index."""

import re
from collections.abc import Container

from ltptorch.extract.negation import with_negations
from ltptorch.extract.vocabulary import comparable, stop_words, vocabulary, word_spans
from ltptorch.results.views import TextView
from ltptorch.tasks.example import Span

_LONGEST_INNER_WORD = 4
_CHINESE_WORD = re.compile("[\u3400-\u9fff]{2,}")
# These name things, though alone they are more often verbs or measures.
_ALSO_THINGS = "包刷锁盖钉夹架罩套垫扣扇杯瓶盒箱袋桶碗盘壶罐票卡画"
_SUFFIXES = "子儿们者性"
_RUNS = re.compile("[a-z]+|[0-9]+(?:[.][0-9]+)?|[\u3400-\u9fff]+")


def terms(doc: TextView) -> list[str]:
    plain, stop = comparable(doc.text), stop_words()
    spans, _ = with_negations(plain, word_spans(doc, "Terms"))
    return [doc.text[start:end] for start, end in spans if is_term(plain[start:end], stop)]


def is_term(word: str, stop: Container[str]) -> bool:
    return word not in stop and any(map(str.isalpha, word))


def search_terms(doc: TextView) -> list[tuple[str, int, int]]:
    plain, spans = comparable(doc.text), list[Span]()
    for word in word_spans(doc, "Search terms"):
        inner = inner_words(plain, *word)
        spans += [word, *sorted({*inner, *_stray_characters(plain, word, inner), *_head(plain, word)})]
    return [(doc.text[start:end], start, end) for start, end in spans]


def _head(plain: str, word: Span) -> list[Span]:
    """The last character of a compound noun, if it names a thing by itself: the 鞋 of 运动鞋."""
    start, end = word
    if not _CHINESE_WORD.fullmatch(plain, start, end) or plain[end - 1] in _SUFFIXES:
        return []
    tags = vocabulary().tags
    is_thing = tags.get(plain[end - 1], "n") == "n" or plain[end - 1] in _ALSO_THINGS
    return [(end - 1, end)] if is_thing and tags.get(plain[start:end], "n") in ("n", "nz") else []


def _stray_characters(plain: str, word: Span, inner: list[Span]) -> list[Span]:
    """The characters of an unknown word that no inner word covers. A query may segment such a word differently."""
    start, end = word
    if not _CHINESE_WORD.fullmatch(plain, start, end) or plain[start:end] in vocabulary().frequencies:
        return []
    covered = {position for span in inner for position in range(*span)}
    return [(position, position + 1) for position in range(start, end) if position not in covered]


def inner_words(plain: str, start: int, end: int) -> list[Span]:
    """Within a word of a ``comparable`` text: each run of letters or digits, and each known word of Chinese."""
    if end - start < 3:
        return []
    known, found = vocabulary().frequencies, list[Span]()
    for run in _RUNS.finditer(plain, start, end):
        if run[0].isascii():
            found.append(run.span())
        else:
            found += [
                (first, stop)
                for first in range(*run.span())
                for stop in range(first + 2, min(first + _LONGEST_INNER_WORD, run.end()) + 1)
                if plain[first:stop] in known
            ]
    return [span for span in found if span != (start, end)]
