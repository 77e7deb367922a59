"""Scores over character spans, so that a wrong word counts against the tags, entities and arcs built on it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ltptorch.doc import Doc
from ltptorch.tasks.example import Example, Span
from ltptorch.tasks.semantic_layers import Arc
from ltptorch.tasks.table import Task

_ERRORS_KEPT = 10


@dataclass
class Tally:
    gold: int = 0
    predicted: int = 0
    right: int = 0

    def add(self, gold: set[Any], predicted: set[Any]) -> None:
        self.gold += len(gold)
        self.predicted += len(predicted)
        self.right += len(gold & predicted)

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
    """Whether to score words by partial labels, for want of full ones."""
    types: Collection[str] | None = None
    """The span types that are scored, if not all."""


class Metric:
    """Counts for one task. The kind of metric follows from what the task's first layer hangs on."""

    def __init__(self, task: Task, scoring: Scoring) -> None:
        self.task, self.layer, self.scoring = task, task.layers[0].name, scoring
        self.tally = Tally()
        self.errors: Counter[str] = Counter()

    def applies_to(self, example: Example) -> bool:
        return example.layer(self.layer) is not None

    def add(self, example: Example, doc: Doc) -> None:
        """``doc`` is the analysis of the example's text."""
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

    def add(self, example: Example, doc: Doc) -> None:
        (self._known_edges if example.words is None else self._words)(example, doc.offsets or [])

    def _words(self, example: Example, spans: list[Span]) -> None:
        text, gold, found = example.text, set(example.words or ()), set(spans)
        self.tally.add(gold, found)
        if self.scoring.known is not None:
            unknown = {(start, end) for start, end in gold if text[start:end] not in self.scoring.known}
            self.unknown.add(unknown, found)
            self.familiar.add(gold - unknown, found)
        # The words between two boundaries that both sides agree on make one error.
        missed, extra = sorted(gold - found), sorted(found - gold)
        shared = sorted({end for _, end in missed} & {end for _, end in extra})
        for start, end in zip([0, *shared], shared):
            sides = (
                " ".join(text[first:last] for first, last in side if start < last <= end) for side in (missed, extra)
            )
            self.errors[" → ".join(sides)] += 1

    def _known_edges(self, example: Example, spans: list[Span]) -> None:
        """Where only some words or entities are marked, all that can be scored is whether they are found."""
        starts, ends = ({span[side] for span in spans} for side in (0, 1))
        wanted = {*(example.known_words or ()), *(example.entities or ())}
        self.tally.add(
            wanted,
            {span for span in wanted if span in spans or (len(span) == 3 and span[0] in starts and span[1] in ends)},
        )

    def figures(self) -> dict[str, Any]:
        if not self.unknown.gold + self.familiar.gold:
            return self.tally.scores()
        recalls = {"oov_recall": self.unknown.scores()["recall"], "iv_recall": self.familiar.scores()["recall"]}
        return self.tally.scores() | recalls | {"oov_rate": _percent(self.unknown.gold, self.tally.gold)}


class LabelMetric(Metric):
    def add(self, example: Example, doc: Doc) -> None:
        gold = dict(zip(example.words or (), example.layer(self.layer)))
        found = dict(zip(doc.offsets or (), getattr(doc, self.layer)))
        unlabelled = {span for span, label in gold.items() if label is None}
        self.tally.add(*({item for item in side.items() if item[0] not in unlabelled} for side in (gold, found)))
        self.errors.update(
            f"{example.text[span[0] : span[1]]}: {label} → {found[span]}"
            for span, label in gold.items()
            if label and found.get(span, label) != label
        )


class TypedMetric(Metric):
    """F1 over tuples that end in a type, overall and for each type."""

    def __init__(self, task: Task, scoring: Scoring) -> None:
        super().__init__(task, scoring)
        self.types: dict[str, Tally] = defaultdict(Tally)

    def count(self, gold: set[Any], found: set[Any], describe: Callable[..., str]) -> None:
        self.tally.add(gold, found)
        for kind in {item[-1] for item in gold | found}:
            self.types[kind].add(*({item for item in side if item[-1] == kind} for side in (gold, found)))
        for what, items in (("missed", gold - found), ("extra", found - gold)):
            self.errors.update(f"{what} {describe(*item)}" for item in sorted(items))

    def figures(self) -> dict[str, Any]:
        return self.tally.scores() | {
            "types": {kind: tally.scores() | {"count": tally.gold} for kind, tally in sorted(self.types.items())}
        }


class SpanMetric(TypedMetric):
    def add(self, example: Example, doc: Doc) -> None:
        scored = self.scoring.types
        found = {
            (start, end, kind) for _, kind, start, end in getattr(doc, self.layer) if scored is None or kind in scored
        }
        self.count(set(example.layer(self.layer)), found, lambda start, end, kind: f"{example.text[start:end]}/{kind}")


class TreeMetric(Metric):
    """Attachment scores, over every word. A parser that gives no relations is marked ``"labelled": false``."""

    def __init__(self, task: Task, scoring: Scoring) -> None:
        super().__init__(task, scoring)
        self.labelled, self.gives_relations = Tally(), False

    def add(self, example: Example, doc: Doc) -> None:
        heads, relations = (layer.name for layer in self.task.layers)
        gold, found = _arcs(example.words or (), example.layer(heads), example.layer(relations)), _arcs((), (), None)
        for sentence in doc.sentences:
            found |= _arcs(sentence.offsets or (), getattr(sentence, heads), getattr(sentence, relations))
            self.gives_relations |= getattr(sentence, relations) is not None
        self.tally.add(*({(word, arc[0]) for word, arc in arcs.items()} for arcs in (gold, found)))
        if example.layer(relations) is not None:
            self.labelled.add(set(gold.items()), set(found.items()))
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

    def add(self, example: Example, doc: Doc) -> None:
        def arcs(words: Sequence[Span], graph: Iterable[Arc]) -> set[tuple[Span, Span, str]]:
            return {
                (words[dependent - 1], words[head - 1] if head else (0, 0), label) for dependent, head, label in graph
            }

        found = set().union(*(arcs(each.offsets or (), getattr(each, self.layer)) for each in doc.sentences))
        self.count(arcs(example.words or (), example.layer(self.layer)), found, lambda dependent, head, label: label)


class RoleMetric(TypedMetric):
    """Span F1 over arguments. A corpus may mark only some predicates and roles, so only those are scored.

    How well predicates are found has a score of its own.
    """

    def __init__(self, task: Task, scoring: Scoring) -> None:
        super().__init__(task, scoring)
        self.predicates = Tally()

    def add(self, example: Example, doc: Doc) -> None:
        gold = {(example.words or [])[word]: arguments for word, arguments in example.layer(self.layer)}
        found = {
            (each.offsets or [])[frame.predicate]: frame.arguments
            for each in doc.sentences
            for frame in getattr(each, self.layer)
        }
        self.predicates.add(set(gold), set(found))
        roles = example.known_types if self.scoring.types is None else self.scoring.types
        self.count(
            {(word, *argument) for word, arguments in gold.items() for argument in arguments},
            {
                (word, start, end, role)
                for word in gold
                for _, role, start, end in found.get(word, ())
                if roles is None or role in roles
            },
            lambda word, start, end, role: f"{example.text[word[0] : word[1]]}: {example.text[start:end]}/{role}",
        )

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


def _arcs(
    words: Iterable[Span], heads: Iterable[int], relations: Sequence[str] | None
) -> dict[Span, tuple[Span | None, str | None]]:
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
