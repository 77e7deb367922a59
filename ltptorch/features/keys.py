"""Feature keys, and emission scores from them in PyTorch."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ltptorch.features.templates import TABLE_SHIFT, VALUE_MASK, Template
from ltptorch.native.hash_table import hash_string
from ltptorch.native.jit import Array


class TemplateSet:
    """Templates with their columns and tables numbered."""

    def __init__(self, texts: Sequence[str], separator: str) -> None:
        self.templates = [Template.parse(text) for text in texts]
        self.columns = list(dict.fromkeys(["form", *(name for each in self.templates for name, _ in each.parts)]))
        self.tables = list(dict.fromkeys(each.table for each in self.templates))
        self.separator = hash_string(separator)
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
        read = {
            (name, offset): values[self.columns.index(name)].index_select(1, places + offset)
            for name, offset in {part for template in self.templates for part in template.parts}
        }
        separator, separator_power = self.separator
        keys = []
        for template in self.templates:
            key, power = read[template.parts[0]]
            present = power != 0
            for part in template.parts[1:]:
                value, power = read[part]
                key, present = (key * separator_power + separator) * power + value, present & (power != 0)
            keys.append(make_keys(self.tables.index(template.table), key).where(present, -1))
        return torch.stack(keys, 1)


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
    rows = torch.searchsorted(known, keys).clamp_(max=len(known) - 1)
    return rows.where(known[rows] == keys, -1)


def sum_rows(weight: Tensor, rows: Tensor) -> Tensor:
    """Add up rows of ``weight`` in order, leaving out each -1. ``[tokens, templates] -> [tokens, labels]``."""
    if len(weight) == 0 or len(rows) == 0:
        return weight.new_zeros(len(rows), weight.size(1)) + weight.sum(0) * 0
    found = (rows >= 0).to(weight.dtype)
    return torch.nn.functional.embedding_bag(rows.clamp(min=0), weight, mode="sum", per_sample_weights=found)
