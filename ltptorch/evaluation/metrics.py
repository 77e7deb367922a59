"""Scores over character spans, so that a wrong word counts against the tags, entities and arcs built on it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ltptorch.doc import Doc
from ltptorch.tasks.example import Example, Span
from ltptorch.tasks.semantic_layers import Arc
from ltptorch.tasks.table import TASKS, Task

_ERRORS_KEPT = 10
# Each word with its head, which is None for the root, and its relation.
_Tree = dict[Span, tuple[Span | None, str | None]]


@dataclass
class Tally:
    gold: int = 0
    predicted: int = 0
    right: int = 0

    def add(self, gold: set[Any], predicted: Collection[Any]) -> None:
        self.gold += len(gold)
        self.predicted += len(predicted)
        self.right += len(gold.intersection(predicted))

    @property
    def f1(self) -> float:
        return _percent(2 * self.right, self.gold + self.predicted)

    def scores(self) -> dict[str, Any]:
        return {
            "f1": self.f1,
            "precision": _percent(self.right, self.predicted),
            "recall": _percent(self.right, self.gold),
        }


def _percent(part: int, whole: int) -> float:
    return 100 * part / whole if whole else 0.0


class Scoring(NamedTuple):
    """What some metrics must know beside the examples."""

    known: Collection[str] | None = None
    """The words that count as in vocabulary."""
    partial: bool = False
    """Whether to score segmentation against partial labels, because the corpus has no full ones."""
    types: Collection[str] | None = None
    """The span types that are scored, if not all."""


class Comparison(NamedTuple):
    """One example's items. Each is a tuple that places it in the text and labels it."""

    gold: set[Any]
    found: dict[Any, int]
    """Each with its place in the ``Doc``'s layer, where its confidence is."""


def _numbered(items: Iterable[Any]) -> dict[Any, int]:
    return {item: index for index, item in enumerate(items)}


def _text(example: Example, span: Span | None) -> str:
    return example.text[span[0] : span[1]] if span else "ROOT"


def _arc_text(example: Example, word: Span, head: Span | None, label: str = "") -> str:
    return f"{_text(example, word)} ←{label} {_text(example, head)}"


class Metric:
    """Counts for one task. The subclass is chosen by the ``hangs_on`` of the task's first layer."""

    def __init__(self, task: Task, scoring: Scoring) -> None:
        self.task, self.layer, self.scoring = task, task.layers[0].name, scoring
        self.tally = Tally()
        self.errors: Counter[str] = Counter()

    def applies_to(self, example: Example) -> bool:
        return example.layer(self.layer) is not None and self.task.name not in example.untaught

    def compare(self, example: Example, doc: Doc) -> Comparison:
        """``doc`` is the analysis of the example's text."""
        raise NotImplementedError

    def describe(self, example: Example, item: Any) -> str:
        """An item of a ``Comparison``, for people."""
        raise NotImplementedError

    def locate(self, item: Any) -> tuple[Span, str]:
        """The stretch of the text that an item is about, and its label."""
        span = item[:2] if isinstance(item[0], int) else item[0]
        return span, item[-1] if isinstance(item[-1], str) else self.layer.removesuffix("s")

    def add(self, example: Example, doc: Doc) -> None:
        raise NotImplementedError

    def figures(self) -> dict[str, Any]:
        return self.tally.scores()

    def scores(self) -> dict[str, Any]:
        return self.figures() | {"errors": [list(each) for each in self.errors.most_common(_ERRORS_KEPT)]}


