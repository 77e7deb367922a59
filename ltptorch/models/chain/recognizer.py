"""Named entities, labelled over words as LTP does, or over units so that a span may end inside a word."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ltptorch.decode.chain.rules import Rules
from ltptorch.features.columns import NOTHING_GIVEN
from ltptorch.models.chain.linear import LinearChain
from ltptorch.native.hash_table import BASE
from ltptorch.native.jit import Array, kernel
from ltptorch.text.batch import Batch
from ltptorch.text.spans import Spans
from ltptorch.text.tokens import Entities, Labels, Tokens
from ltptorch.text.units import find_units, units_within

_PREFIXES = "OBIES"
_OUTSIDE, _BEGIN, _INSIDE, _END, _SINGLE = range(5)


def entity_labels(types: Iterable[str]) -> list[str]:
    return ["O", *(f"{place}-{kind}" for kind in types for place in "BIES")]


def split_label(label: str) -> tuple[str, str]:
    place, _, kind = label.partition("-")
    place = "I" if place == "M" else place
    if len(place) != 1 or place not in _PREFIXES:
        raise ValueError(f"the entity label {label!r} is neither O nor B-, I-, E- or S- and a type")
    return place, kind


class Recognizer(LinearChain):
    """Further settings: ``over`` (``words`` or ``units``), and ``needs``, the layers that the templates read."""

    task = "ner"
    kind = "recognizer"

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(self.settings.get("needs", ("seg", "pos")))

    @property
    def types(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(kind for place, kind in map(split_label, self.labels) if place != "O"))

    @property
    def shown_types(self) -> tuple[str, ...]:
        """The types that its results can have, whether or not it has labels for them."""
        return self.types

    @property
    def _is_lenient(self) -> bool:
        """LTP 4 allows any path and keeps unfinished spans. Its models may also have no labels that finish one."""
        finishes = any(split_label(label)[0] in "ES" for label in self.labels)
        return self.settings["dialect"] == "ltp4" and (self.exact or not finishes)

    def rules(self) -> Rules:
        rules, free = Rules.for_spans([split_label(label) for label in self.labels]), Rules.free(len(self.labels))
        return free if self._is_lenient else free._replace(moves=rules.moves) if self.follows_ltp_quirks else rules

    def inputs(self, batch: Batch, cuts: Array | None = None) -> tuple[Tokens, Array]:
        """The tokens to label, and their given columns. Training passes the gold ``cuts``, which no unit may cross."""
        if "seg" not in self.needs:
            if cuts is not None:
                texts = Tokens(batch.folded, *batch.spans[1:], np.arange(len(batch.texts) + 1))
                return units_within(texts, batch.spans.codes, cuts)[0], NOTHING_GIVEN
            if batch.words is None:
                return batch.into_sentences(*find_units(batch.spans, batch.folded), split=not self.exact), NOTHING_GIVEN
            return units_within(batch.located.whole_sentences(batch.folded), batch.spans.codes)[0], NOTHING_GIVEN
        assert batch.words is not None
        if "pos" in self.needs:
            assert batch.tags is not None
            tags = label_hashes(batch.tags.names).take(batch.tags.ids, 2)
        else:
            tags = np.zeros((1, 2, len(batch.words.starts)), np.int64)
        if self.settings.get("over", "words") == "words":
            return batch.words if self.follows_ltp_quirks else batch.folded_words(), tags
        words = batch.located._replace(codes=batch.folded)
        units, _, owners = units_within(words, batch.spans.codes, cuts)
        places = 1 + (units.starts == words.starts[owners]) + 2 * (units.ends == words.ends[owners])
        return units, np.stack(
            [tags[0][:, owners], words.spans.hashes()[:, owners], [places, np.full_like(places, BASE)]]
        )

    def annotate(self, batch: Batch) -> None:
        batch.entities = self.mark(batch, *self.inputs(batch))

    def mark(self, batch: Batch, tokens: Tokens, given: Array) -> Entities:
        """Find the entities. If the tokens are words, the batch also gets their labels."""
        labels = self.decode(tokens, given)
        names, places, types, lenient = self.derived("grouping", self._grouping)
        located = tokens if self.settings.get("over") == "units" else batch.located
        if located is batch.located and batch.words is not None:
            batch.entity_labels = Labels(labels, self.labels)
        found, bounds = _group(labels, *located[1:4], places, types, lenient)
        return Entities(found[:, 0], found[:, 1], Labels(found[:, 2], names), bounds)

    def _grouping(self) -> tuple[tuple[str, ...], Array, Array, bool]:
        names, parts = self.types, [split_label(label) for label in self.labels]
        places = np.array([_PREFIXES.index(place) for place, _ in parts])
        types = np.array([-1 if place == "O" else names.index(kind) for place, kind in parts])
        return names, places, types, self._is_lenient


@lru_cache(maxsize=64)
def label_hashes(names: tuple[str, ...]) -> Array:
    """``[1, 2, names]``, from which a given column is taken."""
    return Spans.of(names).hashes()[None]


@kernel
def _group(
    labels: Array, starts: Array, ends: Array, bounds: Array, places: Array, types: Array, lenient: bool
) -> tuple[Array, Array]:
    """Runs of labels as (start, end, type). Unless ``lenient``, a run must open with B or S and close with E or S."""
    found, found_bounds = np.empty((len(labels), 3), np.int64), np.empty(len(bounds), np.int64)
    count = found_bounds[0] = 0
    for sentence in range(len(bounds) - 1):
        token, last = bounds[sentence], bounds[sentence + 1] - 1
        while token <= last:
            first, kind = token, types[labels[token]]
            while kind >= 0 and token < last and places[labels[token]] < _END:
                following = places[labels[token + 1]]
                if types[labels[token + 1]] != kind or following == _BEGIN or following == _SINGLE:
                    break
                token += 1
            opened = places[labels[first]] == _BEGIN or places[labels[first]] == _SINGLE
            if kind >= 0 and (lenient or (opened and places[labels[token]] >= _END)):
                found[count, 0], found[count, 1], found[count, 2] = starts[first], ends[token], kind
                count += 1
            token += 1
        found_bounds[sentence + 1] = count
    return found[:count], found_bounds
