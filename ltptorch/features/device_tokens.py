"""Tokens on a device: uploaded in a few bytes a character, once for all stages, and hashed there."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.features.keys import find_rows
from ltptorch.features.templates import AS_GIVEN, DIGITS_AS_ZERO, WIDENED
from ltptorch.native.hash_table import BASE
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload, upload_integers
from ltptorch.text.batch import Batch
from ltptorch.text.lexicon import Lexicon
from ltptorch.text.spans import Spans
from ltptorch.text.tokens import Tokens

_INVERSE = pow(BASE, -1, 1 << 64) - (pow(BASE, -1, 1 << 64) >> 63 << 64)
# A column may read this far into the last token, however short it is.
_OVERRUN = 3


class SpanHasher:
    """Any span's (hash, power) in a few operations.

    With an odd base, every power has an inverse modulo 2**64. So a span's hash is a difference of two prefix sums over
    ``code / BASE ** position``, times the power at its end.
    """

    def __init__(self, codes: Tensor) -> None:
        self.codes = codes
        self._powers = functional.pad(torch.full_like(codes, BASE).cumprod(0), (1, 0), value=1)
        self._sums: dict[int, Tensor] = {}

    def __call__(self, starts: Tensor, ends: Tensor, spelling: int = AS_GIVEN) -> Tensor:
        """``[2, spans]``."""
        if spelling not in self._sums:
            terms = (_respelled(self.codes, spelling) + 1) * torch.full_like(self.codes, _INVERSE).cumprod(0)
            self._sums[spelling] = functional.pad(terms.cumsum(0), (1, 0))
        sums = self._sums[spelling]
        return torch.stack([(sums[ends] - sums[starts]) * self._powers[ends], self._powers[ends - starts]])


def _respelled(codes: Tensor, spelling: int) -> Tensor:
    if spelling == WIDENED:
        return torch.where((codes > 32) & (codes < 127), codes + 0xFEE0, codes.masked_fill(codes == 32, 0x3000))
    return codes.masked_fill((codes >= 48) & (codes <= 57), 48) if spelling == DIGITS_AS_ZERO else codes


class DeviceTokens(NamedTuple):
    """``Tokens`` as int64 tensors. Positions count from ``origin``, the first token's start."""

    hashes: SpanHasher
    starts: Tensor
    ends: Tensor
    bounds: Tensor
    kinds: Tensor | None
    sentences: Tensor
    """The sentence that each token is in."""
    origin: int


def on_device(tokens: Tokens, batch: Batch, device: torch.device) -> DeviceTokens:
    """There must be at least one token."""
    # A long text's pieces would all stay in memory, and on the CPU there is no upload to save.
    shared = {} if device.type == "cpu" else batch.shared
    origin, limit = int(tokens.starts[0]), int(tokens.ends[-1])
    # The keys use object addresses. Each entry keeps its arrays alive, so that an address cannot be reused.
    text_key = "codes", id(tokens.codes), origin, limit, device
    if text_key not in shared:
        codes = upload_integers(tokens.codes[origin:limit], device)
        shared[text_key] = tokens.codes, SpanHasher(functional.pad(codes, (0, _OVERRUN)))
    key = *text_key, tokens.starts.ctypes.data, len(tokens.starts), len(tokens.bounds)
    if key not in shared:
        lengths = upload_integers(tokens.ends - tokens.starts, device)
        ends = upload_integers(np.diff(tokens.ends, prepend=origin), device).cumsum(0)
        counts = upload_integers(np.diff(tokens.bounds), device)
        kinds = upload_integers(tokens.kinds, device) if len(tokens.kinds) else None
        sentences = torch.arange(len(counts), device=device).repeat_interleave(counts, output_size=len(ends))
        bounds = functional.pad(counts.cumsum(0), (1, 0))
        shared[key] = tokens, DeviceTokens(shared[text_key][1], ends - lengths, ends, bounds, kinds, sentences, origin)
    return shared[key][1]  # type: ignore[no-any-return]


class StringTable:
    """From the hashes of strings to their positive values, and to 0 for all other hashes."""

    def __init__(self, hashes: Array | Spans, values: Array, device: torch.device) -> None:
        if isinstance(hashes, Spans):
            codes, starts, ends = (upload_integers(each, torch.device("cpu")) for each in hashes)
            hashes = SpanHasher(codes)(starts, ends)[0].numpy()
        order = np.argsort(hashes, kind="stable")
        self._hashes = upload(hashes[order], device)
        self._values = upload(np.append(values[order].astype(np.int64), 0), device)

    @staticmethod
    def of_lexicon(lexicon: Lexicon, device: torch.device) -> "StringTable":
        keys, marks = lexicon.without_prefixes()
        return StringTable(keys, marks >> 1, device)

    def __call__(self, hashes: Tensor) -> Tensor:
        return self._values[find_rows(self._hashes, hashes.contiguous())]


def latest(flags: Tensor) -> Tensor:
    """For each index, the highest index up to it whose flag is set, or -1. Unlike ``cummax``, it is quick on a GPU."""
    counts = flags.cumsum(0)
    found = counts.new_full([len(flags) + 2], -1)
    return found.scatter_(0, counts.where(flags, len(flags) + 1), torch.arange(len(flags), device=flags.device))[counts]
