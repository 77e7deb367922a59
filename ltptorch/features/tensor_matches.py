"""The lexicon's columns in PyTorch. Words of all lengths are looked up at once, so the operations are few."""

from collections.abc import Collection
from functools import reduce

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.features.device_tokens import Column, DeviceTokens, StringTable
from ltptorch.native.transfer import upload


class TensorMatcher:
    def __init__(self, lexicon: StringTable, shortest: int, longest: int, device: torch.device) -> None:
        self._lexicon, self._shortest, self._longest = lexicon, shortest, longest
        lengths = np.arange(shortest, longest + 1)[:, None]
        self._lengths, self._shifts = upload(lengths, device), upload(20 * (lengths - 2).clip(0, 2), device)
        self._offsets = upload(np.arange(longest)[::-1, None].copy(), device)
        # Among the words over a token, longer and then later ones win: a word's rank is `length * longest - offset`.
        ranks = np.arange(longest * longest + 1)
        length, offset = -(-ranks // longest), -ranks % longest
        role = (offset > 0) + 2 * (offset < length - 1)
        self._by_rank = upload(np.stack([offset, role, 4 * length + role]), device)

    def __call__(self, forms: Column, tokens: DeviceTokens, wanted: Collection[str]) -> dict[str, Tensor]:
        """At least the ``wanted`` of the ``LEXICON_STATES``, as a number for each token."""
        starting = self._starting(forms, tokens)
        begin, longest_row = ((starting > 0) * self._lengths).max(0)
        # The longest word that begins at a token hides the shorter ones there.
        behind = functional.pad(begin, (self._longest - 1, 0)).unfold(0, len(begin), 1)  # [offsets, tokens]
        ranks = (behind * self._longest - self._offsets) * (behind > self._offsets)
        offset, role, cover = self._by_rank[:, ranks.amax(0)]
        states = {"begin": begin, "role": role, "cover": cover}
        if "inside" in wanted:
            states["inside"] = (
                (behind[:-1] * (behind[:-1] > self._offsets[:-1] + 1)).amax(0) if len(behind) > 1 else 0 * begin
            )
        if not {"end", "begins", "ends"}.isdisjoint(wanted):
            # Reading each row one place further back than the one above lines the words up by their last tokens.
            padded = functional.pad(starting, (self._longest, 0))
            ending = padded.as_strided(starting.shape, (padded.size(1) - 1, 1), self._longest - self._shortest + 1)
            states["end"] = ((ending > 0) * self._lengths).amax(0)
            packed = torch.stack([starting, ending], 1) << self._shifts[..., None]
            states["begins"], states["ends"] = reduce(torch.bitwise_or, packed)
        if not {"covering", "earlier", "later"}.isdisjoint(wanted):
            value = starting.gather(0, longest_row[None])[0][tokens.numbers - offset]
            states["covering"] = role.add(value, alpha=4)
            states["earlier"] = previous_value(value, role == 1, tokens)
            counts = (role == 2).cumsum(0)
            following = torch.searchsorted(counts, counts, right=True)
            states["later"] = functional.pad(value, (0, 1))[following] * (following < tokens.limits)
        return states

    def _starting(self, forms: Column, tokens: DeviceTokens) -> Tensor:
        """``[lengths, tokens]``: the value of the word of that many tokens which begins there, or 0."""
        hashes, powers = functional.pad(torch.stack(forms), (0, self._longest - 1)).unfold(1, len(tokens.numbers), 1)
        keys = hashes.clone(memory_format=torch.contiguous_format)
        for row in range(1, self._longest):
            keys[row].addcmul_(keys[row - 1], powers[row])
        return self._lexicon(keys[self._shortest - 1 :]) * (self._lengths <= tokens.limits - tokens.numbers)


def previous_value(values: Tensor, flags: Tensor, tokens: DeviceTokens) -> Tensor:
    """For each token, the value at the last flagged token before it in its sentence, or 0."""
    # A running count first reaches each number at a flag. Unlike `cummax`, that search is quick on a GPU.
    counts = functional.pad(flags.cumsum(0), (1, 0))
    after = torch.searchsorted(counts, counts[:-1])
    return functional.pad(values, (1, 0))[after] * (after > tokens.firsts)
