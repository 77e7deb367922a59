"""A text's or a sentence's share of its batch's lists. A layer that was not computed is ``None``."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ltptorch.decode.chain.label_runs import bioes_run
from ltptorch.errors import LtpTorchError, shown
from ltptorch.results.lists import CONFIDENCE, Column, LayerLists
from ltptorch.tasks.example import Span
from ltptorch.tasks.layer import is_whole
from ltptorch.tasks.semantic_layers import Arc, Frame
from ltptorch.tasks.span_layers import Entity
from ltptorch.tasks.table import LAYERS
from ltptorch.text.batch import Batch

SentenceType = TypeVar("SentenceType", bound="Sentence")


class View:
    """The sentences ``first : last`` of one text. Every layer in the table of tasks is an attribute."""

    __slots__ = ("_first", "_last", "_lists", "_text")

    def __init__(self, lists: LayerLists, text: int, first: int, last: int) -> None:
        self._lists = lists
        self._text = text
        self._first = first
        self._last = last

    def _layer(self, name: str) -> list[Any] | None:
        items, bounds = self._lists[name]
        return None if items is None else items[bounds[self._first] : bounds[self._last]]

    @property
    def words(self) -> list[str] | None:
        # This repeats `_layer` to save a call, since every text of a segmenting job comes through here.
        words, bounds = self._lists["words"]
        return None if words is None else words[bounds[self._first] : bounds[self._last]]

    @property
    def offsets(self) -> list[Span] | None:
        """Each word's ``(start, end)``, in code points of the whole text."""
        return self._layer("offsets")

    @property
    def pos(self) -> list[str] | None:
        return self._layer("pos")

    @property
    def entities(self) -> list[Entity] | None:
        return self._layer("entities")

    def __getattr__(self, name: str) -> Any:
        if name not in LAYERS or (LAYERS[name].counts_within_sentence and not isinstance(self, Sentence)):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self._layer(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._lists.excerpt(self._text, self._first, self._last), 0, 0, self._last - self._first)


class Sentence(View):
    """One sentence of a ``Doc``."""

    __slots__ = ()

    @property
    def text(self) -> str:
        return self._lists.texts[self._text][self.start : self.end]

    @property
    def start(self) -> int:
        """Where the sentence begins, in code points of the whole text: ``doc.text[start:end]`` is ``text``."""
        return self._span()[0]

    @property
    def end(self) -> int:
        """Where the sentence ends. Whitespace between two sentences belongs to neither."""
        return self._span()[1]

    def _span(self) -> Span:
        return (self._layer("sentence_spans") or [(0, 0)])[0]

    @property
    def heads(self) -> list[int] | None:
        """Each word's head, counted from 1 within the sentence; 0 for the root."""
        return self._layer("heads")

    @property
    def deprels(self) -> list[str] | None:
        return self._layer("deprels")

    @property
    def graph(self) -> list[Arc] | None:
        """The semantic graph as ``(dependent, head, label)``, with words from 1 and 0 for the root."""
        return self._layer("graph")

    @property
    def frames(self) -> list[Frame] | None:
        return self._layer("frames")

    @property
    def confidence(self) -> dict[str, list[float]] | None:
        """By layer, the probability that each item is right, if it was asked for. Given layers are left out."""
        return {
            name: probabilities for name in LAYERS if (probabilities := self._layer(CONFIDENCE + name)) is not None
        } or None

    def children(self, word: int) -> list[int]:
        """The words whose head this word is, in order. Words count from 0."""
        return [child for child, head in enumerate(self._tree(word)) if head == word + 1]

    def subtree(self, word: int) -> list[int]:
        """This word and all that hang under it, in order. Words count from 0."""
        children = defaultdict(list)
        for child, head in enumerate(self._tree(word)):
            children[head - 1].append(child)
        under = [int(word)]
        for each in under:
            under.extend(children[each])
        return sorted(under)

    def _tree(self, word: int) -> list[int]:
        if (heads := self.heads) is None:
            raise LtpTorchError("This sentence has no tree. Analyse it with the task dep.")
        if not is_whole(word) or not 0 <= word < len(heads):
            raise LtpTorchError(f"The word {shown(word)} is missing from this sentence. Give 0 to {len(heads) - 1}.")
        return heads

    def __repr__(self) -> str:
        return f"Sentence({self.text!r})"


class TextView(View):
    """All that a ``Doc`` holds. Writers take this class, so that ``Doc`` can call them without an import cycle."""

    __slots__ = ()

    @property
    def text(self) -> str:
        return self._lists.texts[self._text]

    @property
    def error(self) -> str | None:
        """Why the item could not be analysed, under ``errors="keep"``."""
        return self._lists.error

    @property
    def sentences(self) -> list[Sentence]:
        return self._sentences(Sentence)

    def _sentences(self, make: Callable[[LayerLists, int, int, int], SentenceType]) -> list[SentenceType]:
        return [make(self._lists, self._text, index, index + 1) for index in self._sentence_numbers()]

    def _sentence_numbers(self) -> range:
        """Under ``exact`` even a blank text is one sentence of the batch, but it shows none."""
        bounds = self._lists.word_bounds
        return range(self._first, self._last) if bounds[self._last] > bounds[self._first] else range(0)

    def to_dict(self) -> dict[str, Any]:
        """The record that ``predict`` writes as JSON. Layers that were not computed are left out.

        With no layer at all, each sentence has its ``text``, ``start`` and ``end``.
        """
        if self.error is not None:
            return {"text": self.text, "sentences": [], "error": self.error}
        columns = [(name, layer.to_json, *self._lists[name]) for name, layer in LAYERS.items()]
        sentences: list[dict[str, Any]] = [
            {
                name: to_json(items[bounds[index] : bounds[index + 1]])
                for name, to_json, items, bounds in columns
                if items is not None
            }
            for index in self._sentence_numbers()
        ]
        if sentences and not sentences[0]:
            sentences = [{"text": each.text, "start": each.start, "end": each.end} for each in self.sentences]
        if self._lists.has_confidence:
            for record, sentence in zip(sentences, self.sentences):
                record["confidence"] = sentence.confidence or {}
        return {"text": self.text, "sentences": sentences}


def derived(view: View, name: str, derive: Callable[[Batch], Column]) -> list[Any]:
    """The view's share of a column that ``derive`` makes for the whole batch. A text with no sentences has none."""
    if view._first == view._last:
        return []
    items, bounds = view._lists.derived(name, derive)
    return (items or [])[bounds[view._first] : bounds[view._last]]


def entity_labels(view: View) -> list[str]:
    """A BIOES label for each word. They are the recognizer's own if it runs over words."""
    return view._layer("entity_labels") or labels_of(view.offsets or (), view.entities or ())


def labels_of(offsets: Sequence[tuple[int, int]], entities: Sequence[tuple[str, str, int, int]]) -> list[str]:
    """A BIOES label for each word. An entity that ends inside a word takes all of it, unless an earlier one has."""
    labels, word = ["O"] * len(offsets), 0
    for _, kind, start, end in entities:
        while word < len(offsets) and offsets[word][1] <= start:
            word += 1
        first = word
        while word < len(offsets) and offsets[word][0] < end:
            word += 1
        if word > first:
            labels[first:word] = bioes_run(kind, word - first)
    return labels


def place_in_batch(doc: TextView) -> tuple[Batch | None, int]:
    """For writers that read the flat arrays. A ``Doc`` that failed or was pickled has no batch."""
    return doc._lists.batch, doc._text
