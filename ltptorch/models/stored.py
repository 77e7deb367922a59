"""A module that a checkpoint can hold, with the tables that it derives from its weights."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, ClassVar, TypeVar

import torch
from torch import Tensor, nn

from ltptorch.models.settings import Settings
from ltptorch.native.threads import building

Table = TypeVar("Table")
Found = TypeVar("Found")
Self = TypeVar("Self", bound="StoredModule")

KINDS: dict[str, type["StoredModule"]] = {}
"""Every class that has named a ``kind``, by that name."""


class StoredModule(nn.Module):
    """A stage, or a part of one. A checkpoint keeps its ``kind``, ``settings`` and ``stored_tensors()``."""

    kind: ClassVar[str]
    settings_class: ClassVar[type[Settings]] = Settings
    parts: ClassVar[tuple[str, ...]] = ()
    """The children with a kind of their own. A checkpoint stores each once, and passes it back by keyword."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in cls.__dict__:
            KINDS[cls.kind] = cls

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self._from_settings: dict[Hashable, Any] = {}
        self._from_weights: dict[Hashable, Any] = {}
        self._version_seen = 0
        self.register_load_state_dict_post_hook(_refresh_after_loading)
        self.training = False

    @classmethod
    def restore(cls: type[Self], settings: Any, tensors: dict[str, Tensor], **parts: Any) -> Self:
        """Make the module again from what a checkpoint kept."""
        module = cls(settings, **parts)
        module.load_stored(tensors)
        return module

    def load_stored(self, tensors: dict[str, Tensor]) -> None:
        if mismatched := self.stored_tensors().keys() ^ tensors.keys():
            raise ValueError(f"the tensor {min(mismatched)} is missing or unknown")
        self.load_state_dict(tensors, strict=False)

    def with_parts(self) -> list["StoredModule"]:
        """Itself and its parts, at any depth."""
        return [self, *(module for name in self.parts for module in getattr(self, name).with_parts())]

    def find(self, kind: type[Found]) -> Found | None:
        """The first of those that is of this class."""
        return next((module for module in self.with_parts() if isinstance(module, kind)), None)

    def with_weights(self: Self, weights: Mapping[str, Tensor]) -> Self:
        """A copy with these values for the named parameters. It shares the buffers, which never change in place."""
        replaced = {id(self.get_parameter(name)): nn.Parameter(values) for name, values in weights.items()}
        return copy.deepcopy(self, {id(buffer): buffer for buffer in self.buffers()} | replaced)

    def stored_tensors(self) -> dict[str, Tensor]:
        return {name: tensor for name, tensor in self.state_dict().items() if name.partition(".")[0] not in self.parts}

    def adopt(self, tensors: Mapping[str, Tensor], parameters: Sequence[str], buffers: Sequence[str]) -> None:
        """Register the tensors as parameters and buffers, for a module whose shapes depend on its corpus."""
        # Empty arrays from one file share an address, which `torch.save` takes for one storage of two types.
        own = {name: tensor if tensor.numel() else tensor.clone() for name, tensor in tensors.items()}
        for name in parameters:
            self.register_parameter(name, nn.Parameter(own[name]))
        for name in buffers:
            self.register_buffer(name, own[name])

    def check(self) -> None:
        """Raise ``ValueError`` unless settings and tensors agree. Kernels trust every size."""

    def expect_shapes(self, **shapes: tuple[int, ...]) -> None:
        for name, shape in shapes.items():
            if tuple(getattr(self, name).shape) != shape:
                raise ValueError(f"the tensor {name} has the shape {tuple(getattr(self, name).shape)}, not {shape}")

    def resize(self, **weights: Tensor) -> None:
        """Give parameters values of another shape. They stay the same objects, which an optimiser may hold."""
        for name, values in weights.items():
            parameter = self.get_parameter(name)
            # A change of type makes autograd forget the old shape, even while an earlier loss is alive.
            parameter.grad, parameter.data = None, values.new_empty(0, dtype=torch.complex64)
            parameter.data = values

    def change_settings(self, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)
        self.refresh()

    @property
    def device(self) -> torch.device:
        return self._from_weights.get("device") or self.from_weights("device", self._find_device)

    def _find_device(self) -> torch.device:
        return next(chain(self.parameters(), self.buffers(), [torch.empty(0)])).device

    def from_settings(self, name: Hashable, build: Callable[[], Table]) -> Table:
        """Cache the result of ``build`` until ``refresh``.

        It may depend on settings and buffers, but not parameters.
        """
        tables = self._from_settings
        return tables[name] if name in tables else _built(tables, name, build)  # type: ignore[no-any-return]

    def from_weights(self, name: Hashable, build: Callable[[], Table]) -> Table:
        """Like ``from_settings``, but also invalidated when the weights change or move to another device."""
        tables = self._from_weights
        return tables[name] if name in tables else _built(tables, name, build)  # type: ignore[no-any-return]

    def refresh(self) -> None:
        """Drop all derived tables, the children's too."""
        for module in self.modules():
            if isinstance(module, StoredModule):
                module._from_settings, module._from_weights = {}, {}

    def forget_weights(self) -> None:
        self._from_weights = {}

    def notice_changes(self) -> None:
        """Invalidate the cached tables if a parameter was modified in place.

        Fused optimisers do not bump a tensor's version counter. After those, ``eval()`` invalidates the tables.
        """
        version = 0
        try:
            for parameter in self._parameters.values():
                version += parameter._version  # type: ignore[union-attr]
        except RuntimeError:  # Tensors that were made in inference mode count no versions.
            pass
        if version != self._version_seen:
            self._version_seen = version
            self.forget_weights()

    def train(self: Self, mode: bool = True) -> Self:
        self.forget_weights()
        return super().train(mode)

    def _apply(self: Self, fn: Any, recurse: bool = True) -> Self:
        self.forget_weights()
        return super()._apply(fn, recurse)  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_from_settings": {}, "_from_weights": {}}


def _built(tables: dict[Hashable, Any], name: Hashable, build: Callable[[], Table]) -> Table:
    # A table that was made in inference mode could not be used in a later training step.
    with building, torch.inference_mode(False), torch.no_grad():
        if name not in tables:
            tables[name] = build()
    return tables[name]  # type: ignore[no-any-return]


def _refresh_after_loading(module: Any, incompatible_keys: Any) -> None:
    module.refresh()
