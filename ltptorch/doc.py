"""Results. A ``Doc`` is a view of its batch, whose arrays become Python objects a layer at a time, when first read."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from ltptorch.corpora.label_runs import labels_of
from ltptorch.lazy import lazy
from ltptorch.native.jit import Array
from ltptorch.text.batch import Batch
from ltptorch.text.spans import Spans

if TYPE_CHECKING:
    import spacy.tokens

Item = TypeVar("Item")


class Entity(NamedTuple):
    """A name: ``doc.text[start:end]`` is ``text``."""

    text: str
    type: str
    start: int
    end: int


class Layers:
    """The layers of a whole batch, as lists."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.texts = batch.texts
        self.word_bounds: list[int] = batch.located.bounds.tolist()

    def _within_texts(self, positions: Array, bounds: Array) -> list[int]:
        """Positions in the batch as positions in their own texts. ``bounds`` groups them by sentence."""
        if len(self.texts) > 1:
            positions = positions - np.repeat(self.batch.spans.starts, np.diff(bounds[self.batch.text_bounds]))
        return positions.tolist()  # type: ignore[no-any-return]

    @lazy
    def entity_bounds(self) -> list[int]:
        return self.word_bounds if self.batch.entities is None else self.batch.entities.bounds.tolist()

    @lazy
    def sentence_texts(self) -> list[str]:
        sentences = self.batch.located.whole_sentences(self.batch.spans.codes)
        texts = sentences.spans.strings()
        return [
            texts[first] if first < last else ""
            for first, last in zip(sentences.bounds.tolist(), sentences.bounds[1:].tolist())
        ]

    @lazy
    def words(self) -> list[str] | None:
        return None if self.batch.words is None else self.batch.words.spans.strings()

    @lazy
    def offsets(self) -> list[tuple[int, int]] | None:
        if self.batch.words is None:
            return None
        located = self.batch.located
        return list(
            zip(self._within_texts(located.starts, located.bounds), self._within_texts(located.ends, located.bounds))
        )

    @lazy
    def pos(self) -> list[str] | None:
        tags = self.batch.shown_tags or self.batch.tags
        return None if tags is None else tags.strings()

    @lazy
    def entities(self) -> list[Entity] | None:
        if (found := self.batch.entities) is None:
            return None
        starts, ends = np.ascontiguousarray(found.starts), np.ascontiguousarray(found.ends)
        texts = Spans(self.batch.spans.codes, starts, ends).strings()
        offsets = self._within_texts(starts, found.bounds), self._within_texts(ends, found.bounds)
        return list(map(Entity, texts, found.types.strings(), *offsets))

    @lazy
    def entity_labels(self) -> list[str] | None:
        return None if self.batch.entity_labels is None else self.batch.entity_labels.strings()

    @lazy
    def heads(self) -> list[int] | None:
        return None if self.batch.heads is None else self.batch.heads.tolist()

    @lazy
    def deprels(self) -> list[str] | None:
        return None if self.batch.relations is None else self.batch.relations.strings()

    def excerpt(self, text: int, first: int, last: int) -> "Layers":
        """One text with these of its sentences, and no hold on the batch."""
        words = slice(self.word_bounds[first], self.word_bounds[last])
        entities = slice(self.entity_bounds[first], self.entity_bounds[last])
        return Layers.of(
            texts=[self.texts[text]],
            word_bounds=[bound - words.start for bound in self.word_bounds[first : last + 1]],
            entity_bounds=[bound - entities.start for bound in self.entity_bounds[first : last + 1]],
            sentence_texts=self.sentence_texts[first:last],
            entities=_part(self.entities, entities),
            **{name: _part(getattr(self, name), words) for name in _WORD_LAYERS},
        )

    @staticmethod
    def of(**lists: Any) -> "Layers":
        layers = Layers.__new__(Layers)
        layers.__dict__.update(lists)
        return layers


_WORD_LAYERS = ("words", "offsets", "pos", "entity_labels", "heads", "deprels")


def _part(layer: list[Item] | None, part: slice) -> list[Item] | None:
    return None if layer is None else layer[part]


