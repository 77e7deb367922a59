"""What all stages share: plain-data settings, tables derived from the weights, and the choice of engine."""

import itertools
import os
import threading
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, ClassVar, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from ltptorch.decode.packing import download
from ltptorch.native.jit import Array
from ltptorch.text.batch import Batch

Derived = TypeVar("Derived")
Self = TypeVar("Self", bound="Stage")

TASKS = ("seg", "pos", "ner", "dep")

# The most tokens scored at once. It bounds the working memory of a very long text.
HOST_BUDGET = 1 << 16
_DEVICE_BUDGET = 1 << 20
# The derived tables that depend on the weights or on the device.
_FROM_WEIGHTS = ("engine", "decoder", "default tables", "fused")

building = threading.RLock()
_forked = False


def _after_fork() -> None:
    global _forked
    _forked = True
    building._at_fork_reinit()  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class Stage(nn.Module):
    """One layer of analysis. ``settings`` and ``state_dict()`` together are all that a checkpoint keeps."""

    task: ClassVar[str]
    kind: ClassVar[str]
    """Names the class in a checkpoint."""
    parameter_names: ClassVar[tuple[str, ...]]
    buffer_names: ClassVar[tuple[str, ...]]

    def __init__(self, settings: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        super().__init__()
        self.settings = settings
        self.exact = False
        self.backend = "auto"
        self._derived: dict[str, Any] = {}
        self._version_seen = 0
        # Empty arrays from one file share an address, which `torch.save` takes for one storage of two types.
        tensors = {name: tensor if tensor.numel() else tensor.clone() for name, tensor in tensors.items()}
        for name in self.parameter_names:
            self.register_parameter(name, nn.Parameter(tensors[name]))
        for name in self.buffer_names:
            self.register_buffer(name, tensors[name])
        self.register_load_state_dict_post_hook(_refresh_after_loading)
        self.training = False

    @property
    def needs(self) -> tuple[str, ...]:
        """The tasks whose layers this stage reads."""
        return ("seg", "pos")

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.settings["labels"])

    @property
    def is_ltp(self) -> bool:
        """Whether the features are LTP's own, so that there are quirks for ``exact`` to follow."""
        return self.settings.get("dialect") in ("ltp3", "ltp4")

    @property
    def follows_ltp_quirks(self) -> bool:
        return self.exact and self.is_ltp

    @property
    def device(self) -> torch.device:
        return self._parameters[self.parameter_names[0]].device  # type: ignore[union-attr]

    @property
    def compute_dtype(self) -> torch.dtype:
        return torch.float64 if self.follows_ltp_quirks else torch.float32

    @property
    def host_dtype(self) -> type:
        return np.float64 if self.follows_ltp_quirks else np.float32

    @property
    def engine(self) -> str:
        """``numba``, ``triton`` (for Viterbi, with tensors for the rest) or ``torch``."""
        return self.derived("engine", self._choose_engine)

    def _choose_engine(self) -> str:
        if self.backend == "torch":
            return "torch"
        if self.device.type == "cuda" and find_spec("triton"):
            return "triton"
        return "numba" if self.device.type == "cpu" else "torch"

    def annotate(self, batch: Batch) -> None:
        """Add this stage's layer."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise ``ValueError`` unless settings and tensors agree. Kernels trust every size."""
        raise NotImplementedError

    def expect_shapes(self, **shapes: tuple[int, ...]) -> None:
        for name, shape in shapes.items():
            if tuple(getattr(self, name).shape) != shape:
                raise ValueError(f"the tensor {name} has the shape {tuple(getattr(self, name).shape)}, not {shape}")

    def resize(self, **weights: Tensor) -> None:
        """Give parameters values of another shape. They stay the same objects, which an optimiser may hold."""
        for name, values in weights.items():
            parameter = getattr(self, name)
            # A change of type is what makes autograd forget the old shape, while an earlier loss is still around.
            parameter.grad, parameter.data = None, values.new_empty(0, dtype=torch.complex64)
            parameter.data = values

    def configure(self: Self, exact: bool, backend: str) -> Self:
        self.exact, self.backend = exact, backend
        self.refresh()
        return self

    def refresh(self) -> None:
        """Drop the tables derived from the weights. They are built again when next needed."""
        self._derived = {}

    def forget_weights(self) -> None:
        """Like ``refresh``, but keep the tables that depend on neither the weights nor the device."""
        self._derived = {name: table for name, table in self._derived.items() if name not in _FROM_WEIGHTS}

    def notice_changes(self) -> None:
        """Forget weights that were written in place. Fused optimisers leave no trace; ``eval()`` covers those."""
        version = 0
        try:
            for parameter in self._parameters.values():
                version += parameter._version  # type: ignore[union-attr]
        except RuntimeError:  # Tensors that were made in inference mode count no versions.
            pass
        if version != self._version_seen:
            self._version_seen = version
            self.forget_weights()

    def derived(self, name: str, build: Callable[[], Derived]) -> Derived:
        tables = self._derived
        if name not in tables:
            with building, torch.no_grad():
                if name not in tables:
                    tables[name] = build()
        return tables[name]  # type: ignore[no-any-return]

    def takes_at_once(self, tokens: int) -> bool:
        """Whether so many tokens can do without ``in_pieces``, which costs as much as a sentence."""
        return tokens <= HOST_BUDGET and self.engine == "numba"

    def in_pieces(self, bounds: Array, run: Callable[[int, int], Any]) -> Array:
        """Join ``run(first, last)`` over ranges of sentences, along the last axis, and wait for the device once."""
        if self.engine == "numba":
            return np.concatenate([run(*piece) for piece in _pieces(bounds, HOST_BUDGET)], -1)
        if _forked:  # OpenMP's threads do not survive a fork, and a child that asks for them hangs.
            torch.set_num_threads(1)
        waiting = _pieces(bounds, HOST_BUDGET if self.device.type == "cpu" else _DEVICE_BUDGET)[::-1]
        results = []
        with torch.no_grad():
            while waiting:
                first, last = waiting.pop()
                try:
                    results.append(run(first, last))
                except torch.cuda.OutOfMemoryError:
                    if last - first == 1:
                        raise
                    waiting += [((first + last) // 2, last), (first, (first + last) // 2)]
            return download(torch.cat(results, -1).int())

    def train(self: Self, mode: bool = True) -> Self:
        self.forget_weights()
        return super().train(mode)

    def _apply(self: Self, fn: Any, recurse: bool = True) -> Self:
        self.forget_weights()
        return super()._apply(fn, recurse)  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_derived": {}}


def _refresh_after_loading(stage: Any, incompatible_keys: Any) -> None:
    stage.refresh()


def _pieces(bounds: Array, budget: int) -> list[tuple[int, int]]:
    cuts = np.unique(np.searchsorted(bounds, np.arange(budget, bounds[-1], budget))).tolist()
    edges = [0, *(cut for cut in cuts if cut < len(bounds) - 1), len(bounds) - 1]
    return list(itertools.pairwise(edges))
