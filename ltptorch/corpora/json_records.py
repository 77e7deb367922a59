"""Corpora in JSON: sentences with ``words``, the records that ``predict`` writes, and texts with character spans."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

from ltptorch.corpora.recognised import Recognised
from ltptorch.errors import LtpTorchError, shown
from ltptorch.tasks.example import Example, Span, spans_of_words
from ltptorch.tasks.layer import SentenceWords, is_whole
from ltptorch.tasks.span_layers import entity_spans
from ltptorch.tasks.table import LAYERS, read_layers
from ltptorch.tasks.word_layers import checked_words

_BETWEEN_RECORDS = re.compile(r"[\s,]*")
_DROPPED = re.compile("[\\s\0-\x1f\x7f-\x9f\ufeff\u200b\u200c]*")


def recognise(lines: list[str], counts: Counter[str]) -> Recognised | None:
    filled = [line.strip() for line in lines[:200] if line.strip()]
    if not filled:
        return None
    if 2 * sum(bool(re.match(r'\{\s*["\'“]', line)) for line in filled) < len(filled) and not re.match(
        r'\[?\s*\{\s*"', "".join(filled[:3])
    ):
        return None
    return "JSON", ((number, partial(_read, record, counts)) for number, record in _records(lines))


def _records(lines: list[str]) -> Iterator[tuple[int, Any]]:
    """One a line, or as an editor may have laid them out: indented over many lines, or in one array."""
    text, decoder = "\n".join(lines).rstrip(), json.JSONDecoder()
    position, counted, number = 0, 0, 1
    if text.lstrip().startswith("["):
        text = text.replace("[", " ", 1).removesuffix("]")
    while (position := _BETWEEN_RECORDS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        number, counted = number + text.count("\n", counted, position), position
        indent = text[text.rfind("\n", max(position - 80, 0), position) + 1 or position : position]
        following = re.compile(r"\n" + re.escape(indent) + r"\{|\Z")
        # The search for an error's line would start from the top of the file each time, so decode a record's own text.
        end = following.search(text, position).start()  # type: ignore[union-attr]
        while (position := _BETWEEN_RECORDS.match(text, position).end()) < end:  # type: ignore[union-attr]
            try:
                record, size = (
                    decoder.raw_decode(text[position:end])
                    if end - position < 1 << 16
                    else _decode_at(decoder, text, position)
                )
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", "nested too deeply")
                record, size = LtpTorchError(f"This is not valid JSON ({cause}). Correct it."), end - position
            number, counted = number + text.count("\n", counted, position), position
            yield number, record
            position += size


def _decode_at(decoder: json.JSONDecoder, text: str, position: int) -> tuple[Any, int]:
    record, end = decoder.raw_decode(text, position)
    return record, end - position


def _read(record: Any, counts: Counter[str]) -> list[Example]:
    if isinstance(record, LtpTorchError):
        raise record
    return examples_of(record, counts)


def examples_of(record: Any, counts: Counter[str]) -> list[Example]:
    """The sentences of one record."""
    if not isinstance(record, Mapping):
        raise LtpTorchError(f'Found {shown(record)}. Give an object with "words", or with "text" and "entities".')
    if record.get("error") and not record.get("sentences"):
        counts["records of errors were passed over"] += 1
        return []
    text, sentences = record.get("text"), record.get("sentences")
    if not isinstance(text, str | None):
        raise LtpTorchError(f'"text" is {shown(text)}. Give a string.')
    if sentences is None:
        return _with_words([record], text, counts) if record.get("words") is not None else [_with_spans(record, text)]
    if not isinstance(sentences, list) or not all(isinstance(sentence, Mapping) for sentence in sentences):
        raise LtpTorchError(f'"sentences" is {shown(sentences)}. Give a list of objects.')
    if all(sentence.get("words") is not None for sentence in sentences):
        return _with_words(sentences, text, counts)
    return [
        _with_spans({"entities": [entity for sentence in sentences for entity in sentence.get("entities") or ()]}, text)
    ]


def _with_words(sentences: list[Mapping[str, Any]], text: str | None, counts: Counter[str]) -> list[Example]:
    forms = [checked_words(sentence["words"]) for sentence in sentences]
    words = list(chain.from_iterable(forms))
    # The words win over the offsets, and over a text that they no longer spell.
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
            "entities": _placed(sentence.get("entities"), text, origin),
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
    """Where words were joined or split by hand, a layer that still has the length of ``offsets`` was left as it was."""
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
    # These count words too, and nothing shows whether they were corrected with them.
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


def _placed(entities: Any, text: str, origin: int) -> Any:
    """An entity may be given by its ``text`` alone. If it has offsets too, the two must agree."""
    if not isinstance(entities, list):
        return entities
    placed = []
    for entity in entities:
        if isinstance(entity, Mapping) and isinstance(name := entity.get("text"), str):
            start, end = entity.get("start"), entity.get("end")
            if start is None and end is None and (found := text.find(name, origin)) >= 0:
                entity = {**entity, "start": found, "end": found + len(name)}
            elif is_whole(start) and is_whole(end) and text[start:end] != name:
                raise LtpTorchError(
                    f"The entity {shown(name)} has the offsets of {shown(text[start:end])}. "
                    'Correct them, or remove "start" and "end".'
                )
        placed.append(entity)
    return placed


def _with_spans(record: Mapping[str, Any], text: str | None) -> Example:
    spans = next((record[key] for key in ("entities", "label", "labels", "spans") if record.get(key) is not None), None)
    known = record.get("known_words")
    if text is None or (spans is None and known is None):
        raise LtpTorchError(
            f"The record has the keys {shown(list(record), 80)}. "
            'Give "words", or "text" with "entities", "label" or "known_words".'
        )
    example = Example(text)
    try:
        if isinstance(spans, Mapping):  # CLUENER: types, then names, then places with inclusive ends.
            spans = [
                [start, end + 1, kind]
                for kind, names in spans.items()
                for places in names.values()
                for start, end in places
            ]
        known = known and [[start, end, "word"] for start, end in known]
    except (AttributeError, TypeError, ValueError):
        raise LtpTorchError(
            f"The spans {shown(spans or known, 80)} cannot be read. Give each as a start and an end."
        ) from None
    if spans is not None:
        example.entities = entity_spans(_placed(spans, text, 0), text, None)
    if known:
        example.known_words = sorted(span[:2] for span in entity_spans(known, text, None))
        if any(left[1] > right[0] for left, right in zip(example.known_words, example.known_words[1:])):
            raise LtpTorchError('Two of the "known_words" overlap. Keep one.')
    return example
