"""Named entities as a chain: over words as LTP has it, or over units so that a span may end inside a word."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.label_runs import bioes_labels, group_spans, label_parts, split_label
from ltptorch.decode.chain.rules import Rules
from ltptorch.models.chain.chain_stage import ChainSettings, ChainStage, Supervised, least_within
from ltptorch.models.settings import Settings
from ltptorch.models.stage import check_labels
from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.tasks.span_layers import positions_in_batch
from ltptorch.tasks.table import LAYERS, TASKS
from ltptorch.text.batch import DEFAULT_OPTIONS, Batch, RunOptions
from ltptorch.text.emoji import emoji_among
from ltptorch.text.listed_entities import with_listed_entities
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import ranges
from ltptorch.text.tokens import Entities, Labels, Tokens
from ltptorch.text.units import find_units, units_within

# A recognizer's lexicon has a bit for each type, above the bits that word lists set.
FIRST_TYPE_BIT, _TYPE_BITS = 4, 16


@dataclass(frozen=True, kw_only=True)
class RecognizerSettings(ChainSettings):
    over: str = "words"
    """``words`` or ``units``."""
    needs: tuple[str, ...] = ("seg", "pos")
    listed_types: tuple[str, ...] = ()
    """The types in the order of their bits in the lexicon. A type that is dropped keeps its bit."""


class EntityChain(ChainStage):
    task = "ner"
    settings_class: ClassVar[type[Settings]] = RecognizerSettings
    settings: RecognizerSettings

    @property
    def needs(self) -> tuple[str, ...]:
        return self.settings.needs

    @property
    def types(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(kind for place, kind in map(split_label, self.labels) if place != "O"))

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return self.types

    def summary(self) -> tuple[str, str, str]:
        kind, features, size = super().summary()
        return kind + " over units" * (self.settings.over == "units"), features, size

    def _is_lenient(self, options: RunOptions) -> bool:
        """LTP 4 allows any path and keeps unfinished spans. Its models may also have no labels that finish one."""
        finishes = any(split_label(label)[0] in "ES" for label in self.labels)
        return self.settings.dialect == "ltp4" and (options.exact or not finishes)

    def rules(self, options: RunOptions = DEFAULT_OPTIONS) -> Rules:
        """``options`` has two rows: one allows any label, and one only O."""
        rules, free = Rules.for_spans([split_label(label) for label in self.labels]), Rules.free(len(self.labels))
        if self._is_lenient(options):
            rules = free
        elif self.follows_ltp_quirks(options):
            rules = free._replace(moves=rules.moves)
        outside = np.array([label == "O" or "O" not in self.labels for label in self.labels])
        return rules._replace(
            options=np.vstack([rules.options, outside]), last_tie_goes_high=self.dialect.last_tie_goes_high
        )

    def sequences(self, batch: Batch, cuts: Array | None = None) -> Sequences:
        """Training passes the gold ``cuts``, which no unit may cross."""
        sequences = self._tokens(batch, cuts)
        if not self.follows_ltp_quirks(batch.options) and len(emoji := emoji_among(sequences.tokens)):
            return sequences._replace(choices=emoji)
        return sequences

    def _tokens(self, batch: Batch, cuts: Array | None) -> Sequences:
        if "seg" not in self.needs or batch.words is None:
            return Sequences(batch, self._units_without_words(batch, cuts))
        if self.settings.over == "words":
            return super().sequences(batch)
        words = batch.located._replace(codes=batch.folded)
        return Sequences(
            batch, units_within(words, batch.spans.codes, cuts)[0], batch.pos if "pos" in self.needs else None, words
        )

    def _units_without_words(self, batch: Batch, cuts: Array | None) -> Tokens:
        if cuts is not None:
            texts = Tokens(batch.folded, *batch.spans[1:], np.arange(len(batch.texts) + 1))
            return units_within(texts, batch.spans.codes, cuts)[0]
        if batch.words is None:
            return batch.into_sentences(*find_units(batch.spans, batch.folded))
        return units_within(batch.located.whole_sentences(batch.folded), batch.spans.codes)[0]

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        batch.entities = found = self.entities_of(batch, sequences, answers)
        if (dictionary := batch.options.dictionary) is not None:
            batch.entities = with_listed_entities(found, batch, dictionary)
            batch.shared["found entities"] = found
        if self.settings.over == "words" and batch.words is not None and batch.entities is found:
            batch.entity_labels = Labels(answers, self.labels)

    def entities_of(self, batch: Batch, sequences: Sequences, answers: Array) -> Entities:
        names, prefixes, types, lenient = self.from_settings(
            ("grouping", batch.options.exact), lambda: self._grouping(batch.options)
        )
        found, bounds = runnable(group_spans, len(answers))(
            answers, *self._located(sequences)[1:4], prefixes, types, lenient
        )
        return Entities(found[:, 0], found[:, 1], Labels(found[:, 2], names), bounds)

    def _located(self, sequences: Sequences) -> Tokens:
        return sequences.tokens if self.settings.over == "units" else sequences.batch.located

    def confidence(self, sequences: Sequences, answers: Array) -> Array:
        batch, tokens, by_token = sequences.batch, self._located(sequences), super().confidence(sequences, answers)
        assert batch.entities is not None
        batch.entity_label_confidence, (starts, ends, _, _) = (tokens, by_token), batch.entities
        probabilities = least_within(by_token, tokens, starts, ends)
        found = batch.shared.get("found entities", batch.entities)
        is_found = np.isin(starts, found.starts) & np.isin(ends, found.ends)
        return np.where(is_found, probabilities, 1.0)  # The others come from the user's dictionary.

    def _grouping(self, options: RunOptions) -> tuple[tuple[str, ...], Array, Array, bool]:
        return self.types, *label_parts(self.labels, self.types), self._is_lenient(options)

    def labels_for(self, examples: Sequence[Example]) -> list[str]:
        return bioes_labels(TASKS[self.task].labels_in(examples))

    def stand_in(self) -> Tensor | None:
        """Entity labels cannot take each other's place in a path, so new ones start from the scores of O."""
        return torch.eye(len(self.labels))[self.labels.index("O")] if self.types else None

    def learn_conventions(self, gold: Supervised) -> None:
        self.change_settings(listed_types=tuple(dict.fromkeys([*self.settings.listed_types, *self.types])))

    def lexicon_entries(self, examples: Sequence[Example]) -> Iterator[tuple[str, int]]:
        bits = {
            kind: 1 << FIRST_TYPE_BIT + number % _TYPE_BITS for number, kind in enumerate(self.settings.listed_types)
        }
        return (
            (example.text[start:end], bits[kind]) for example in examples for start, end, kind in example.entities or ()
        )

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        entities = LAYERS["entities"].pack([example.entities or [] for example in examples], batch)
        check_labels(entities.types.names, self.types, "entity type")
        sequences = self.sequences(batch, np.append(entities.starts, entities.ends))
        tokens = sequences.tokens
        first, stop = (
            np.searchsorted(tokens.ends, entities.starts, "right"),
            np.searchsorted(tokens.starts, entities.ends),
        )
        real = first < stop
        first, stop, types = first[real], stop[real], entities.types.ids[real]
        fits = (tokens.starts[first] == entities.starts[real]) & (tokens.ends[stop - 1] == entities.ends[real])
        if self.settings.over == "units":
            fits[:] = True
        numbers = np.array(
            [
                [self.labels.index(label) if (label := f"{place}-{kind}") in self.labels else -1 for place in "IEBS"]
                for kind in entities.types.names
            ],
            np.int64,
        ).reshape(-1, 4)
        inside, sizes = ranges(first, stop), stop - first
        places = 2 * (inside == np.repeat(first, sizes)) + (inside == np.repeat(stop - 1, sizes))
        labels = np.full(len(tokens.starts), self.labels.index("O"))
        labels[inside] = numbers[np.repeat(types, sizes), places]
        # Word labels cannot express a span that ends inside a word, so the words that it overlaps are left unlabelled.
        labels[ranges(first[~fits], stop[~fits])] = -1
        options = np.vstack([np.eye(len(self.labels), dtype=bool), np.ones(len(self.labels), bool)])
        unknown = positions_in_batch([example.unknown_spans for example in examples], batch)
        touched = np.searchsorted(tokens.ends, unknown[0], "right")
        labels[ranges(touched, np.searchsorted(tokens.starts, unknown[1]).clip(touched))] = -1
        unmarked = np.repeat(unmarked_labels(self.labels, examples), np.diff(tokens.bounds), 0)
        return Supervised(sequences, options[labels] | (unmarked & (labels == self.labels.index("O"))[:, None]))


def unmarked_labels(labels: Sequence[str], examples: Sequence[Example]) -> Array:
    """``[examples, labels]``: labels of the types that an example's corpus never annotates. Its O allows them too."""
    rows = {
        known: [known is not None and label != "O" and label[2:] not in known for label in labels]
        for known in {example.known_types for example in examples}
    }
    return np.array([rows[example.known_types] for example in examples], bool).reshape(-1, len(labels))
