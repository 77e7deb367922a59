"""What becomes of the starting model's entity types when a corpus marks other ones."""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ltptorch.tasks.example import Example, Span, TypedSpan
from ltptorch.tasks.table import TASKS
from ltptorch.training.prepare.own_answers import Labeller

_log = logging.getLogger(__name__)

_SAMPLE = 300
# Fewer different names than this could be the starting model's errors, such as drugs that it takes for people.
_FEWEST_RENAMED = 10


class EntityTypes(NamedTuple):
    marked: frozenset[str]
    """The corpus's."""
    kept: frozenset[str]
    """The starting model's that the corpus lacks, and that the new model is to find too."""
    renamed: frozenset[str]
    """The starting model's that the corpus marks under another name, as PER stands for Nh."""

    def for_rehearsal(self, example: Example, only_kept: bool) -> Example:
        """A general sentence, which is taken to hold no entity of a new type, unless it teaches ``only_kept`` types."""
        taught = self.kept - self.renamed | (frozenset() if only_kept else self.marked)
        unknown = self.renamed | self.marked - taught
        return example.replace(
            entities=[span for span in example.entities or () if span[2] in taught],
            unknown_spans=[span[:2] for span in example.entities or () if span[2] in unknown],
            known_types=self.kept if only_kept else None,
        )


def with_kept_types(
    examples: Sequence[Example], labeller: Labeller, keeps_types: bool
) -> tuple[list[Example], EntityTypes]:
    """The examples with the starting model's entities of the kept types, where those touch none of the corpus's."""
    marked, old = frozenset(TASKS["ner"].labels_in(examples)), frozenset(labeller.runner.stages["ner"].shown_labels)
    if old <= marked:
        return list(examples), EntityTypes(marked, frozenset(), frozenset())
    found = labeller.entities(examples if keeps_types else examples[:_SAMPLE])
    renames = _renames(examples, found, old - marked, marked - old)
    types = EntityTypes(marked, old - marked if keeps_types else frozenset(), frozenset(renames))
    if not keeps_types:
        return list(examples), types
    for kind, new in sorted(renames.items()):
        _log.info(f"ner: the corpus marks as {new} most of what the model finds as {kind}, so {new} takes those over.")
    return [_filled(example, spans, types) for example, spans in zip(examples, found)], types


def _filled(example: Example, found: Sequence[TypedSpan], types: EntityTypes) -> Example:
    own = example.entities or []
    taken = [*(span[:2] for span in own), *example.unknown_spans]
    added = [span for span in found if span[2] in types.kept and not any(_touch(span, other) for other in taken)]
    known = types.marked if example.known_types is None else example.known_types
    return example.replace(entities=sorted(own + added), known_types=known | types.kept)


def _renames(
    examples: Sequence[Example], found: Sequence[Sequence[TypedSpan]], old: Collection[str], new: Collection[str]
) -> dict[str, str]:
    """Each old type whose names mostly have a new type in the corpus, and make up most of one new type."""
    names, shared = defaultdict[str, set[str]](set), defaultdict[tuple[str, str], set[str]](set)
    for example, spans in zip(examples, found):
        sides = [span for span in spans if span[2] in old], [span for span in example.entities or () if span[2] in new]
        for own, others in (sides, sides[::-1]):
            for span in own:
                names[span[2]].add(name := example.text[span[0] : span[1]])
                for other in others:
                    if _touch(span, other):
                        shared[span[2], other[2]].add(name)
    renames = {}
    for kind in old:
        covered = set().union(*(shared[kind, other] for other in new))
        heirs = [other for other in sorted(new) if 2 * len(shared[other, kind]) > len(names[other])]
        if heirs and len(covered) >= max(_FEWEST_RENAMED, len(names[kind]) / 2):
            renames[kind] = " or ".join(heirs)
    return renames


def _touch(one: Span | TypedSpan, other: Span | TypedSpan) -> bool:
    return one[0] < other[1] and other[0] < one[1]
