"""Named entities as a chain: over words as LTP has it, or over units so that a span may end inside a word."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from propcache import cached_property
from torch import Tensor

from ltptorch.decode.chain.label_runs import bioes_labels, group_spans, label_parts, split_label
from ltptorch.decode.chain.rules import Rules
from ltptorch.models.chain.scheme import Scheme, Supervised, least_within
from ltptorch.models.stage import check_labels
from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.tasks.span_layers import positions_in_batch
from ltptorch.tasks.table import LAYERS, TASKS
from ltptorch.text.batch import Batch
from ltptorch.text.characters import ADDRESS
from ltptorch.text.emoji import emoji_among
from ltptorch.text.listed_entities import with_listed_entities
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import Spans, ranges
from ltptorch.text.tokens import Entities, Labels, Tokens
from ltptorch.text.units import find_units, units_within

# A recognizer's lexicon has a bit for each type, above the bits that word lists set.
FIRST_TYPE_BIT, _TYPE_BITS = 4, 16
# An emoji is in no entity, and an address is in none of these types. A user's own types may be addresses.
_NAME_TYPES = ("Nh", "Ns", "Ni", "Nz")
_NO_NAME = 2
_SHORTEST_ADDRESS = 5


class _Found:
    """A batch's entities before the dictionary's were laid over them."""

    entities: Entities | None = None


@dataclass(frozen=True, kw_only=True)
class EntityScheme(Scheme):
    task = "ner"
    over: str = "words"
    """``words`` or ``units``."""
    needs: tuple[str, ...] = ("seg", "pos")
    listed_types: tuple[str, ...] = ()
    """The types in the order of their bits in the lexicon. A type that is dropped keeps its bit."""

    @cached_property
    def types(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(kind for place, kind in map(split_label, self.labels) if place != "O"))

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return self.types

    def _is_lenient(self, exact: bool) -> bool:
        """LTP 4 allows any path and keeps unfinished spans. Its models may also have no labels that finish one."""
        return self.dialect == "ltp4" and (exact or not any(split_label(label)[0] in "ES" for label in self.labels))

    def rules(self, exact: bool = False) -> Rules:
        """``options`` has three rows: any label, only O, and any but a name's."""
        parts = [split_label(label) for label in self.labels]
        rules, free = Rules.for_spans(parts), Rules.free(len(self.labels))
        if self._is_lenient(exact):
            rules = free
        elif exact and self.is_ltp:
            rules = free._replace(moves=rules.moves)
        outside = np.array([label == "O" or "O" not in self.labels for label in self.labels])
        options = np.vstack([rules.options, outside, outside | [kind not in _NAME_TYPES for _, kind in parts]])
        return rules._replace(options=options, last_tie_goes_high=self.last_tie_goes_high)

    def sequences(self, batch: Batch, cuts: Array | None = None) -> Sequences:
        """Training passes the gold ``cuts``, which no unit may cross."""
        sequences = self._tokens(batch, cuts)
        if batch.options.exact and self.is_ltp:
            return sequences
        choices = emoji_among(tokens := sequences.tokens)
        if len(addresses := _addresses_among(tokens)):
            choices = choices if len(choices) else np.zeros(len(tokens.starts), np.int32)
            choices[addresses] = _NO_NAME
        return sequences._replace(choices=choices) if len(choices) else sequences

    def _tokens(self, batch: Batch, cuts: Array | None) -> Sequences:
        if "seg" not in self.needs or batch.words is None:
            return Sequences(batch, self._units_without_words(batch, cuts))
        tags = batch.pos if "pos" in self.needs else None
        if self.over == "words":
            return Sequences(batch, batch.words if batch.options.exact and self.is_ltp else batch.folded_words(), tags)
        words = batch.located._replace(codes=batch.folded)
        return Sequences(batch, units_within(words, batch.spans.codes, cuts)[0], tags, words)

    def _units_without_words(self, batch: Batch, cuts: Array | None) -> Tokens:
        if cuts is not None:
            texts = Tokens(batch.folded, *batch.spans[1:], np.arange(len(batch.texts) + 1))
            return units_within(texts, batch.spans.codes, cuts)[0]
        if batch.words is None:
            return batch.into_sentences(*find_units(batch.spans, batch.folded))
        return units_within(batch.located.whole_sentences(batch.folded), batch.spans.codes)[0]

    def store(self, batch: Batch, sequences: Sequences, path: Array) -> None:
        found = self.entities_of(sequences, path)
        set_entities(batch, found)
        if self.over == "words" and batch.words is not None and batch.entities is found:
            batch.entity_labels = Labels(path, self.labels)

    def entities_of(self, sequences: Sequences, path: Array) -> Entities:
        tokens, lenient = self.located(sequences), self._is_lenient(sequences.batch.options.exact)
        found, bounds = runnable(group_spans, len(path))(path, *tokens[1:4], *self._label_parts, lenient)
        return Entities(found[:, 0], found[:, 1], Labels(found[:, 2], self.types), bounds)

    @cached_property
    def _label_parts(self) -> tuple[Array, Array]:
        return label_parts(self.labels, self.types)

    def located(self, sequences: Sequences) -> Tokens:
        return sequences.tokens if self.over == "units" else sequences.batch.located

    def confidence(self, sequences: Sequences, by_token: Array) -> Array:
        batch, tokens = sequences.batch, self.located(sequences)
        assert batch.entities is not None
        batch.entity_label_confidence, (starts, ends, _, _) = (tokens, by_token), batch.entities
        probabilities = least_within(by_token, tokens, starts, ends)
        if (found := batch.shared.of(_Found).entities) is None:
            return probabilities
        is_found = np.isin(starts, found.starts) & np.isin(ends, found.ends)
        return np.where(is_found, probabilities, 1.0)  # The others come from the user's dictionary.

    def labels_for(self, examples: Sequence[Example]) -> list[str]:
        return bioes_labels(TASKS[self.task].labels_in(examples))

    def stand_in(self) -> Tensor | None:
        """Entity labels cannot take each other's place in a path, so new ones start from the scores of O."""
        return torch.eye(len(self.labels))[self.labels.index("O")] if self.types else None

    def conventions(self, gold: Supervised) -> dict[str, tuple[str, ...]]:
        return {"listed_types": tuple(dict.fromkeys([*self.listed_types, *self.types]))}

    def lexicon_entries(self, examples: Sequence[Example], longest: int) -> Iterator[tuple[str, int]]:
        bits = {kind: 1 << FIRST_TYPE_BIT + number % _TYPE_BITS for number, kind in enumerate(self.listed_types)}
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
        if self.over == "units":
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


