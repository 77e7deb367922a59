"""Checking that a file is segmented text, with spaces between words, and not raw text or a table."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import chain, islice

from ltptorch.corpora.recognised import unknown_format
from ltptorch.errors import shown

_HAN = "\u3400-\u9fff"
_CHINESE = re.compile(f"[{_HAN}]")
# A word does not mix Chinese with the marks that part clauses, words or fields.
_NO_WORD = re.compile(rf"""(?=.*[{_HAN}]).*[，。；！？,;!?/|\\\[\]{{}}<>"'=]""")
_CLAUSE = re.compile(f"[{_HAN}]{{13}}")
_FIELD = re.compile(r"[!-~]*[A-Za-z0-9][!-~]*")
_LONGEST_MEAN_WORD, _LONGEST_COMMON_WORD = 4, 3
_MARKS = frozenset("，。；：！？、")


def confirm_spaced_words(sample: Mapping[int, list[str]], lines: Mapping[int, str]) -> None:
    """``sample`` has the tokens of the first lines, by number. A refusal names the first line that is at fault."""
    tokens = list(chain.from_iterable(sample.values()))
    chinese = [token for token in tokens if _CHINESE.search(token)]

    def refuse_if(test: Callable[[int], object], least: float, found: str) -> None:
        at_fault = list(filter(test, sample))
        if len(at_fault) > least * len(sample):
            raise unknown_format(at_fault[0], lines[at_fault[0]], found)

    if len(sample) > 1:
        refuse_if(
            lambda number: lines[number].strip().count("\t") == 1,
            0.8,
            "the lines have two columns, such as a class and a text",
        )
    refuse_if(
        lambda number: len(sample[number]) == 1, 0.7, "this looks like raw text or a list of terms, with no labels"
    )
    if 10 * sum(bool(_NO_WORD.match(token[:200])) for token in tokens) > len(tokens):
        refuse_if(
            lambda number: any(_NO_WORD.match(token[:200]) for token in sample[number]),
            0,
            "what lies between the spaces is raw text or markup, and not words",
        )
    has_clauses = 10 * sum(bool(_CLAUSE.search(token[:200])) for token in tokens) > len(tokens)
    if (has_clauses or sum(map(len, chinese)) > _LONGEST_MEAN_WORD * len(chinese)) and not _has_terms(sample, chinese):
        refuse_if(bool, 0, "this looks like raw text, with a few spaces")
    commonest, count = Counter(tokens).most_common(1)[0]
    if not commonest.isalnum() and count > 1 and count >= 0.8 * (len(tokens) - count - len(sample)):
        refuse_if(lambda number: commonest in sample[number][1:-1], 0.5, f"{shown(commonest)} stands between the words")
    if len(sample) > 2 and chinese:
        for place, name in ((0, "begins"), (-1, "ends")):
            if all(_FIELD.fullmatch(each[place][:200]) for each in islice(sample.values(), 1, None)):
                refuse_if(bool, 0, f"every line {name} with a number or a label")
    if len(chinese) > 100 and max(map(len, chinese)) == 1:
        refuse_if(bool, 0, "the spaces part characters, and not words")


def _has_terms(sample: Mapping[int, list[str]], chinese: list[str]) -> bool:
    """Whether long tokens are terms and not clauses: short words stand between them, and punctuation stands apart."""
    short = sum(len(token) <= _LONGEST_COMMON_WORD for token in chinese) / len(chinese)
    parts_marks = 2 * sum(not _MARKS.isdisjoint(tokens) for tokens in sample.values()) > len(sample)
    return short >= (0.3 if parts_marks else 0.6)
