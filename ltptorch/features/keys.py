"""Feature keys, and emission scores from them in PyTorch."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ltptorch.features.templates import REACH, TABLE_SHIFT, VALUE_MASK, Template
from ltptorch.native.hash_table import hash_string
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload


class TemplateSet:
    """Templates with their columns and tables numbered."""

    def __init__(self, texts: Sequence[str], separator: str) -> None:
        self.templates = [Template.parse(text) for text in texts]
        self.columns = list(dict.fromkeys(["form", *(name for each in self.templates for name, _ in each.parts)]))
        self.tables = list(dict.fromkeys(each.table for each in self.templates))
        self.separator = hash_string(separator)
        self._stacked: dict[torch.device, list[Tensor]] = {}
        if not 0 < len(self.tables) < 1 << (63 - TABLE_SHIFT):
            raise ValueError(f"there are {len(self.tables)} tables of templates, where 1 to 127 can be")

    def keys(self, values: Tensor, places: Tensor) -> Tensor:
        """The key of every template at every token; -1 where a value that it needs is absent.

        Args:
            values: ``[columns, 2, places]``, as in ``Columns``.
            places: ``[tokens]``.

        Returns:
            ``[tokens, templates]``.
        """
        if len(places) == 0:
            return places.new_empty(0, len(self.templates))
        tables, ranks, first, *later = self._stacked.get(values.device) or self._stack(values.device)
        shifted = values.unfold(2, values.size(2) - 2 * REACH, 1)  # [columns, 2, offsets, places within reach]
        keys, present = shifted[first[0], :, first[1]].unbind(1)
        for columns, offsets in later:
            value, power = shifted[columns, :, offsets].unbind(1)
            joined = keys[: len(columns)].mul_(self.separator[1]).add_(self.separator[0])
            torch.addcmul(value, joined, power, out=joined)
            present[: len(columns)].bitwise_and_(power)  # Every power but the absent one is odd.
        keys.bitwise_and_(VALUE_MASK).bitwise_or_(tables).masked_fill_(present == 0, -1)
        return keys[ranks, places - REACH].T

    def _stack(self, device: torch.device) -> list[Tensor]:
        """The templates with most parts first, so that all their first parts are read at once, then all second parts.

        Gives their tables, each template's rank in that order, and for each part its columns and offsets.
        """
        order = np.argsort([-len(template.parts) for template in self.templates], kind="stable")
        ordered = [self.templates[number] for number in order]
        arrays = [
            np.array([[self.tables.index(each.table) << TABLE_SHIFT] for each in ordered]),
            order.argsort()[:, None],
        ]
        for part in range(len(ordered[0].parts)):
            parts = [each.parts[part] for each in ordered if part < len(each.parts)]
            arrays.append(np.array([[self.columns.index(name), REACH + offset] for name, offset in parts]).T)
        self._stacked[device] = [upload(array, device) for array in arrays]
        return self._stacked[device]


def make_keys(tables: "int | Array", hashes: "Tensor | Array") -> "Tensor":
    """The keys of values with these ``hashes`` in these ``tables``, as the same kind of array."""
    return (hashes & VALUE_MASK) | (tables << TABLE_SHIFT)  # type: ignore[return-value]


def table_range(keys: Array, table: int) -> slice:
    """Where one table's features lie among sorted ``keys``."""
    first, last = np.searchsorted(keys, [table << TABLE_SHIFT, ((table + 1) << TABLE_SHIFT) - 1], "left")
    return slice(int(first), int(last))


def find_rows(known: Tensor, keys: Tensor) -> Tensor:
    """The index of each of ``keys`` among the sorted ``known``, or -1."""
    if len(known) == 0:
        return torch.full_like(keys, -1)
    rows = torch.searchsorted(known, keys.contiguous()).clamp_(max=len(known) - 1)
    return rows.masked_fill_(known[rows] != keys, -1)


def sum_rows(weight: Tensor, rows: Tensor) -> Tensor:
    """Add up rows of ``weight`` in order, leaving out each -1. ``[tokens, templates] -> [tokens, labels]``."""
    if len(weight) == 0 or len(rows) == 0:
        return weight.new_zeros(len(rows), weight.size(1)) + weight.sum(0) * 0
    found = (rows >= 0).to(weight.dtype)
    return torch.nn.functional.embedding_bag(rows.clamp(min=0), weight, mode="sum", per_sample_weights=found)
