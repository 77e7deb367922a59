"""Corpora in JSON: sentences with ``words``, the records that ``predict`` writes, and texts with character spans."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from ltptorch.corpora.json_text import holds_records, records_in
from ltptorch.corpora.recognised import Readers, Recognised
from ltptorch.corpora.span_records import as_text_and_spans, placed_entities, with_spans
from ltptorch.corpora.utf16_offsets import in_code_points
from ltptorch.errors import LtpTorchError, shown
from ltptorch.tasks.example import Example, Span, spans_of_words
from ltptorch.tasks.layer import SentenceWords
from ltptorch.tasks.table import LAYERS, read_layers
from ltptorch.tasks.word_layers import checked_words

_DROPPED = re.compile("[\\s\0-\x1f\x7f-\x9f\ufeff\u200b\u200c]*")


def recognise(lines: list[str], counts: Counter[str]) -> Recognised | None:
    if not holds_records(lines):
        return None
    return "JSON", readers_of(list(records_in(lines)), counts)


def readers_of(numbered: Sequence[tuple[int, Any]], counts: Counter[str]) -> Readers:
    """For all the records of one corpus, since together they show how it counts offsets."""
    records = in_code_points([_normalised(record) for _, record in numbered], counts)
    return ((number, partial(_read, record, counts)) for (number, _), record in zip(numbered, records))


def _normalised(record: Any) -> Any:
    try:
        return as_text_and_spans(record)
    except LtpTorchError as error:
        return error


def _read(record: Any, counts: Counter[str]) -> list[Example]:
    if isinstance(record, LtpTorchError):
        raise record
    return [record.replace()] if isinstance(record, Example) else _examples(record, counts)


def examples_of(record: Any, counts: Counter[str]) -> list[Example]:
    """The sentences of one record."""
    return _examples(as_text_and_spans(record), counts)


def _examples(record: Any, counts: Counter[str]) -> list[Example]:
    if isinstance(record, list) and all(isinstance(word, str) for word in record):
        if len(record) == 2 and record[1].isascii() and record[1].isalnum() and not record[0].isascii():
            raise LtpTorchError(f'Found {shown(record)}, a word with a label. Give an object with "words" and "pos".')
        record = {"words": record}
    if not isinstance(record, Mapping):
        raise LtpTorchError(f'Found {shown(record)}. Give an object with "words", or with "text" and "entities".')
    if record.get("error") and not record.get("sentences"):
        counts["records of errors were passed over"] += 1
        return []
    if record.get("unlabelled") is True:
        counts["tasks with no annotation were passed over"] += 1
        return []
    text, sentences = record.get("text"), record.get("sentences")
    if not isinstance(text, str | None):
        raise LtpTorchError(f'"text" is {shown(text)}. Give a string.')
    if sentences is None:
        return _with_words([record], text, counts) if record.get("words") is not None else [with_spans(record, text)]
    if not isinstance(sentences, list) or not all(isinstance(sentence, Mapping) for sentence in sentences):
        raise LtpTorchError(f'"sentences" is {shown(sentences)}. Give a list of objects.')
    if all(sentence.get("words") is not None for sentence in sentences):
        return _with_words(sentences, text, counts)
    if not all(isinstance(sentence.get("entities"), list | None) for sentence in sentences):
        raise LtpTorchError('A sentence has no "words", and its "entities" are no list. Give one or the other.')
    return [with_spans({"entities": [each for sentence in sentences for each in sentence.get("entities") or ()]}, text)]


def _with_words(sentences: list[Mapping[str, Any]], text: str | None, counts: Counter[str]) -> list[Example]:
    forms = [checked_words(sentence["words"]) for sentence in sentences]
    words = list(chain.from_iterable(forms))
    # Offsets are recomputed from the words. If the words no longer match the text, the text is rebuilt from them.
    if text is None or (spans := _locate(words, text)) is None:
        text, spans = "".join(words), spans_of_words(words)
    examples, first = [], 0
    for sentence, own_forms in zip(sentences, forms):
        own, first = spans[first : first + len(own_forms)], first + len(own_forms)
        if not own:
            continue
        origin, limit = own[0][0], own[-1][1]
        record = {
            **_without_stale_layers(sentence, counts),
            "entities": placed_entities(sentence.get("entities"), text, origin),
        }
        layers = read_layers(record, SentenceWords(own_forms, (text, own)))
        for name in layers:
            if LAYERS[name].hangs_on == "word":  # In a corpus, an empty label is an unknown one.
                layers[name] = [label or None for label in layers[name]]
        examples.append(
            Example(text[origin:limit], words=[(start - origin, end - origin) for start, end in own], **layers)
        )
    return examples


def _without_stale_layers(sentence: Mapping[str, Any], counts: Counter[str]) -> Mapping[str, Any]:
    """Drop the layers that were not updated when a user joined or split words in ``predict``'s output.

    Such a layer still has one item for each of the old ``offsets``.
    """
    words, offsets = sentence["words"], sentence.get("offsets")
    if not isinstance(words, list) or not isinstance(offsets, list) or len(words) == len(offsets):
        return sentence
    stale = {
        name
        for name, layer in LAYERS.items()
        if layer.hangs_on in ("word", "arc")
        and isinstance(sentence.get(name), list)
        and len(sentence[name]) == len(offsets)
    }
    # Graphs and frames refer to words by index, and there is no way to tell whether those were updated.
    stale |= {name for name, layer in LAYERS.items() if layer.hangs_on in ("graph", "predicate") and name in sentence}
    counts["sentences lost tags or trees that were not corrected with their words"] += bool(stale)
    stale |= {name for name, layer in LAYERS.items() if layer.requires in stale}
    return {name: value for name, value in sentence.items() if name not in stale}


def _locate(words: list[str], text: str) -> list[Span] | None:
    spans, position = [], 0
    for word in words:
        if not text.startswith(word, position):
            position = _DROPPED.match(text, position).end()  # type: ignore[union-attr]
            if not text.startswith(word, position):
                return None
        spans.append((position, position + len(word)))
        position += len(word)
    return spans