def set_entities(batch: Batch, found: Entities) -> None:
    """Set the layer, with the dictionary's entities in place of those that they overlap."""
    batch.entities = found
    if (dictionary := batch.options.dictionary) is not None:
        batch.shared.of(_Found).entities, batch.entities = found, with_listed_entities(found, batch, dictionary)


def _addresses_among(tokens: Tokens) -> Array:
    """The numbers of the units that are URLs or e-mail addresses, or of the words that hold one."""
    if len(tokens.kinds):
        return (tokens.kinds == ADDRESS).nonzero()[0]
    long = (tokens.ends - tokens.starts >= _SHORTEST_ADDRESS).nonzero()[0]
    if not len(long):
        return long
    units = find_units(Spans(tokens.codes, tokens.starts[long], tokens.ends[long]), tokens.codes)[0]
    return long[np.searchsorted(units.bounds, np.flatnonzero(units.kinds == ADDRESS), "right") - 1]


def unmarked_labels(labels: Sequence[str], examples: Sequence[Example]) -> Array:
    """``[examples, labels]``: labels of the types that an example's corpus never annotates. Its O allows them too."""
    rows = {
        known: [known is not None and label != "O" and label[2:] not in known for label in labels]
        for known in {example.known_types for example in examples}
    }
    return np.array([rows[example.known_types] for example in examples], bool).reshape(-1, len(labels))
