"""The encoder tier's parts of ``benchmarks.speed``."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import torch

import ltptorch
from benchmarks.timing import Timer, file_to_file, race, timed
from ltptorch.models import CRF
from ltptorch.models.encoder.encoder import Encoder

_SENTENCES, _POSITIONS, _LABELS = 64, 80, 9
_REPEATS = 20


def against_pytorch_crf() -> None:
    import torchcrf

    torch.manual_seed(0)
    emissions = torch.randn(_SENTENCES, _POSITIONS, _LABELS, requires_grad=True)
    labels, lengths = torch.randint(_LABELS, emissions.shape[:2]), torch.randint(1, _POSITIONS + 1, [_SENTENCES])
    mask = torch.arange(_POSITIONS) < lengths[:, None]
    ours, theirs = CRF(_LABELS), torchcrf.CRF(_LABELS, batch_first=True)

    def repeated(step: Callable[[], object]) -> Timer:
        return timed(lambda _: [step() for _ in range(_REPEATS)])

    rounds = [["." * int(lengths.sum())] * _REPEATS] * 8
    with torch.no_grad():
        decoding = repeated(lambda: ours.decode(emissions, lengths)), repeated(lambda: theirs.decode(emissions, mask))
        race("`CRF`: decoding", decoding[0], "pytorch-crf", decoding[1], rounds)
    our_step = repeated(lambda: ours(emissions, labels, lengths).sum().backward())
    race(
        "`CRF`: a training step",
        our_step,
        "pytorch-crf",
        repeated(lambda: theirs(emissions, labels, mask).backward()),
        rounds,
    )


def share_of_the_heads(shares: Sequence[Sequence[str]]) -> None:
    """The share of ``predict``'s time with ``large`` that is not spent in the encoder's network."""
    nlp: Any = ltptorch.load("large", threads=1)
    encoder = nlp.seg.find(Encoder)
    moments: list[float] = []
    encoder.register_forward_pre_hook(lambda *_: moments.append(-time.perf_counter()))
    encoder.register_forward_hook(lambda *_: moments.append(time.perf_counter()))
    (run := file_to_file(nlp))(shares[0][:30])
    moments.clear()
    seconds, size = run(sample := shares[1][:250]), sum(map(len, sample))
    print(f"`large`: {size / seconds:,.0f} characters a second, {1 - sum(moments) / seconds:.0%} outside the encoder")
