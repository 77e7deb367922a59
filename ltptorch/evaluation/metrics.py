"""Scores over character spans, so that a wrong word counts against the tags, entities and arcs built on it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ltptorch.doc import Doc
from ltptorch.tasks.example import Example, Span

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


@dataclass
class Scorer:
    """``known`` are the words that count as in vocabulary, beside all those of one character."""

    tasks: Collection[str]
    known: Collection[str] | None = None
    partial: bool = False
    """Whether to score words by partial labels, for want of full ones."""
    scored_types: Collection[str] | None = None
    tallies: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    types: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    errors: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def add(self, example: Example, doc: Doc) -> None:
        """``doc`` is the analysis of the example's text."""
        spans = doc.offsets or []
        if "seg" in self.tasks and example.words is not None:
            self._words(example, spans)
        elif "seg" in self.tasks and self.partial:
            self._known_edges(example, spans)
        if "pos" in self.tasks and example.pos is not None:
            self._labelled(
                "pos", example.text, dict(zip(example.words or (), example.pos)), dict(zip(spans, doc.pos or ()))
            )
        if "ner" in self.tasks and example.entities is not None:
            self._entities(example, {(entity.start, entity.end, entity.type) for entity in doc.entities or ()})
        if "dep" in self.tasks and example.heads is not None:
            gold = _arcs(example.words or (), example.heads, example.deprels)
            found = {
                word: arc
                for each in doc.sentences
                for word, arc in _arcs(each.offsets or (), each.heads or (), each.deprels).items()
            }
            self.tallies["uas"].add(*({(word, arc[0]) for word, arc in arcs.items()} for arcs in (gold, found)))
            if example.deprels is not None:
                self.tallies["las"].add(set(gold.items()), set(found.items()))
            self.errors["dep"].update(
                f"{arc[1] or 'arc'} → {found[word][1] if found[word][0] == arc[0] else 'wrong head'}"
                for word, arc in gold.items()
                if word in found and (found[word][0] != arc[0] or (arc[1] and found[word] != arc))
            )

    def _words(self, example: Example, spans: list[Span]) -> None:
        text, gold, found = example.text, set(example.words or ()), set(spans)
        self.tallies["seg"].add(gold, found)
        if self.known is not None:
            unknown = {(start, end) for start, end in gold if text[start:end] not in self.known}
            self.tallies["oov"].add(unknown, found)
            self.tallies["iv"].add(gold - unknown, found)
        # The words between two boundaries that both sides agree on make one error.
        missed, extra = sorted(gold - found), sorted(found - gold)
        shared = sorted({end for _, end in missed} & {end for _, end in extra})
        for start, end in zip([0, *shared], shared):
            sides = (
                " ".join(text[first:last] for first, last in side if start < last <= end) for side in (missed, extra)
            )
            self.errors["seg"][" → ".join(sides)] += 1

    def _known_edges(self, example: Example, spans: list[Span]) -> None:
        """Where only some words or entities are marked, all that can be scored is whether they are found."""
        starts, ends = ({span[side] for span in spans} for side in (0, 1))
        wanted = {*(example.known_words or ()), *(example.entities or ())}
        self.tallies["seg"].add(
            wanted,
            {span for span in wanted if span in spans or (len(span) == 3 and span[0] in starts and span[1] in ends)},
        )

    def _labelled(self, task: str, text: str, gold: dict[Span, Any], found: dict[Span, Any]) -> None:
        unlabelled = {span for span, tag in gold.items() if tag is None}
        self.tallies[task].add(
            *({item for item in side.items() if item[0] not in unlabelled} for side in (gold, found))
        )
        self.errors[task].update(
            f"{text[span[0] : span[1]]}: {tag} → {found[span]}"
            for span, tag in gold.items()
            if tag and found.get(span, tag) != tag
        )

    def _entities(self, example: Example, found: set[tuple[int, int, str]]) -> None:
        gold = set(example.entities or ())
        found = {span for span in found if self.scored_types is None or span[2] in self.scored_types}
        self.tallies["ner"].add(gold, found)
        for kind in {span[2] for span in gold | found}:
            self.types[kind].add(*({span for span in side if span[2] == kind} for side in (gold, found)))
        for what, spans in (("missed", gold - found), ("extra", found - gold)):
            self.errors["ner"].update(f"{what} {example.text[start:end]}/{kind}" for start, end, kind in sorted(spans))

    def scores(self) -> dict[str, dict[str, Any]]:
        tallies = self.tallies
        scores: dict[str, Any] = {task: tallies[task].scores() for task in ("seg", "pos", "ner") if task in tallies}
        if "oov" in tallies:
            scores["seg"] |= {f"{name}_recall": tallies[name].scores()["recall"] for name in ("oov", "iv")}
            scores["seg"]["oov_rate"] = _percent(tallies["oov"].gold, tallies["seg"].gold)
        if "ner" in scores:
            scores["ner"]["types"] = {
                kind: tally.scores() | {"count": tally.gold} for kind, tally in sorted(self.types.items())
            }
        if "uas" in tallies:
            scores["dep"] = {name: tallies[name].f1 for name in ("uas", "las") if name in tallies}
        for task, each in scores.items():
            each["errors"] = [[error, count] for error, count in self.errors[task].most_common(_ERRORS_KEPT)]
        return scores


def _arcs(
    words: Iterable[Span], heads: Iterable[int], relations: Sequence[str] | None
) -> dict[Span, tuple[Span | None, str | None]]:
    spans = list(words)
    return {
        word: (spans[head - 1] if head else None, relations[index] if relations else None)
        for index, (word, head) in enumerate(zip(spans, heads))
    }


def headline(scores: dict[str, Any]) -> float:
    """The one number of a task's scores by which epochs are compared."""
    return float(scores["f1"] if "f1" in scores else scores.get("las") or scores["uas"])
