"""A linear-chain CRF to put on top of any network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ltptorch.decode.chain import dispatch
from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.decode.chain.k_best import k_best_paths
from ltptorch.decode.chain.label_runs import split_label
from ltptorch.decode.chain.rules import Rules
from ltptorch.errors import LtpTorchError, shown
from ltptorch.native.engines import BACKENDS, engine_for
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download, upload
from ltptorch.tasks.layer import is_whole
from ltptorch.text.spans import offsets_of, ranges

UNKNOWN_LABEL = -1


class CRF(nn.Module):
    """A conditional random field, on the same Numba, Triton and tensor code as the pipeline's own chains.

    Emissions are ``[batch, time, labels]`` and ``lengths`` is ``[batch]``. Whatever lies past a sentence's length is
    ignored, and a sentence may be empty. ``transitions`` is indexed ``[previous, next]``.

    Args:
        label_count: how many labels there are.
        backend: ``"torch"`` for the tensor versions alone.
        labels: their names, such as ``O``, ``B-Ns`` and ``I-Ns``. With them, only paths that are well formed count:
            in the BIOES scheme if any label is an E or an S, and otherwise in BIO. Types are optional, as in BMES.
    """

    forbidden_starts: Tensor
    forbidden_ends: Tensor
    forbidden_moves: Tensor

    def __init__(self, label_count: int, backend: str = "auto", *, labels: Sequence[str] | None = None) -> None:
        super().__init__()
        if not is_whole(label_count) or label_count < 1 or backend not in BACKENDS:
            raise LtpTorchError(
                f"A CRF cannot have {shown(label_count)} labels and the backend {shown(backend)}. "
                f"Give a whole number above 0, and one of: {', '.join(BACKENDS)}."
            )
        self.backend = backend
        self.start_transitions = nn.Parameter(torch.zeros(label_count))
        self.end_transitions = nn.Parameter(torch.zeros(label_count))
        self.transitions = nn.Parameter(torch.zeros(label_count, label_count))
        rules = Rules.free(label_count) if labels is None else _rules_for(labels, label_count)
        for name, allowed in (("starts", rules.first), ("ends", rules.last), ("moves", rules.moves)):
            self.register_buffer(f"forbidden_{name}", torch.from_numpy(~allowed), persistent=False)

    def forward(self, emissions: Tensor, labels: Tensor, lengths: Tensor | Sequence[int]) -> Tensor:
        """``[batch]`` negative log-likelihoods of ``labels``, ``[batch, time]``. The label -1 stands for any."""
        flat, transitions, cells, bounds = self._packed(emissions, lengths)
        if not isinstance(labels, Tensor) or labels.shape != emissions.shape[:2] or labels.is_floating_point():
            raise LtpTorchError(
                f"The labels are {_described(labels)}. Give whole numbers of the shape {tuple(emissions.shape[:2])}."
            )
        gold, count = labels.to(flat.device).flatten()[cells, None], len(transitions)
        # On another device this check would make the host wait.
        if gold.is_cpu and ((gold < UNKNOWN_LABEL) | (gold >= count)).any():
            raise LtpTorchError(
                f"The labels run from {int(gold.min())} to {int(gold.max())}. Give 0 to {count - 1}, or -1 for unknown."
            )
        others = (gold != torch.arange(count, device=flat.device)) & (gold != UNKNOWN_LABEL)
        every, agreeing = (
            dispatch.log_partitions(each, transitions, bounds, self._engine(flat))
            for each in (flat, flat.masked_fill(others, FORBIDDEN))
        )
        return (every - agreeing).to(flat.dtype)

    @torch.no_grad()
    def decode(self, emissions: Tensor, lengths: Tensor | Sequence[int]) -> Tensor:
        """``[batch, time]``: the best labels, and -1 past each sentence's end."""
        flat, transitions, cells, bounds = self._packed(emissions, lengths, -torch.inf)
        free = flat.new_zeros(len(transitions))
        path = dispatch.best_paths(flat, transitions, free, free, bounds, self._engine(flat))
        return (
            path.new_full([emissions.shape[:2].numel()], UNKNOWN_LABEL)
            .index_copy(0, cells, path)
            .view(emissions.shape[:2])
        )

    def best_paths(self, emissions: Tensor, lengths: Tensor | Sequence[int], k: int) -> tuple[Tensor, Tensor]:
        """The ``k`` best paths, ``[batch, k, time]``, and their scores, ``[batch, k]``, best first.

        A score is the sum of a path's emissions and transitions, not a log probability. Paths have -1 past a
        sentence's end. Where a sentence has fewer than ``k`` paths, the rest are all -1 and score minus infinity.
        """
        if not is_whole(k) or k < 1:
            raise LtpTorchError(f"k is {shown(k)}. Give a whole number above 0.")
        flat, transitions, cells, bounds = self._packed(emissions, lengths, -torch.inf)
        padded = flat.new_zeros(emissions.shape[:2].numel(), len(transitions)).index_copy(0, cells, flat)
        return k_best_paths(padded.view(emissions.shape), transitions, upload(np.diff(bounds), flat.device), k)

    @torch.no_grad()
    def marginals(self, emissions: Tensor, lengths: Tensor | Sequence[int]) -> Tensor:
        """``[batch, time, labels]``: each label's probability at each position, and zeros past a sentence's end."""
        flat, transitions, cells, bounds = self._packed(emissions, lengths)
        probabilities = dispatch.marginals(flat, transitions, bounds, self._engine(flat))
        return (
            flat.new_zeros(emissions.shape[:2].numel(), len(transitions))
            .index_copy(0, cells, probabilities)
            .view(emissions.shape)
        )

    def _engine(self, emissions: Tensor) -> str:
        return engine_for(emissions.device, self.backend)

    def _packed(
        self, emissions: Tensor, lengths: Tensor | Sequence[int], forbidden: float = FORBIDDEN
    ) -> tuple[Tensor, Tensor, Tensor, Array]:
        """The sentences end to end with the start and end scores added; the transitions; each token's cell; bounds."""
        count = len(self.transitions)
        if not isinstance(emissions, Tensor) or emissions.dim() != 3 or emissions.size(2) != count:
            raise LtpTorchError(
                f"The emissions are {_described(emissions)}. Give a tensor of the shape (batch, time, {count})."
            )
        batch, time, _ = emissions.shape
        sizes = download(lengths) if isinstance(lengths, Tensor) else np.array(lengths)
        if sizes.shape != (batch,) or (
            batch and (sizes.dtype.kind not in "iu" or sizes.min() < 0 or sizes.max() > time)
        ):
            raise LtpTorchError(
                f"The lengths are {shown(sizes.tolist())}. Give {batch} whole numbers from 0 to {time}."
            )
        sizes, firsts, device = sizes.astype(np.int64), np.arange(batch) * time, emissions.device
        bounds, cells = offsets_of(sizes), upload(ranges(firsts, firsts + sizes), device)
        dtype = torch.promote_types(emissions.dtype, torch.float32)
        flat = emissions.flatten(0, 1).index_select(0, cells).to(dtype)
        starts = self.start_transitions.to(dtype).masked_fill(self.forbidden_starts, forbidden)
        ends = self.end_transitions.to(dtype).masked_fill(self.forbidden_ends, forbidden)
        for scores, places in ((starts, bounds[:-1]), (ends, bounds[1:] - 1)):
            flat = flat.index_add(
                0, upload(places[sizes > 0], device), scores.expand(int(np.count_nonzero(sizes)), count)
            )
        return flat, self.transitions.to(dtype).masked_fill(self.forbidden_moves, forbidden), cells, bounds


def _rules_for(labels: Sequence[str], count: int) -> Rules:
    try:
        parts = [split_label(label) for label in labels]
        if len(parts) != count:
            raise ValueError(f"there are {len(parts)} names for {count} labels")
    except (ValueError, TypeError, AttributeError) as error:
        raise LtpTorchError(f"The labels {shown(labels)} make no scheme: {error}. Give a name for each.") from None
    rules = Rules.for_spans(parts)
    if any(place in "ES" for place, _ in parts):
        return rules
    # In BIO a span may end at any label.
    return rules._replace(moves=rules.moves | rules.first, last=np.ones(count, bool))


def _described(value: Any) -> str:
    return f"{value.dtype} of the shape {tuple(value.shape)}" if isinstance(value, Tensor) else shown(value)
