"""Copies of an encoder's network that are quicker to run. The stored weights are never rounded or merged."""

import copy
from typing import Any

import torch
from torch import Tensor, nn

from ltptorch.models.encoder.int8_linear import Int8Linear, has_int8
from ltptorch.native.engines import is_quicker_in_bfloat16

# Below this width, converting to fewer bits costs more than it saves.
_NARROWEST_TO_ROUND = 256


def matrix_type(width: int, device: torch.device) -> torch.dtype:
    """The type in which a network of this width multiplies matrices fastest."""
    if width < _NARROWEST_TO_ROUND:
        return torch.float32
    if is_quicker_in_bfloat16(device):
        return torch.bfloat16
    return torch.int8 if has_int8(device) else torch.float32


def for_training(network: Any, kind: torch.dtype) -> Any:
    """It shares the parameters that learn, and has the frozen matrices in that type."""
    twin = _sharing_parameters(network)
    for name, module in network.named_modules():
        if isinstance(module, nn.Linear) and ".lora_" not in name and not module.weight.requires_grad:
            _replace(twin, name, _linear(module.weight, module.bias, kind))
    return twin


def for_inference(network: Any, kind: torch.dtype) -> Any:
    """The adapter is merged into the matrices, which saves two thirds of a pass's operations."""
    twin = _sharing_parameters(network)
    for name, module in network.named_modules():
        if hasattr(module, "base_layer"):
            _replace(twin, name, _linear(module.weight + module.get_delta_weight("default"), module.bias, kind))
        elif isinstance(module, nn.Linear) and ".lora_" not in name and not name.endswith(".base_layer"):
            _replace(twin, name, _linear(module.weight, module.bias, kind))
    return twin


def _sharing_parameters(network: Any) -> Any:
    return copy.deepcopy(network, {id(parameter): parameter for parameter in network.parameters()})


def _replace(network: nn.Module, name: str, module: nn.Module) -> None:
    parent, _, child = name.rpartition(".")
    setattr(network.get_submodule(parent), child, module)


def _linear(weight: Tensor, bias: Tensor | None, kind: torch.dtype) -> nn.Module:
    if kind == torch.int8:
        return Int8Linear(weight.detach(), None if bias is None else bias.detach())
    linear = nn.Linear(weight.size(1), weight.size(0), bias is not None, device="meta")
    for name, values in (("weight", weight), ("bias", bias)):
        if values is not None:
            setattr(linear, name, nn.Parameter(values.detach().to(kind) if kind == torch.bfloat16 else values, False))
    return linear
