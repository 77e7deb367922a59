"""Rebuild ``checkpoints/base``. Run it again after an interruption, and it goes on where it was.

python -m recipes.base DATA
"""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import torch

import ltptorch
from ltptorch import checkpoint
from ltptorch.formats.example import Example
from ltptorch.models.chain import LinearChain
from ltptorch.models.segmenter import DEFAULT_ATTACHMENTS
from ltptorch.training.options import Options
from recipes.base_data import entities_only, essays, modern, word_lists
from recipes.common import arguments, corpus, trained

TARGET = Path(__file__).parent.parent / "checkpoints" / "base"
FEATURES_KEPT = {"seg": 300_000, "pos": 200_000, "ner": 150_000}


def parser(shared: Path, work: Path) -> Path:
    taught = corpus(shared, "model-labelled/news-trees.jsonl") + corpus(shared, "model-labelled/modern-trees.jsonl")
    settings = {"states": 2048, "dropout": 0.15, "entry_dropout": 0.0, "weight_decay": 0.05, "exploration": 0.7}
    options = Options(tasks=["dep"], epochs=6, settings=settings)
    return trained(work / "dep", essays(shared, "train") + taught, essays(shared, "dev"), options)
