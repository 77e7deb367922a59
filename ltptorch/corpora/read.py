"""Reading labelled corpora, recognising each file's format from its content."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ltptorch.corpora import brat, columns, json_records, sentence_lines
from ltptorch.corpora.recognised import LineError, Readers, Recognised
from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.encoding import UNREADABLE
from ltptorch.files.lines import BadLine, LineReader, unquoted
from ltptorch.tasks.example import MOST_WORDS, Example
from ltptorch.tasks.table import LAYERS, span_types

_LONGEST_TEXT = 500_000
_FAULTS_SHOWN = 3
_IN_MEMORY = "The list given in Python"
_SHORT_FORM, _FEWEST_SHORT_FORMS = "j", 20

CorpusSource = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Iterable[Mapping[str, Any]]


@dataclass
class Corpus:
    examples: list[Example] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was found, skipped or changed, for the user to see."""
    sizes: list[tuple[str, int]] = field(default_factory=list)
    """Each file's name, without its folder, and its number of sentences."""


def read_corpus(
    paths: Iterable[str | os.PathLike[str]],
    encoding: str | None = None,
    skip_bad: bool = False,
    renames: Mapping[str, str] | None = None,
) -> Corpus:
    """Read and check all of each file. Any bad sentence is an error, unless ``skip_bad``."""
    return _gathered((partial(_open_file, path, encoding, skip_bad) for path in paths), skip_bad, renames or {})


class _Source(NamedTuple):
    name: str
    format: str
    readers: Readers
    unreadable: Sequence[str] = ()
    """A message for each line that cannot be decoded."""

    def place(self, number: int) -> str:
        return f"Sentence {number}" if self.name == _IN_MEMORY else f"{self.name}:{number}"


def _open_file(path: str | os.PathLike[str], encoding: str | None, skip_bad: bool, counts: Counter[str]) -> _Source:
    reader = LineReader(path, encoding)
    lines = list(reader)
    if (unreadable := [line.message for line in lines if isinstance(line, BadLine)]) and not skip_bad:
        raise LtpTorchError(
            "\n".join(unreadable[:_FAULTS_SHOWN])
            + f"\n{reader.name} has {len(unreadable):,} such lines. --skip-bad leaves their sentences out."
        )
    texts = [line.text if isinstance(line, BadLine) else line for line in lines]
    return _Source(reader.name, *_recognise(texts, reader.name, encoding, counts), unreadable)


def _open_records(records: Sequence[Any], counts: Counter[str]) -> _Source:
    return _Source(_IN_MEMORY, "JSON", json_records.readers_of(list(enumerate(records, 1)), counts))


def _gathered(
    openers: Iterable[Callable[[Counter[str]], _Source]], skip_bad: bool, renames: Mapping[str, str]
) -> Corpus:
    corpus, unused = Corpus(), set(renames)
    for open_source in openers:
        source = open_source(counts := Counter[str]())
        examples = _good_sentences(
            source, skip_bad, partial(_finished, renames=renames, unused=unused, counts=counts), counts
        )
        _count_broken_runs(examples, source.name, counts)
        _mark_unknown(examples, counts)
        corpus.examples += examples
        corpus.sizes.append((Path(source.name).name, len(examples)))
        remarks = "".join(f"; {count:,} {what}" for what, count in counts.items() if count)
        corpus.notes.append(f"{source.name}: {len(examples):,} sentences, read as {source.format}{remarks}")
    if unused and corpus.examples:
        corpus.notes.append(
            f"Warning: --map names {', '.join(sorted(unused))}, which no label here is. Check the case."
        )
    return corpus


