"""Tokens on a device: uploaded in a few bytes a character, once for all stages, and hashed there."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.features.keys import find_rows
from ltptorch.features.templates import AS_GIVEN, DIGITS_AS_ZERO, REACH, WIDENED
from ltptorch.native.hash_table import BASE
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload, upload_integers
from ltptorch.text.batch import Batch
from ltptorch.text.lexicon import Lexicon
from ltptorch.text.tokens import Tokens

_INVERSE = pow(BASE, -1, 1 << 64) - (pow(BASE, -1, 1 << 64) >> 63 << 64)
# A column may read this far into the last token, however short it is.
_OVERRUN = 3

Column = tuple[Tensor, Tensor]


class SpanHasher:
    """Any span's (hash, power) in a few operations.

    With an odd base, every power has an inverse modulo 2**64. So a span's hash is a difference of two prefix sums over
    ``code / BASE ** position``, times the power at its end.
    """

    def __init__(self, codes: Tensor) -> None:
        self.codes = codes
        self._powers = functional.pad(torch.full_like(codes, BASE).cumprod(0), (1, 0), value=1)
        self._sums: dict[int, Tensor] = {}

    def __call__(self, starts: Tensor, ends: Tensor, spelling: int = AS_GIVEN) -> Column:
        """The hashes and the powers, each shaped as ``starts`` is."""
        if spelling not in self._sums:
            terms = (_respelled(self.codes, spelling) + 1) * torch.full_like(self.codes, _INVERSE).cumprod(0)
            self._sums[spelling] = functional.pad(terms.cumsum(0), (1, 0))
        sums = self._sums[spelling]
        return (sums[ends] - sums[starts]) * self._powers[ends], self._powers[ends - starts]


def _respelled(codes: Tensor, spelling: int) -> Tensor:
    if spelling == WIDENED:
        return torch.where((codes > 32) & (codes < 127), codes + 0xFEE0, codes.masked_fill(codes == 32, 0x3000))
    return codes.masked_fill((codes >= 48) & (codes <= 57), 48) if spelling == DIGITS_AS_ZERO else codes


class DeviceTokens(NamedTuple):
    """``Tokens`` as int64 tensors. Positions count from ``origin``, the first token's start."""

    hashes: SpanHasher
    starts: Tensor
    ends: Tensor
    lengths: Tensor
    kinds: Tensor | None
    numbers: Tensor
    firsts: Tensor
    """The number of the first token in each token's sentence."""
    limits: Tensor
    """One past the number of the last."""
    places: Tensor
    """Where each token lies in ``Columns``."""
    edges: Tensor
    """``[sentences + 1]``: where each sentence's padding begins in ``Columns``."""
    origin: int


class _Uploaded(list[tuple[Tokens, DeviceTokens]]):
    """The tokens of a batch that are on a device already."""


def on_device(tokens: Tokens, batch: Batch, device: torch.device) -> DeviceTokens:
    """There must be at least one token."""
    # A long text's pieces would all stay in memory, and on the CPU there is no upload to save.
    uploaded = _Uploaded() if device.type == "cpu" else batch.shared.of(_Uploaded)
    origin, limit, hasher = int(tokens.starts[0]), int(tokens.ends[-1]), None
    for old, there in uploaded:
        if old.codes is tokens.codes and (there.origin, old.ends[-1], there.ends.device) == (origin, limit, device):
            if all(map(np.array_equal, old[1:], tokens[1:])):
                return there
            hasher = there.hashes
    hasher = hasher or SpanHasher(functional.pad(upload_integers(tokens.codes[origin:limit], device), (0, _OVERRUN)))
    # Differences fit a byte each.
    small = [tokens.ends - tokens.starts, np.diff(tokens.ends, prepend=origin), tokens.kinds]
    lengths, steps, *kinds = upload_integers(np.stack([each for each in small if len(each)]), device)
    ends, bounds = steps.cumsum(0), upload_integers(np.diff(tokens.bounds, prepend=0), device).cumsum(0)
    numbers = torch.arange(len(ends), device=device)
    sentences = torch.searchsorted(bounds[1:], numbers, right=True)
    there = DeviceTokens(
        hasher,
        ends - lengths,
        ends,
        lengths,
        kinds[0] if kinds else None,
        numbers,
        bounds[sentences],
        bounds[1:][sentences],
        numbers.add(sentences, alpha=2 * REACH) + REACH,
        bounds.add(torch.arange(len(bounds), device=device), alpha=2 * REACH),
        origin,
    )
    uploaded.append((tokens, there))
    return there


class StringTable:
    """From the hashes of strings to their positive values, and to 0 for all other hashes."""

    def __init__(self, hashes: Array, values: Array, device: torch.device) -> None:
        order = np.argsort(hashes, kind="stable")
        self._hashes = upload(hashes[order], device)
        self._values = upload(np.append(values[order].astype(np.int64), 0), device)

    @staticmethod
    def of_lexicon(lexicon: Lexicon, device: torch.device) -> "StringTable":
        keys, marks = lexicon.without_prefixes()
        return StringTable(keys, marks >> 1, device)

    def __call__(self, hashes: Tensor) -> Tensor:
        return self._values[find_rows(self._hashes, hashes)]
