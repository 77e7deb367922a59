"""A recognizer over units that was fine-tuned from one over words.

Weights over words mean nothing over units. So the old recognizer stays whole, and the new one reads its answers.
"""

import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ltptorch.models.chain.recognizer import Recognizer, entity_labels, label_hashes
from ltptorch.native.jit import Array
from ltptorch.text.batch import Batch
from ltptorch.text.spans import offsets_of
from ltptorch.text.tokens import Entities, Labels, Tokens


class _Guide(Recognizer):
    """Its weights are buffers, since no gradient comes through its answers."""

    parameter_names = ()
    buffer_names = (*Recognizer.parameter_names, *Recognizer.buffer_names)

    @property
    def device(self) -> torch.device:
        return self.weight.device


class GuidedRecognizer(Recognizer):
    """The column ``guide`` holds the label that the old recognizer's entities give each unit.

    Further settings: ``guide``, that recognizer's own, and ``kept``, its types that this one was not trained on.
    Entities of those are passed on where they touch none of this one's.
    """

    kind = "guided-recognizer"

    def __init__(self, settings: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        super().__init__(settings, tensors)
        self.guide = _Guide(settings["guide"], {name: tensors[f"guide.{name}"] for name in _Guide.buffer_names})

    @property
    def shown_types(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.types, *self.settings["kept"]]))

    def check(self) -> None:
        super().check()
        self.guide.check()

    def configure(self, exact: bool, backend: str) -> "GuidedRecognizer":
        self.guide.configure(False, backend)
        return super().configure(exact, backend)

    def refresh(self) -> None:
        self.guide.refresh()
        super().refresh()

    def inputs(self, batch: Batch, cuts: Array | None = None) -> tuple[Tokens, Array]:
        return self._inputs_with(self._hints(batch), batch, cuts)

    def annotate(self, batch: Batch) -> None:
        hints = self._hints(batch)
        own = self.mark(batch, *self._inputs_with(hints, batch))
        kept = [kind in self.settings["kept"] and kind not in own.types.names for kind in hints.types.names]
        batch.entities = _filled_in(own, hints, np.array(kept, bool)[hints.types.ids])

    def _hints(self, batch: Batch) -> Entities:
        scratch = copy.copy(batch)  # The guide's labels of the words must not stay behind as ours.
        return self.guide.mark(scratch, *self.guide.inputs(scratch))

    def _inputs_with(self, hints: Entities, batch: Batch, cuts: Array | None = None) -> tuple[Tokens, Array]:
        units, given = super().inputs(batch, cuts)
        owners = np.searchsorted(hints.starts, units.starts, "right") - 1
        inside = units.starts < np.append(hints.ends, 0)[owners]
        owners = np.where(inside, owners, -1)
        opens, closes = owners != np.append(-1, owners[:-1]), owners != np.append(owners[1:], -1)
        places = np.array([[1, 2], [0, 3]])[opens.astype(int), closes.astype(int)]  # In the order B, I, E, S.
        labels = inside * (1 + 4 * np.append(hints.types.ids, 0)[owners] + places)
        return units, np.concatenate([given, label_hashes(tuple(entity_labels(hints.types.names))).take(labels, 2)])


def _filled_in(own: Entities, others: Entities, wanted: Array) -> Entities:
    """``own``, and those of the ``wanted`` others that overlap none of them."""
    following = np.searchsorted(own.ends, others.starts, "right")
    taken = wanted & (np.append(own.starts, np.iinfo(np.int64).max)[following] >= others.ends)
    starts, ends = np.append(own.starts, others.starts[taken]), np.append(own.ends, others.ends[taken])
    ids, order = np.append(own.types.ids, len(own.types.names) + others.types.ids[taken]), np.argsort(starts)
    types = Labels(ids[order], own.types.names + others.types.names)
    return Entities(starts[order], ends[order], types, own.bounds + offsets_of(taken)[others.bounds])
