"""The encoder tier's parts of ``benchmarks.speed``."""

import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import torch

import ltptorch
from benchmarks import texts
from benchmarks.timing import Timer, file_to_file, race, timed
from ltptorch.models import CRF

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
    moments: list[float] = []
    nlp.seg.scorer.encoder.register_forward_pre_hook(lambda *_: moments.append(-time.perf_counter()))
    nlp.seg.scorer.encoder.register_forward_hook(lambda *_: moments.append(time.perf_counter()))
    (run := file_to_file(nlp))(shares[0][:30])
    moments.clear()
    seconds, size = run(sample := shares[1][:250]), sum(map(len, sample))
    print(f"`large`: {size / seconds:,.0f} characters a second, {1 - sum(moments) / seconds:.0%} outside the encoder")


def on_a_gpu(device: str) -> None:
    """With a random encoder of BERT's size, so that nothing is downloaded."""
    import transformers

    sentences = texts.made_up(600)
    pieces = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *sorted(set("".join(sentences)))]
    with tempfile.TemporaryDirectory() as folder:
        transformers.BertTokenizer({piece: number for number, piece in enumerate(pieces)}).save_pretrained(folder)
        transformers.BertModel(transformers.BertConfig(vocab_size=len(pieces))).save_pretrained(folder)
        records = [doc.to_dict() for doc in ltptorch.load().pipe(sentences[:100])]
        with suppress(ltptorch.LtpTorchError):  # A random encoder may score near 0, and is saved all the same.
            ltptorch.train(records, model := f"{folder}/model", None, encoder=folder, epochs=1, device=device)
        ours, one_core = (file_to_file(ltptorch.load(model, each)) for each in (device, "cpu"))
        race(f"an encoder's four tasks, on {device}", ours, "one core", one_core, texts.dealt(sentences, 3))
