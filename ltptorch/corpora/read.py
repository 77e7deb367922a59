"""Reading labelled corpora, recognising each file's format from its content."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ltptorch.corpora import columns, json_records, sentence_lines
from ltptorch.corpora.recognised import Recognised
from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import BadLine, LineReader, unquoted
from ltptorch.tasks.example import MOST_WORDS, Example
from ltptorch.tasks.table import LAYERS, span_types

_LONGEST_TEXT = 500_000
_FAULTS_SHOWN = 3

CorpusSource = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Iterable[Mapping[str, Any]]


@dataclass
class Corpus:
    examples: list[Example] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was found, skipped or changed, for the user to see."""


def read_corpus(
    paths: Iterable[str | os.PathLike[str]],
    encoding: str | None = None,
    skip_bad: bool = False,
    renames: Mapping[str, str] | None = None,
) -> Corpus:
    """Read and check all of each file. Any bad sentence is an error, unless ``skip_bad``."""
    corpus, unused = Corpus(), set(renames or ())
    for path in paths:
        reader, counts = LineReader(path, encoding), Counter[str]()
        lines = list(reader)
        faults = [line.message for line in lines if isinstance(line, BadLine)]
        name, parts = _recognise(["" if isinstance(line, BadLine) else line for line in lines], reader.name, counts)
        examples: list[Example] = []
        for number, read in parts:
            try:
                examples += [
                    _finished(example, f"{reader.name}:{number}", renames or {}, unused, counts)
                    for example in read()
                    if example.text.strip()
                ]
            except LtpTorchError as error:
                faults.append(f"{reader.name}:{getattr(error, 'line', number)}: {error}")
        if faults and not skip_bad:
            raise LtpTorchError(
                "\n".join(faults[:_FAULTS_SHOWN])
                + f"\n{reader.name}, read as {name}, has {len(faults):,} bad and {len(examples):,} good sentences. "
                "Correct the bad ones, or leave them out with --skip-bad."
            )
        if not examples:
            raise LtpTorchError(
                f"{reader.name}: the corpus is empty: it holds no usable sentence. Give a file of labelled sentences."
            )
        counts["bad sentences were skipped"] = len(faults)
        marked = frozenset(span_types(examples))
        for example in examples:
            example.known_types = marked
        corpus.examples += examples
        remarks = "".join(f"; {count:,} {what}" for what, count in counts.items() if count)
        corpus.notes.append(f"{reader.name}: {len(examples):,} sentences, read as {name}{remarks}")
    if unused and corpus.examples:
        corpus.notes.append(
            f"Warning: --map names {', '.join(sorted(unused))}, which no label here is. Check the case."
        )
    return corpus


def _recognise(lines: list[str], file: str, counts: Counter[str]) -> Recognised:
    # A spreadsheet fills short rows with tabs, and puts quotes round a line that has any.
    lines = [line.rstrip(" \t") for line in lines]
    whole = [line if "\t" in line else unquoted(line) for line in lines]
    try:
        return (
            json_records.recognise(whole, counts) or columns.recognise(lines) or sentence_lines.recognise(lines, whole)
        )
    except LtpTorchError as error:
        raise LtpTorchError(f"{file}: {error}") from None


def _finished(
    example: Example, where: str, renames: Mapping[str, str], unused: set[str], counts: Counter[str]
) -> Example:
    """Checked and renamed. The labels that it has are taken out of ``unused``."""
    if len(example.words or ()) > MOST_WORDS or len(example.text) > _LONGEST_TEXT:
        raise LtpTorchError(
            f"The sentence is past the limit of {MOST_WORDS:,} words or {_LONGEST_TEXT:,} characters. Split it."
        )
    example.where = where
    if example.entities:
        counts["nested or overlapping spans gave way to outer ones"] += keep_outermost(example)
    for name, layer in LAYERS.items():
        if (value := example.layer(name)) is not None:
            layer.check(value)
            if renames:
                unused.difference_update(layer.labels(value))
                setattr(example, name, layer.renamed(value, renames))
    return example


def keep_outermost(example: Example) -> int:
    """Leave the entities in order, apart, and without whitespace at their ends. Returns how many were dropped."""
    kept: list[tuple[int, int, str]] = []
    spans = example.entities or []
    for start, end, kind in sorted(spans, key=lambda span: (span[0], -span[1])):
        text = example.text[start:end]
        start, end = end - len(text.lstrip()), start + len(text.rstrip())
        if start < end and (not kept or start >= kept[-1][1]):
            kept.append((start, end, kind))
    example.entities = kept
    return len(spans) - len(kept)


def examples_of_records(
    records: Iterable[Mapping[str, Any]], renames: Mapping[str, str] | None = None
) -> list[Example]:
    """The same as a JSON corpus, from dicts in memory."""
    if isinstance(records, str | Mapping) or not isinstance(records, Iterable):
        raise LtpTorchError(f"The sentences are {shown(records)}. Give a list of dicts.")
    examples = []
    for number, record in enumerate(records, 1):
        try:
            examples += [
                _finished(each, f"Sentence {number}", renames or {}, set(), Counter())
                for each in json_records.examples_of(record, Counter())
            ]
        except LtpTorchError as error:
            raise LtpTorchError(f"Sentence {number}: {error}") from None
    return examples


def corpus_from(source: Any, encoding: str | None, skip_bad: bool, renames: Mapping[str, str] | None) -> Corpus:
    """From a path, several paths, or sentences as dicts."""
    items = list(source) if isinstance(source, Iterable) and not isinstance(source, str | Mapping) else [source]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return read_corpus(items, encoding, skip_bad, renames)
    return Corpus(examples_of_records(items, renames))
