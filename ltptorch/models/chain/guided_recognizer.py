"""A recognizer over units that reads the labels of a frozen one over words as features.

Training no longer makes these, but checkpoints hold them.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from ltptorch.decode.chain.label_runs import bioes_labels
from ltptorch.models.chain.chain_stage import path_of
from ltptorch.models.chain.entities import EntityScheme, set_entities
from ltptorch.models.chain.scheme import Supervised
from ltptorch.models.chain.scorer import Scorer
from ltptorch.models.chain.stages import Recognizer
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.text.batch import Batch
from ltptorch.text.listed_entities import filled_in
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Entities, Labels


@dataclass(frozen=True, kw_only=True)
class GuidedScheme(EntityScheme):
    kept: tuple[str, ...] = ()
    """The guide's types that this model lacks. Their entities are passed on where they touch none of its own."""

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.types, *self.kept]))


class _Guidance:
    """What the guide found in a batch."""

    entities: Entities
    confidence: Array | None


class GuidedRecognizer(Recognizer):
    """The column ``guide`` holds the label that the guide's entities give each unit."""

    kind, settings_class, parts = "guided-recognizer", GuidedScheme, ("scorer", "guide")
    settings: GuidedScheme

    def __init__(
        self, settings: GuidedScheme, scorer: Scorer, transitions: Tensor | None = None, *, guide: Recognizer
    ) -> None:
        super().__init__(settings, scorer, transitions)
        self.guide = guide.requires_grad_(False)

    def check(self) -> None:
        super().check()
        self.guide.check()

    def sequences(self, batch: Batch) -> Sequences:
        return self._guided(super().sequences(batch))

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        sequences, allowed = super().supervise(examples, batch)
        return Supervised(self._guided(sequences), allowed)

    def _guided(self, sequences: Sequences) -> Sequences:
        scratch, units = copy.copy(sequences.batch), sequences.tokens  # The guide's layers must not stay behind.
        scratch.options = replace(scratch.options, exact=False, dictionary=None)
        self.guide.annotate(scratch)
        hints = scratch.entities
        assert hints is not None
        guidance = sequences.batch.shared.of(_Guidance)
        guidance.entities, guidance.confidence = hints, scratch.confidence.get("entities")

        owners = np.searchsorted(hints.starts, units.starts, "right") - 1
        inside = units.starts < np.append(hints.ends, 0)[owners]
        owners = np.where(inside, owners, -1)
        opens, closes = owners != np.append(-1, owners[:-1]), owners != np.append(owners[1:], -1)
        places = np.array([[1, 2], [0, 3]])[opens.astype(int), closes.astype(int)]  # In the order B, I, E, S.
        labels = inside * (1 + 4 * np.append(hints.types.ids, 0)[owners] + places)
        return sequences._replace(guide=Labels(labels, tuple(bioes_labels(hints.types.names))))

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        scheme, hints = self.settings, batch.shared.of(_Guidance).entities
        kept = np.array([kind in scheme.kept and kind not in scheme.types for kind in hints.types.names], bool)
        set_entities(batch, filled_in(scheme.entities_of(sequences, path_of(answers)), hints, kept[hints.types.ids]))

    def confidence(self, sequences: Sequences, answers: Array) -> Array:
        """An entity that the guide passes on has the guide's confidence."""
        probabilities, entities = super().confidence(sequences, answers), sequences.batch.entities
        guidance = sequences.batch.shared.of(_Guidance)
        assert entities is not None and guidance.confidence is not None
        is_passed_on = np.isin(entities.types.names, self.settings.types, invert=True)[entities.types.ids]
        is_passed_on &= np.isin(entities.starts, guidance.entities.starts)
        places = np.searchsorted(guidance.entities.starts, entities.starts[is_passed_on])
        probabilities[is_passed_on] = guidance.confidence[places]
        return probabilities
