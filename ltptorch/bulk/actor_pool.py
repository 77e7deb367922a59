"""How many Ray actors a job gets, and with which resources."""

import math
import sys
from typing import Any, NamedTuple

from ltptorch.errors import LtpTorchError
from ltptorch.runtime.devices import find_device

RETRIES = {"max_restarts": 3, "max_task_retries": 3}
# A GPU is idle unless several threads read, cut units and write for it, each with a whole batch.
_CORES_FOR_A_GPU = 4


class ActorPool(NamedTuple):
    count: int  # type: ignore[assignment]
    cores: int
    """CPU cores reserved for each actor."""
    has_gpus: bool

    @property
    def device(self) -> str:
        return "auto" if self.has_gpus else "cpu"

    @property
    def threads(self) -> int:
        return max(self.cores, 1)

    def options(self, ray: Any) -> dict[str, Any]:
        """For ``map_batches``."""
        return RETRIES | {
            "compute": ray.data.ActorPoolStrategy(size=self.count),
            "num_cpus": self.cores,
            "num_gpus": int(self.has_gpus),
        }


def actor_pool(ray: Any, device: str, most: int | None, spare_cores: float = 0.0) -> ActorPool:
    """``spare_cores`` is the share of the cores to leave to Ray's own tasks."""
    gpus, cores = (0 if device == "cpu" else cuda_gpus(ray)), max(int(ray.cluster_resources().get("CPU", 1)), 1)
    if device.startswith("cuda") and not gpus:
        raise LtpTorchError(
            f'The device {device!r} is not available: this cluster has no CUDA GPU. Use "cpu" or "auto".'
        )
    cores -= math.ceil(spare_cores * cores)
    count = max(min(most or gpus or cores, gpus or cores), 1)
    print(f"Analysing on {count} Ray actors, each with {'a GPU' if gpus else 'a CPU core'}.", file=sys.stderr)
    return ActorPool(count, min(_CORES_FOR_A_GPU if gpus else 1, cores // count), bool(gpus))


def cuda_gpus(ray: Any) -> int:
    """Ray's resource "GPU" also counts Apple's and Intel's, so a task asks torch on one of them."""
    count = int(ray.cluster_resources().get("GPU", 0))
    return count if count and ray.get(ray.remote(num_gpus=1, num_cpus=0)(_has_cuda).remote()) else 0


def _has_cuda() -> bool:
    return find_device("auto").type == "cuda"
