"""The figures for facts and values in ``docs/extracts.md``.

python -m recipes.answers DATA [--model PATH] [--split dev|test] [--only values facts speed sample]
"""

import argparse
import json
import lzma
import random
import re
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ltptorch
from ltptorch.extract.additions import fact_line
from ltptorch.extract.facts import Phrase
from recipes.common import row

_NOUN_TAGS = ("n", "nh", "ni", "nl", "ns", "nz", "j")
_DATE = re.compile("[0-9]{4}-[0-9]{2}(?:-[0-9]{2})?")
_YEAR = re.compile("年|[0-9]{4}[-/.]")
_SAMPLE, _ROUNDS = 100, 7


def _records(given: argparse.Namespace, name: str) -> list[dict[str, Any]]:
    with lzma.open(given.shared / f"data/today/{name}.jsonl.xz") as file:
        return [json.loads(line) for line in file]


def _keys(quantities: list[dict[str, Any]], kind: str) -> Iterator[tuple[Any, ...]]:
    """Sums, percentages, and dates that state a year and a month. Clock times are not labelled.

    Nor are ranges of dates: each end that writes out its own year is an item.
    """
    for each in quantities:
        if each["type"] == kind and each["value"] is not None:
            ends = [end for end in (each["value"], each.get("high")) if end is not None]
            if kind != "TIME":
                yield *(round(end, 6) for end in ends), each.get("unit")
            elif _DATE.match(each["value"]):
                stated = max(1, len(_YEAR.findall(each["text"])))
                yield from ((end.partition("T")[0],) for end in ends[:stated])


def values(nlp: ltptorch.Pipeline, given: argparse.Namespace) -> None:
    """An item is right if its type, value, high end and currency are."""
    records = _records(given, "values")
    found = [[each.to_dict() for each in doc.quantities] for doc in nlp.pipe((each["text"] for each in records), "seg")]
    for kinds in (["MONEY"], ["PERCENT"], ["TIME"], ["MONEY", "PERCENT", "TIME"]):
        right = gold = ours = 0
        for record, quantities in zip(records, found):
            for kind in kinds:
                wanted, got = Counter(_keys(record["quantities"], kind)), Counter(_keys(quantities, kind))
                right, gold, ours = right + (wanted & got).total(), gold + wanted.total(), ours + got.total()
        row(
            f"{', '.join(kinds)}: items, precision, recall, F1",
            gold,
            *(100 * right / n for n in (ours, gold, (ours + gold) / 2)),
        )


def _holds(phrase: Phrase | None, word: list[int]) -> bool:
    return phrase is not None and phrase.start < word[1] and word[0] < phrase.end


def facts(nlp: ltptorch.Pipeline, given: argparse.Namespace) -> None:
    """Of the labelled verbs that have a subject and a noun object, how many get a fact from raw text."""
    records = [each for each in _records(given, given.split) if each.get("heads")]
    counts = Counter[str]()
    for record, doc in zip(records, nlp.pipe((each["text"] for each in records), "dep")):
        offsets, tags = record["offsets"], record["pos"]
        child = {
            (head - 1, relation): word for word, (head, relation) in enumerate(zip(record["heads"], record["deprels"]))
        }
        for verb, tag in enumerate(tags):
            subject, object_ = child.get((verb, "SBV")), child.get((verb, "VOB"))
            if tag == "v" and subject is not None and object_ is not None and tags[object_] in _NOUN_TAGS:
                found = [fact for fact in doc.facts if _holds(fact.predicate, offsets[verb])]
                counts["verbs"] += 1
                counts["a fact"] += bool(found)
                counts["a fact with a subject and an object"] += any(fact.subject and fact.object for fact in found)
                counts["a fact whose subject and object hold the labelled ones"] += any(
                    _holds(fact.subject, offsets[subject]) and _holds(fact.object, offsets[object_]) for fact in found
                )
    verbs = counts.pop("verbs")
    for name, count in counts.items():
        row(f"% of the {verbs} verbs in {given.split} that get {name}", 100 * count / verbs)


def speed(nlp: ltptorch.Pipeline, given: argparse.Namespace) -> None:
    """Processor time on one thread, the least of several rounds."""
    texts = [each["text"] for each in _records(given, given.split)]
    seconds: dict[str, list[float]] = {"tasks": [], "facts": [], "quantities": []}
    for _ in range(_ROUNDS):
        start = time.process_time()
        docs = list(nlp.pipe(texts, "seg,pos,ner,dep"))
        seconds["tasks"].append(time.process_time() - start)
        for name in ("facts", "quantities"):
            start = time.process_time()
            for doc in docs:
                getattr(doc, name)
            seconds[name].append(time.process_time() - start)
    tasks = min(seconds.pop("tasks"))
    row("all four tasks: thousand characters a second", sum(map(len, texts)) / tasks / 1000)
    for name, each in seconds.items():
        row(f"{name}: % of the time of all four tasks", 100 * min(each) / tasks)


def sample(nlp: ltptorch.Pipeline, given: argparse.Namespace) -> None:
    """Facts drawn at random, for reading."""
    docs = nlp.pipe((each["text"] for each in _records(given, given.split)), "dep")
    found = [(doc.text, fact) for doc in docs for fact in doc.facts]
    for number, (text, fact) in enumerate(random.Random(given.seed).sample(found, _SAMPLE), 1):
        row(number, fact_line(fact.to_dict()), text)


def main() -> None:
    parts = {each.__name__: each for each in (values, facts, speed, sample)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, metavar="DATA", help="the folder of corpora")
    parser.add_argument("--model", default="base")
    parser.add_argument("--split", choices=("dev", "test"), default="dev")
    parser.add_argument("--seed", type=int, default=0, help="for the sample")
    parser.add_argument("--only", nargs="+", choices=parts, default=("values", "facts", "speed"))
    given = parser.parse_args()
    nlp = ltptorch.load(given.model, threads=1)
    for name in given.only:
        parts[name](nlp, given)


if __name__ == "__main__":
    main()
