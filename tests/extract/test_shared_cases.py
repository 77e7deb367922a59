"""The shared cases on times, amounts, names, cutting and search, with the default model."""

import runpy

import pytest

from tests.conftest import read_jsonl

KINDS = [
    *("capital_numerals", "digits_with_two_units", "spaces_around_digits", "negative_amount"),
    *("recurring_time", "lunar_date", "republic_year", "not_a_time", "charges_and_powers", "head_of_a_compound"),
    *("limited_partnership", "two_character_surname", "spaced_words_with_long_terms"),
]


@pytest.mark.parametrize("kind", KINDS)
def test_every_case_of_a_kind_holds(shared, base, kind):
    folder = shared / "cases/amounts-and-names"
    holds = runpy.run_path(str(folder / "check.py"))["holds"]
    cases = [case for case in read_jsonl(folder / "cases.jsonl") if case["kind"] == kind]
    assert cases
    assert [case["id"] for case in cases if not holds(base, case)] == []
