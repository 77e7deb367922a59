"""What the recipes share."""

import argparse
import json
import lzma
import time
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import ltptorch
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.corpora.read import Corpus, read_corpus
from ltptorch.evaluation.score_model import score_model
from ltptorch.pipeline import runner_of
from ltptorch.tasks.example import Example
from ltptorch.training.learners.chain.lexicons import FOLDS
from ltptorch.training.options import Options
from ltptorch.training.run import train

BUNDLED = Path(__file__).parent.parent / "checkpoints"
BERT = "google-bert/bert-base-chinese"
_TO_LTP = {"PER": "Nh", "LOC": "Ns", "ORG": "Ni"}


def argument_parser(description: str | None, name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, metavar="DATA", help="the folder of corpora and peer models")
    parser.add_argument("--work", type=Path, default=Path("runs", name), help="the folder for the runs")
    return parser


def arguments(description: str | None, name: str, parts: Collection[str] = ()) -> argparse.Namespace:
    parser = argument_parser(description, name)
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    return parser.parse_args()


def corpus(shared: Path, name: str) -> list[Example]:
    renames = {} if name.startswith("semantic-") else _TO_LTP  # A graph's LOC is no entity.
    return read_corpus([shared / f"data/{name}.xz"], skip_bad=True, renames=renames).examples


def with_sources(shared: Path, name: str) -> list[tuple[Example, str]]:
    with lzma.open(shared / f"data/{name}.xz") as file:
        return list(zip(corpus(shared, name), (json.loads(line)["source"] for line in file), strict=True))


def repeated(examples: Sequence[Example], times: int) -> list[Example]:
    """The copies lie side by side, so that they fall in one fold when lexicons and tags are jackknifed."""
    return [example for example in examples for _ in range(times)]


def interleaved(*corpora: Sequence[Example]) -> list[Example]:
    """A stretch of each corpus in turn, so that every fold of a jackknife holds some of each."""
    return [
        example
        for fold in range(FOLDS)
        for examples in corpora
        for example in examples[len(examples) * fold // FOLDS : len(examples) * (fold + 1) // FOLDS]
    ]


def is_trained(out: Path) -> bool:
    return (out / checkpoint.CONFIG).exists()


def trained(out: Path, examples: Sequence[Example], dev: Sequence[Example] | None, options: Options) -> Path:
    """Train into ``out``, or go on with the run there, unless it has finished."""
    if not is_trained(out):
        start = time.monotonic()
        train(Corpus(list(examples)), Corpus(list(dev or ())), out, options, "cpu", resume=True)
        print(f"{out} took {(time.monotonic() - start) / 60:.1f} minutes.", flush=True)
    return out


def scores(model: Path | str, examples: Sequence[Example], task: str, gold: Collection[str] = ()) -> dict[str, Any]:
    return score_model(runner_of(ltptorch.load(model)), examples, gold, [task])[task]


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)
