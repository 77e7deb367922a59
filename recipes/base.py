"""Rebuild ``checkpoints/base``. Run it again after an interruption, and it goes on where it was.

python -m recipes.base DATA
"""

from collections.abc import Callable, Sequence
from pathlib import Path

from ltptorch import checkpoint
from ltptorch.formats.example import Example
from ltptorch.training.options import Options
from ltptorch.training.run import train
from recipes.base_data import corpus, essays

Corpora = tuple[Sequence[Example], Sequence[Example]]


def trees(data: Path) -> Corpora:
    taught = corpus(data, "model-labelled/news-trees.jsonl") + corpus(data, "model-labelled/modern-trees.jsonl")
    return essays(data, "train") + taught, essays(data, "dev")


def trained(out: Path, corpora: Callable[[], Corpora], options: Options) -> Path:
    if not (out / checkpoint.CONFIG).exists():
        train(*corpora(), out, options, "cpu", resume=True)
    return out


def parser(data: Path, work: Path) -> Path:
    settings = {"states": 2048, "dropout": 0.15, "entry_dropout": 0.0, "weight_decay": 0.05, "exploration": 0.7}
    return trained(work / "dep", lambda: trees(data), Options(tasks=["dep"], epochs=7, settings=settings))
