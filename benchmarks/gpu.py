"""All that a GPU's owner can check and measure. It needs no DATA and no network.

It runs the CUDA tests, and then prints tables for docs/performance.md.

python -m benchmarks.gpu
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import torch

import ltptorch
from benchmarks import texts
from benchmarks.timing import HEADING, Result, file_to_file, piped, race
from benchmarks.training import labelled, training
from ltptorch.checkpoint.ltp.ltp3_export import export
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.heads import new_head
from ltptorch.native.first_use import start_compiling
from ltptorch.pipeline import stages_of
from ltptorch.runtime.devices import find_device

_ROUNDS = 3
_WORKS = {"seg": "words", "ner": "words, tags and entities", None: "all four tasks"}


def fast_model(name: str, path: Path | str, device: str, sentences: list[str], exact: bool = False) -> Iterator[Result]:
    shares = texts.dealt(sentences, 1 + _ROUNDS)
    ours, one_core = ltptorch.load(path, device, exact=exact), ltptorch.load(path, exact=exact, threads=1)
    for task, work in _WORKS.items():
        yield race(f"{name}: {work}", piped(ours, task), "one core", piped(one_core, task), shares)
    yield race(f"{name}: file to `jsonl`", file_to_file(ours), "one core", file_to_file(one_core), shares)


def ltp_files(sentences: Sequence[str], folder: Path, device: str) -> Path:
    """LTP 3's four files, for models of its features that have learned from ``base``."""
    records = [doc.to_dict() for doc in ltptorch.load().pipe(sentences)]
    nlp = ltptorch.train(records, folder / "trained", None, features="ltp", epochs=2, device=device, quiet=True)
    export(stages_of(nlp), folder / "ltp")
    return folder / "ltp"


def large_or_its_like(sentences: Sequence[str], folder: Path) -> tuple[str, ltptorch.Pipeline]:
    """``large`` if its encoder has been downloaded, and otherwise four heads on a random encoder of that size."""
    import transformers

    try:
        (nlp := ltptorch.load("large"))("好")
    except ltptorch.LtpTorchError:
        pieces = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *sorted(set("".join(sentences)))]
        transformers.BertTokenizer({piece: number for number, piece in enumerate(pieces)}).save_pretrained(folder)
        transformers.BertModel(transformers.BertConfig(vocab_size=len(pieces))).save_pretrained(folder)
        encoder, examples = Encoder.pretrained(str(folder), rank=8, layers=12), labelled(sentences[:100])
        heads = {task: new_head(task, encoder, examples, ("seg", "pos")) for task in ("seg", "pos", "ner", "dep")}
        return "a random encoder of `large`'s size", ltptorch.Pipeline(heads).eval()
    return "`large`", nlp


def encoder_model(sentences: list[str], folder: Path, device: str) -> Result:
    """One core takes only a few sentences of each share, and its time is scaled up."""
    name, nlp = large_or_its_like(sentences, folder)
    few = sentences[: len(sentences) // 500 + 1]
    seconds_a_character = min(file_to_file(nlp)(few) for _ in range(2)) / sum(map(len, few))
    return race(
        f"{name}: file to `jsonl`",
        file_to_file(nlp.to(device)),
        "one core",
        lambda share: seconds_a_character * sum(map(len, share)),
        texts.dealt(sentences, 1 + _ROUNDS),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--sentences", type=int, default=600_000, help="how many the fast models analyse")
    given = parser.parse_args()
    try:
        device = find_device(given.device)
    except ltptorch.LtpTorchError as error:
        sys.exit(str(error))
    os.environ["HF_HUB_OFFLINE"] = "1"
    tests = subprocess.run([sys.executable, "-m", "pytest", "-q", "-m", "cuda"], cwd=Path(__file__).parent.parent)
    torch.set_num_threads(1)
    start_compiling()
    sentences, card = (
        texts.made_up(given.sentences),
        torch.cuda.get_device_name(device) if device.type == "cuda" else device,
    )
    some = sentences[: max(len(sentences) // 30, 200)]
    with tempfile.TemporaryDirectory() as folder:
        ltp = ltp_files(some[:5000], Path(folder), given.device)
        outcome = "FAILED" if tests.returncode else "passed" if torch.cuda.is_available() else "were skipped"
        print(f"\nOn {card}, with torch {torch.__version__}. The CUDA tests {outcome}.")
        print(f"\n{HEADING}")
        list(fast_model("`base`", "base", given.device, sentences))
        list(fast_model("LTP 3's files, `exact`", ltp, given.device, sentences, exact=True))
        encoder_model(some, Path(folder, "encoder"), given.device)
    training(some[:5000], given.device)
    sys.exit(tests.returncode)


if __name__ == "__main__":
    main()