def _good_sentences(
    source: _Source, skip_bad: bool, finish: Callable[[Example, str], Example], counts: Counter[str]
) -> list[Example]:
    examples, faults = list[Example](), []
    for number, read in source.readers:
        try:
            found = [finish(example, source.place(number)) for example in read() if example.text.strip()]
            if source.unreadable and any(ascii(UNREADABLE)[1:-1] in ascii(example) for example in found):
                raise LtpTorchError("The sentence cannot be decoded.")
            examples += found
        except LtpTorchError as error:
            faults.append(f"{source.place(getattr(error, 'line', number))}: {error}")
    if faults and not skip_bad:
        raise LtpTorchError(
            "\n".join(faults[:_FAULTS_SHOWN])
            + f"\n{source.name}, read as {source.format}, has {len(faults):,} bad and {len(examples):,} good "
            "sentences. Correct the bad ones, or leave them out with --skip-bad."
        )
    if not examples:
        raise LtpTorchError(
            "".join(f"{fault}\n" for fault in (source.unreadable or faults)[:1])
            + f"{source.name}: the corpus is empty: it holds no usable sentence. Give a file of labelled sentences."
        )
    counts["bad sentences were skipped"] = len(faults)
    return examples


def _count_broken_runs(examples: Sequence[Example], file: str, counts: Counter[str]) -> None:
    """A few invalid spans are annotation errors. Many suggest another scheme, such as IOB1, and are refused."""
    broken = [example for example in examples for _ in example.unknown_spans]
    whole = sum(len(example.entities or example.known_words or example.words or ()) for example in examples)
    if len(broken) > max(_FAULTS_SHOWN, whole / 4):
        raise LtpTorchError(
            f"{broken[0].where}: the labels of a span do not fit together here, nor in {len(broken) - 1:,} more of the "
            f"{len(broken) + whole:,} spans of {file}. Open each span with B, and close it with E if any is."
        )
    counts[f"broken spans count as unknown, the first at {broken[0].where if broken else ''}"] = len(broken)


def _mark_unknown(examples: Sequence[Example], counts: Counter[str]) -> None:
    """Record what the corpus does not annotate, so that training does not use it as negative examples.

    That is every span type that it lacks, and abbreviations (tag ``j``) if almost none is marked as an entity.
    """
    marked = frozenset(span_types(examples))
    short_forms = [
        (example, word, next((span[:2] for span in example.entities if span[0] <= word[0] < span[1]), None))
        for example in examples
        if example.entities is not None and example.pos and _SHORT_FORM in example.pos
        for word, tag in zip(example.words or (), example.pos)
        if tag == _SHORT_FORM
    ]
    if len(short_forms) >= _FEWEST_SHORT_FORMS and 100 * sum(word == span for _, word, span in short_forms) < len(
        short_forms
    ):
        for example, word, span in short_forms:
            if span is None:
                example.unknown_spans = [*example.unknown_spans, word]
                counts["short forms, tagged j, count as neither names nor other words"] += 1
    for example in examples:
        example.known_types = marked


def _recognise(lines: list[str], file: str, encoding: str | None, counts: Counter[str]) -> Recognised:
    # A spreadsheet fills short rows with tabs, and puts quotes round a line that has any.
    lines = [line.rstrip(" \t") for line in lines]
    whole = [line if "\t" in line else unquoted(line) for line in lines]
    try:
        return (
            json_records.recognise(whole, counts)
            or brat.recognise(lines, file, encoding)
            or columns.recognise(lines)
            or sentence_lines.recognise(lines, whole)
        )
    except LtpTorchError as error:
        raise LtpTorchError(
            f"{file}:{error.line}: {error}" if isinstance(error, LineError) else f"{file}: {error}"
        ) from None


def _finished(
    example: Example, where: str, renames: Mapping[str, str], unused: set[str], counts: Counter[str]
) -> Example:
    """Validate the example and apply ``renames``. Its labels are removed from ``unused``."""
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


def examples_of_records(records: Iterable[Mapping[str, Any] | Example]) -> list[Example]:
    """The sentences of dicts in memory, each read on its own. Examples are passed on as they are."""
    if isinstance(records, str | Mapping) or not isinstance(records, Iterable):
        raise LtpTorchError(f"The sentences are {shown(records)}. Give a list of dicts.")
    examples = []
    for number, record in enumerate(records, 1):
        if isinstance(record, Example):
            examples.append(record)
            continue
        try:
            examples += [
                _finished(each, f"Sentence {number}", {}, set(), Counter())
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
    return _gathered([partial(_open_records, items)], skip_bad, renames or {})