class WordMetric(Metric):
    def __init__(self, task: Task, scoring: Scoring) -> None:
        super().__init__(task, scoring)
        self.unknown, self.familiar = Tally(), Tally()

    def applies_to(self, example: Example) -> bool:
        return example.words is not None or self.scoring.partial

    def compare(self, example: Example, doc: Doc) -> Comparison:
        if example.words is not None:
            return Comparison(set(example.words), _numbered(doc.offsets or ()))
        # Where only some words or entities are marked, all that can be scored is whether they are found.
        words = set(doc.offsets or ())
        starts, ends = ({span[side] for span in words} for side in (0, 1))
        wanted = {*(example.known_words or ()), *(example.entities or ())}
        found = (span for span in wanted if span in words or (len(span) == 3 and span[0] in starts and span[1] in ends))
        return Comparison(wanted, _numbered(found))

    def describe(self, example: Example, item: Any) -> str:
        return _text(example, item)

    def add(self, example: Example, doc: Doc) -> None:
        text, (gold, found) = example.text, self.compare(example, doc)
        self.tally.add(gold, found)
        if example.words is None:
            return
        if self.scoring.known is not None:
            unknown = {(start, end) for start, end in gold if text[start:end] not in self.scoring.known}
            self.unknown.add(unknown, found)
            self.familiar.add(gold - unknown, found)
        # The words between two boundaries that both sides agree on make one error.
        missed, extra = sorted(gold - found.keys()), sorted(found.keys() - gold)
        shared = sorted({end for _, end in missed} & {end for _, end in extra})
        for start, end in zip([0, *shared], shared):
            sides = (
                " ".join(text[first:last] for first, last in side if start < last <= end) for side in (missed, extra)
            )
            self.errors[" → ".join(sides)] += 1

    def figures(self) -> dict[str, Any]:
        if not self.unknown.gold + self.familiar.gold:
            return self.tally.scores()
        recalls = {"oov_recall": self.unknown.scores()["recall"], "iv_recall": self.familiar.scores()["recall"]}
        return self.tally.scores() | recalls | {"oov_rate": _percent(self.unknown.gold, self.tally.gold)}


class LabelMetric(Metric):
    def compare(self, example: Example, doc: Doc) -> Comparison:
        gold = set(zip(example.words or (), example.layer(self.layer)))
        found = _numbered(zip(doc.offsets or (), getattr(doc, self.layer)))
        return Comparison(
            {item for item in gold if item[1] is not None},
            {item: index for item, index in found.items() if (item[0], None) not in gold},
        )

    def describe(self, example: Example, item: Any) -> str:
        return f"{_text(example, item[0])}/{item[1]}"

    def add(self, example: Example, doc: Doc) -> None:
        gold, found = self.compare(example, doc)
        self.tally.add(gold, found)
        labels = dict(found.keys())
        self.errors.update(
            f"{_text(example, span)}: {label} → {labels[span]}"
            for span, label in sorted(gold)
            if labels.get(span, label) != label
        )


class TypedMetric(Metric):
    """F1 over tuples that end in a type, overall and for each type."""

    def __init__(self, task: Task, scoring: Scoring) -> None:
        super().__init__(task, scoring)
        self.types: dict[str, Tally] = defaultdict(Tally)

    def add(self, example: Example, doc: Doc) -> None:
        gold, found = map(set, self.compare(example, doc))
        self.tally.add(gold, found)
        for kind in {item[-1] for item in gold | found}:
            self.types[kind].add(*({item for item in side if item[-1] == kind} for side in (gold, found)))
        for what, items in (("missed", gold - found), ("extra", found - gold)):
            self.errors.update(f"{what} {self.describe(example, item)}" for item in sorted(items))

    def figures(self) -> dict[str, Any]:
        return self.tally.scores() | {
            "types": {kind: tally.scores() | {"count": tally.gold} for kind, tally in sorted(self.types.items())}
        }


class SpanMetric(TypedMetric):
    """A span counts neither way if its file does not mark its type, or if it lies wholly where labels are unknown."""

    def compare(self, example: Example, doc: Doc) -> Comparison:
        unknown = {position for span in example.unknown_spans for position in range(*span)}

        def counts(start: int, end: int, kind: str) -> bool:
            is_scored = all(not types or kind in types for types in (self.scoring.types, example.known_types))
            return is_scored and not unknown.issuperset(range(start, end))

        found = _numbered((start, end, kind) for _, kind, start, end in getattr(doc, self.layer))
        return Comparison(
            {span for span in example.layer(self.layer) if counts(*span)},
            {span: index for span, index in found.items() if counts(*span)},
        )

    def describe(self, example: Example, item: Any) -> str:
        return f"{_text(example, item)}/{item[2]}"


