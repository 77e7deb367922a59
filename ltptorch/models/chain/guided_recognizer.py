"""A recognizer over units that was fine-tuned from one over words.

Word-level weights do not transfer to units. So the old recognizer is frozen, and its labels are features (stacking).
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from ltptorch.decode.chain.label_runs import bioes_labels
from ltptorch.models.chain.entities import RecognizerSettings
from ltptorch.models.chain.recognizer import Recognizer
from ltptorch.native.jit import Array
from ltptorch.text.batch import Batch
from ltptorch.text.listed_entities import filled_in
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Entities, Labels


class _Guide(Recognizer):
    """Its weights are buffers, since no gradient comes through its answers."""

    parameter_names = ()
    buffer_names = (*Recognizer.parameter_names, *Recognizer.buffer_names)


@dataclass(frozen=True, kw_only=True)
class GuidedSettings(RecognizerSettings):
    guide: RecognizerSettings
    kept: tuple[str, ...] = ()
    """The guide's types that this model lacks. Their entities are passed on where they touch none of its own."""


class GuidedRecognizer(Recognizer):
    """The column ``guide`` holds the label that the old recognizer's entities give each unit."""

    kind = "guided-recognizer"
    settings_class = GuidedSettings
    settings: GuidedSettings

    def __init__(self, settings: GuidedSettings, tensors: Mapping[str, Tensor]) -> None:
        super().__init__(settings, tensors)
        self.guide = _Guide(settings.guide, {name: tensors[f"guide.{name}"] for name in _Guide.buffer_names})

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.types, *self.settings.kept]))

    def check(self) -> None:
        super().check()
        self.guide.check()

    def entities_of(self, batch: Batch, sequences: Sequences, answers: Array) -> Entities:
        hints = self._hints(batch)
        kept = [kind in self.settings.kept and kind not in self.types for kind in hints.types.names]
        return filled_in(super().entities_of(batch, sequences, answers), hints, np.array(kept, bool)[hints.types.ids])

    def confidence(self, sequences: Sequences, answers: Array) -> Array:
        """An entity that the guide passes on has the guide's confidence."""
        probabilities, entities = super().confidence(sequences, answers), sequences.batch.entities
        assert entities is not None
        guided = sequences.batch.shared[self.guide]
        is_passed_on = np.isin(entities.types.names, self.types, invert=True)[entities.types.ids]
        is_passed_on &= np.isin(entities.starts, guided.entities.starts)
        probabilities[is_passed_on] = guided.confidence["entities"][
            np.searchsorted(guided.entities.starts, entities.starts[is_passed_on])
        ]
        return probabilities

    def _hints(self, batch: Batch) -> Entities:
        if self.guide not in batch.shared:
            scratch = copy.copy(batch)  # The guide's layers must not stay behind as ours.
            scratch.options = replace(batch.options, exact=False, dictionary=None)
            self.guide.annotate(scratch)
            batch.shared[self.guide] = scratch
        return batch.shared[self.guide].entities  # type: ignore[no-any-return]

    def sequences(self, batch: Batch, cuts: Array | None = None) -> Sequences:
        sequences, hints = super().sequences(batch, cuts), self._hints(batch)
        units = sequences.tokens
        owners = np.searchsorted(hints.starts, units.starts, "right") - 1
        inside = units.starts < np.append(hints.ends, 0)[owners]
        owners = np.where(inside, owners, -1)
        opens, closes = owners != np.append(-1, owners[:-1]), owners != np.append(owners[1:], -1)
        places = np.array([[1, 2], [0, 3]])[opens.astype(int), closes.astype(int)]  # In the order B, I, E, S.
        labels = inside * (1 + 4 * np.append(hints.types.ids, 0)[owners] + places)
        return sequences._replace(guide=Labels(labels, tuple(bioes_labels(hints.types.names))))
