"""A second device with real values, on a machine that has only a CPU.

Its tensors are on torch's ``meta`` device, and each storage has a CPU storage behind it. So whole runs give real
answers, while ``.numpy()`` and operations on tensors of two devices fail as they would on a GPU.
"""

from functools import partial

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

META, CPU = torch.device("meta"), torch.device("cpu")
# The size or the value of their results depends on the data, so the host must wait for them.
WAITING = {"_local_scalar_dense", "nonzero", "_unique2", "unique_dim", "masked_select", "bincount", "equal"}
# These may take tensors of both devices.
COPYING = {"_to_copy", "copy_"}


def over(storage, like):
    return torch.empty(0, dtype=like.dtype, device=storage.device).set_(
        storage, like.storage_offset(), like.shape, like.stride()
    )


class SecondDevice(TorchDispatchMode):
    """Counts ``launches``, ``waits`` and ``uploaded`` bytes. Like every mode, it holds in its own thread only."""

    def __init__(self):
        super().__init__()
        self.reset()

    def counts(self):
        return self.launches, self.waits, self.uploaded

    def reset(self, launches=0, waits=0, uploaded=0):
        self.launches, self.waits, self.uploaded = launches, waits, uploaded

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        options, name = dict(options or {}), operation.overloadpacket.__name__
        tensors = [each for each in tree_leaves((arguments, options)) if isinstance(each, torch.Tensor)]
        ours, target = [each for each in tensors if each.is_meta], options.get("device")
        if not ours and target != META:
            return operation(*arguments, **options)
        on_host = [each for each in tensors if not each.is_meta and each.dim()]
        assert name in COPYING or not (ours and on_host), f"{operation} mixes devices"
        downloads = target == CPU or (name == "copy_" and not arguments[0].is_meta)
        has_mask = name == "index" and any(each.dtype == torch.bool for each in ours[1:])
        has_no_size = name == "repeat_interleave" and options.get("output_size") is None
        self.waits += bool(ours) and (downloads or name in WAITING or has_mask or has_no_size)
        self.uploaded += sum(each.nbytes for each in on_host) if name in COPYING and not downloads else 0
        self.launches += not (operation.is_view or "empty" in name)

        options |= {"device": CPU} if target else {}
        real = {id(each): over(self._values(each), each) for each in ours}
        arguments, options = tree_map_only(torch.Tensor, lambda each: real.get(id(each), each), (arguments, options))
        result = operation(*arguments, **options)
        return result if downloads else tree_map_only(torch.Tensor, partial(self._hidden, ours, real), result)

    @staticmethod
    def _values(tensor):
        storage = tensor.untyped_storage()
        if not hasattr(storage, "values"):  # It was made outside this mode, with no data.
            storage.values = torch.zeros(storage.nbytes(), dtype=torch.uint8).untyped_storage()
        return storage.values

    @staticmethod
    def _hidden(ours, real, result):
        for each in ours:
            if result is real[id(each)]:
                return each
        for each in ours:
            if result.untyped_storage()._cdata == each.untyped_storage().values._cdata:
                return over(each.untyped_storage(), result)
        storage = torch.UntypedStorage(result.untyped_storage().nbytes(), device=META)
        storage.values = result.untyped_storage()
        return over(storage, result)