class _Stretch:
    """The sentences ``first : last`` of one text. A layer that was not computed is ``None``."""

    __slots__ = ("_first", "_last", "_layers", "_text")

    def __init__(self, layers: Layers, text: int, first: int, last: int) -> None:
        self._layers = layers
        self._text = text
        self._first = first
        self._last = last

    def _by_word(self, layer: list[Item] | None) -> list[Item] | None:
        bounds = self._layers.word_bounds
        return None if layer is None else layer[bounds[self._first] : bounds[self._last]]

    @property
    def words(self) -> list[str] | None:
        # This is `_by_word` without its call, since every text of a segmenting job comes through here.
        words, bounds = self._layers.words, self._layers.word_bounds
        return None if words is None else words[bounds[self._first] : bounds[self._last]]

    @property
    def offsets(self) -> list[tuple[int, int]] | None:
        """Each word's ``(start, end)``, in code points of the whole text."""
        return self._by_word(self._layers.offsets)

    @property
    def pos(self) -> list[str] | None:
        return self._by_word(self._layers.pos)

    @property
    def entities(self) -> list[Entity] | None:
        bounds = self._layers.entity_bounds
        return _part(self._layers.entities, slice(bounds[self._first], bounds[self._last]))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._layers.excerpt(self._text, self._first, self._last), 0, 0, self._last - self._first)


class Sentence(_Stretch):
    """One sentence of a ``Doc``."""

    __slots__ = ()

    @property
    def text(self) -> str:
        return self._layers.sentence_texts[self._first]

    @property
    def heads(self) -> list[int] | None:
        """Each word's head, counted from 1 within the sentence; 0 for the root."""
        return self._by_word(self._layers.heads)

    @property
    def deprels(self) -> list[str] | None:
        return self._by_word(self._layers.deprels)

    def __repr__(self) -> str:
        return f"Sentence({self.text!r})"


class Doc(_Stretch):
    """The analysis of one text."""

    __slots__ = ()

    @property
    def text(self) -> str:
        return self._layers.texts[self._text]

    @property
    def error(self) -> str | None:
        """Why the item could not be analysed, under ``errors="keep"``."""
        return self._layers.__dict__.get("error")

    @property
    def sentences(self) -> list[Sentence]:
        layers = self._layers
        return [Sentence(layers, self._text, index, index + 1) for index in self._filled()]

    def _filled(self) -> range:
        """The sentences. A text that is taken as one sentence has none if it has no tokens."""
        bounds = self._layers.word_bounds
        return range(self._first, self._last if bounds[self._last] > bounds[self._first] else 0)

    def to_dict(self) -> dict[str, Any]:
        """The record that ``predict`` writes as JSON. Layers that were not computed are left out."""
        if self.error is not None:
            return {"text": self.text, "sentences": [], "error": self.error}
        layers, sentences = self._layers, []
        for index in self._filled():
            words = slice(layers.word_bounds[index], layers.word_bounds[index + 1])
            sentence: dict[str, Any] = {}
            if layers.words is not None and layers.offsets is not None:
                sentence["words"], sentence["offsets"] = layers.words[words], layers.offsets[words]
            if layers.pos is not None:
                sentence["pos"] = layers.pos[words]
            if layers.entities is not None:
                entities = layers.entities[layers.entity_bounds[index] : layers.entity_bounds[index + 1]]
                sentence["entities"] = [
                    {"text": text, "type": kind, "start": start, "end": end} for text, kind, start, end in entities
                ]
            if layers.heads is not None:
                sentence["heads"] = layers.heads[words]
            if layers.deprels is not None:
                sentence["deprels"] = layers.deprels[words]
            sentences.append(sentence)
        return {"text": self.text, "sentences": sentences}

    def to_spacy(self) -> "spacy.tokens.Doc":
        """The same analysis as a spaCy ``Doc``. spaCy must be installed."""
        from ltptorch.render.spacy_doc import to_spacy

        return to_spacy(self)

    def _repr_html_(self) -> str:
        from ltptorch.render.html import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        return f"Doc({self.text!r})" if self.error is None else f"Doc(error={self.error!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return super().__reduce__() if self.error is None else (failed_doc, (self.text, self.error))


def entity_labels(stretch: Doc | Sentence) -> list[str]:
    """A BIOES label for each word. They are the recognizer's own if it runs over words."""
    return stretch._by_word(stretch._layers.entity_labels) or labels_of(stretch.offsets or (), stretch.entities or ())


def docs_of(batch: Batch) -> list[Doc]:
    layers, bounds = Layers(batch), batch.text_bounds.tolist()
    if len(bounds) == 2:
        return [Doc(layers, 0, *bounds)]
    return list(map(Doc, [layers] * len(batch.texts), range(len(batch.texts)), bounds, bounds[1:]))


def failed_doc(text: str, error: str) -> Doc:
    absent = dict.fromkeys((*_WORD_LAYERS, "entities"))
    return Doc(Layers.of(texts=[text], error=error, word_bounds=[0], entity_bounds=[0], **absent), 0, 0, 0)