class TreeMetric(Metric):
    """Attachment scores, over every word. A parser that gives no relations is marked ``"labelled": false``."""

    def __init__(self, task: Task, scoring: Scoring) -> None:
        super().__init__(task, scoring)
        self.labelled, self.gives_relations = Tally(), False

    def _trees(self, example: Example, doc: Doc) -> tuple[_Tree, _Tree]:
        heads, relations = (layer.name for layer in self.task.layers)
        found: _Tree = {}
        for sentence in doc.sentences:
            found |= _arcs(sentence.offsets or (), getattr(sentence, heads), getattr(sentence, relations))
        return _arcs(example.words or (), example.layer(heads), example.layer(relations)), found

    def compare(self, example: Example, doc: Doc) -> Comparison:
        """Relations are compared where both sides have them."""
        trees = self._trees(example, doc)
        parts = 1 + all(relation for tree in trees for _, relation in tree.values())
        gold, found = ([(word, *arc[:parts]) for word, arc in tree.items()] for tree in trees)
        return Comparison(set(gold), _numbered(found))

    def describe(self, example: Example, item: Any) -> str:
        return _arc_text(example, *item)

    def add(self, example: Example, doc: Doc) -> None:
        gold, found = self._trees(example, doc)
        self.gives_relations |= any(relation for _, relation in found.values())
        self.tally.add(*({(word, arc[0]) for word, arc in arcs.items()} for arcs in (gold, found)))
        if example.layer(self.task.layers[1].name) is not None:
            self.labelled.add(set(gold.items()), found.items())
        self.errors.update(
            f"{arc[1] or 'arc'} → {found[word][1] if found[word][0] == arc[0] else 'wrong head'}"
            for word, arc in gold.items()
            if word in found and (found[word][0] != arc[0] or (arc[1] and found[word] != arc))
        )

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"uas": self.tally.f1} | ({"las": self.labelled.f1} if self.labelled.gold else {})
        return figures if self.gives_relations else figures | {"labelled": False}


class GraphMetric(TypedMetric):
    """Labelled F1 over arcs, the root's included."""

    def compare(self, example: Example, doc: Doc) -> Comparison:
        def arcs(words: Sequence[Span], graph: Iterable[Arc]) -> list[tuple[Any, ...]]:
            return [(words[dependent - 1], words[head - 1] if head else (), label) for dependent, head, label in graph]

        found = (arc for each in doc.sentences for arc in arcs(each.offsets or (), getattr(each, self.layer)))
        return Comparison(set(arcs(example.words or (), example.layer(self.layer))), _numbered(found))

    def describe(self, example: Example, item: Any) -> str:
        return _arc_text(example, *item)


class RoleMetric(TypedMetric):
    """Span F1 over arguments. A corpus may mark only some predicates and roles, so only those are scored.

    How well predicates are found has a score of its own.
    """

    def __init__(self, task: Task, scoring: Scoring) -> None:
        super().__init__(task, scoring)
        self.predicates = Tally()

    def _frames(self, example: Example, doc: Doc) -> tuple[dict[Span, Any], dict[Span, Any]]:
        gold = {(example.words or [])[word]: arguments for word, arguments in example.layer(self.layer)}
        return gold, {
            (each.offsets or [])[frame.predicate]: frame.arguments
            for each in doc.sentences
            for frame in getattr(each, self.layer)
        }

    def compare(self, example: Example, doc: Doc) -> Comparison:
        gold, found = self._frames(example, doc)
        roles = example.known_types if self.scoring.types is None else self.scoring.types
        return Comparison(
            {(word, *argument) for word, arguments in gold.items() for argument in arguments},
            _numbered(
                (word, start, end, role)
                for word in gold
                for _, role, start, end in found.get(word, ())
                if roles is None or role in roles
            ),
        )

    def describe(self, example: Example, item: Any) -> str:
        return f"{_text(example, item[0])}: {_text(example, item[1:3])}/{item[3]}"

    def locate(self, item: Any) -> tuple[Span, str]:
        return item[1:3], item[3]

    def add(self, example: Example, doc: Doc) -> None:
        super().add(example, doc)
        self.predicates.add(*map(set, self._frames(example, doc)))

    def figures(self) -> dict[str, Any]:
        return super().figures() | {f"predicate_{name}": value for name, value in self.predicates.scores().items()}


METRICS: dict[str, type[Metric]] = {
    "text": WordMetric,
    "word": LabelMetric,
    "span": SpanMetric,
    "arc": TreeMetric,
    "graph": GraphMetric,
    "predicate": RoleMetric,
}


def _arcs(words: Iterable[Span], heads: Iterable[int], relations: Sequence[str] | None) -> _Tree:
    spans = list(words)
    return {
        word: (spans[head - 1] if head else None, relations[index] if relations else None)
        for index, (word, head) in enumerate(zip(spans, heads))
    }


def main_figures(scores: Mapping[str, Any]) -> list[str]:
    """The names of a task's main scores, the most telling one last."""
    return [name for name in ("f1", "uas", "las") if name in scores and (name != "las" or scores.get("labelled", True))]


def headline(scores: Mapping[str, Any]) -> float:
    """The one number of a task's scores by which epochs are compared."""
    return float(scores[main_figures(scores)[-1]])


def metric_for(task: str, scoring: Scoring) -> Metric:
    return METRICS[TASKS[task].layers[0].hangs_on](TASKS[task], scoring)
