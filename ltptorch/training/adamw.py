"""AdamW whose state can be saved and restored as plain tensors."""

import math
from collections import defaultdict
from collections.abc import Mapping

import torch
from torch import Tensor


class ResumableAdamW:
    def __init__(
        self, parameters: Mapping[str, Tensor], weight_decay: float, rates: Mapping[str, float] | None = None
    ) -> None:
        """``rates`` multiplies the learning rate of the parameters that it names."""
        self._parameters, rates = parameters, rates or {}
        groups = defaultdict(list)
        for name, parameter in parameters.items():
            groups[rates.get(name, 1.0)].append(parameter)
        self._optimiser = torch.optim.AdamW(
            [{"params": members, "factor": factor} for factor, members in groups.items()],
            betas=(0.9, 0.98),
            weight_decay=weight_decay,
            fused=all(each.device.type in ("cpu", "cuda") for each in parameters.values()),
        )
        # torch creates the optimiser's state lazily. A step at learning rate zero creates it now, and changes no
        # weight.
        for parameter in parameters.values():
            parameter.grad = torch.zeros_like(parameter)
        self.step(0.0)

    def step(self, rate: float) -> None:
        for group in self._optimiser.param_groups:
            group["lr"] = rate * group["factor"]
        self._optimiser.step()
        self._optimiser.zero_grad()

    def state(self) -> dict[str, Tensor]:
        tensors: dict[str, Tensor] = {}
        for name, parameter in self._parameters.items():
            tensors[name] = parameter.detach()
            tensors |= {f"{name}.{key}": value for key, value in self._optimiser.state[parameter].items()}
        return tensors


def warm_cosine(elapsed: float, warm_up: float = 0.02) -> float:
    """The learning rate multiplier at the fraction ``elapsed`` of the run: linear warm-up, then cosine decay."""
    return min(elapsed / warm_up, (1 + math.cos(math.pi * elapsed)) / 2)
