"""Sentences with made-up names in them, for kinds of name that a corpus has too few of to show their form."""

import random
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ltptorch.tasks.example import Example
from recipes import lexicons

_CHINESE_NAME = re.compile("[\u4e00-\u9fff]{2,3}")
# A registered name ends in its legal form.
_COMPANY = re.compile(r"(?<=.{4})(?:股份)?有限(?:责任)?公司$")
_PARTNERSHIP = re.compile(r"(?:合伙企业|中心)[（(].{0,4}合伙[）)]$")
_PEOPLE_RENAMED, _COMPANIES_RENAMED = 0.12, 0.2


def with_rare_forms(examples: Sequence[Example], shared: Path) -> Iterator[Example]:
    """A share of the sentences again: people get surnames of two characters, and companies become partnerships."""
    rng, surnames = random.Random(0), set(lexicons.surnames(shared))
    long_surnames = sorted(name for name in surnames if len(name) == 2)
    names = sorted({(each.text[start:end], kind) for each in examples for start, end, kind in each.entities or ()})
    forms = [form[0] for name, _ in names if (form := _PARTNERSHIP.search(name))]

    def is_chinese_person(name: str, kind: str) -> bool:
        return kind == "Nh" and bool(_CHINESE_NAME.fullmatch(name)) and name[0] in surnames

    given_names = [name[1:] for name, kind in names if is_chinese_person(name, kind)]

    def renamed(name: str, kind: str) -> str:
        if is_chinese_person(name, kind) and rng.random() < _PEOPLE_RENAMED:
            return rng.choice(long_surnames) + rng.choice(given_names)
        if forms and (form := _COMPANY.search(name)) and rng.random() < _COMPANIES_RENAMED:
            return name[: form.start()] + rng.choice(forms)
        return name

    for example in examples:
        if not example.unknown_spans and (swapped := _swapped(example, renamed)).text != example.text:
            yield swapped


def _swapped(example: Example, renamed: Callable[[str, str], str]) -> Example:
    text, entities, done = "", [], 0
    for start, end, kind in example.entities or ():
        text += example.text[done:start]
        name = renamed(example.text[start:end], kind)
        entities.append((len(text), len(text) + len(name), kind))
        text, done = text + name, end
    return Example(text + example.text[done:], entities=entities, known_types=example.known_types)
