"""Copies of an encoder's network that are quicker to run. The stored weights are never rounded or merged."""

import copy
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn

from ltptorch.models.encoder.int8_linear import Adapter, Int8Linear, has_int8
from ltptorch.native.engines import is_quicker_in_bfloat16

# Below this width, converting to fewer bits costs more than it saves.
_NARROWEST_TO_ROUND = 256
# PEFT's name for a network's only adapter.
_NAME = "default"


def matrix_type(width: int, device: torch.device) -> torch.dtype:
    """The type in which a network of this width multiplies matrices fastest."""
    if width < _NARROWEST_TO_ROUND:
        return torch.float32
    if is_quicker_in_bfloat16(device):
        return torch.bfloat16
    return torch.int8 if has_int8(device) else torch.float32


def for_training(network: Any, kind: torch.dtype) -> Any:
    """It shares the parameters that learn, and has the frozen matrices in that type."""
    twin, is_frozen_so_far = _with_attention(_sharing_parameters(network), learns=True), True
    for name, module in _linear_maps(network):
        is_adapted = hasattr(module, "base_layer")
        is_frozen_so_far &= not (is_adapted or module.weight.requires_grad)
        if is_adapted and kind == torch.int8:
            adapter = Adapter(module.lora_A[_NAME].weight, module.lora_B[_NAME].weight, module.scaling[_NAME])
            _replace(twin, name, Int8Linear(module.weight.detach(), _detached(module.bias), adapter))
        elif is_adapted:
            _replace(twin, f"{name}.base_layer", _linear(module.weight, module.bias, kind))
        elif is_frozen_so_far:  # No gradient has to pass through it.
            _replace(twin, name, _linear(module.weight, module.bias, kind))
    return twin


def for_inference(network: Any, kind: torch.dtype) -> Any:
    return _with_attention(merged(network, kind), learns=False)


@torch.no_grad()
def merged(network: Any, kind: torch.dtype = torch.float32) -> Any:
    """With the adapter added into the matrices, which saves more than half of a pass's operations."""
    twin = _sharing_parameters(network)
    for name, module in _linear_maps(network):
        weight = module.weight + module.get_delta_weight(_NAME) if hasattr(module, "base_layer") else module.weight
        _replace(twin, name, _linear(weight, module.bias, kind))
    return twin


def _with_attention(network: Any, learns: bool) -> Any:
    """Plain products and a softmax, where torch's fused attention is slow.

    On CUDA it may choose cuDNN's kernel, which builds a plan for each new shape, and nearly every pass has one. On a
    CPU its backward pass is slow. torch's own switch is for the whole process, and so is unsafe among threads.
    """
    if learns or network.device.type != "cpu":
        network.set_attn_implementation("eager")
    return network


def _linear_maps(parent: nn.Module, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """With their names, from the input up. A map and its adapter count as one."""
    for name, module in parent.named_children():
        if isinstance(module, nn.Linear) or hasattr(module, "base_layer"):
            yield prefix + name, module
        else:
            yield from _linear_maps(module, f"{prefix}{name}.")


def _detached(bias: Tensor | None) -> Tensor | None:
    return None if bias is None else bias.detach()


def _sharing_parameters(network: Any) -> Any:
    return copy.deepcopy(network, {id(parameter): parameter for parameter in network.parameters()})


def _replace(network: nn.Module, name: str, module: nn.Module) -> None:
    parent, _, child = name.rpartition(".")
    setattr(network.get_submodule(parent), child, module)


def _linear(weight: Tensor, bias: Tensor | None, kind: torch.dtype) -> nn.Module:
    if kind == torch.int8:
        return Int8Linear(weight.detach(), _detached(bias))
    linear = nn.Linear(weight.size(1), weight.size(0), bias is not None, device="meta")
    for name, values in (("weight", weight), ("bias", bias)):
        if values is not None:
            setattr(linear, name, nn.Parameter(values.detach().to(kind) if kind == torch.bfloat16 else values, False))
    return linear
