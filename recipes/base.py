"""Rebuild ``checkpoints/base``, with ``large`` as its teacher. Run it again after an interruption, and it goes on.

python -m recipes.base DATA
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import torch

from ltptorch.checkpoint import folder as checkpoint
from ltptorch.models.chain.words import DEFAULT_ATTACHMENTS
from ltptorch.tasks.example import Example
from ltptorch.training.options import Options
from recipes import entity_data, lexicons
from recipes.base_data import essays, modern, people_as_words, taught
from recipes.common import arguments, corpus, repeated, trained
from recipes.finishing import calibrate_all, pruned, with_fewer_words
from recipes.latin_names import with_latin_names

TARGET = Path(__file__).parent.parent / "checkpoints" / "base"
PARSER_WORDS_KEPT = 6000
FEATURES_KEPT = {"seg": 300_000, "pos": 220_000, "ner": 200_000}
_CALIBRATION_SENTENCES = 2000
_PARSER_SETTINGS = {"states": 2048, "learning_rate": 2e-3, "weight_decay": 0.05, "exploration": 0.7}
_PARSER_SETTINGS |= {"dropout": 0.15, "entry_dropout": 0.0, "rarity": 1.0}


def parser(shared: Path, work: Path) -> Path:
    trees = corpus(shared, "model-labelled/news-trees.jsonl") + corpus(shared, "model-labelled/modern-trees.jsonl")
    options = Options(tasks=["dep"], epochs=6, settings=_PARSER_SETTINGS)
    return trained(work / "dep", essays(shared, "train") + trees, essays(shared, "dev"), options)


def _with_words(shared: Path) -> list[Example]:
    """The news comes twice, since it alone is gold."""
    return repeated(corpus(shared, "news/train.jsonl"), 2) + modern(shared) + essays(shared, "train")[::2]


def segmenter(shared: Path, work: Path) -> Path:
    names = entity_data.msra(shared, "train") + corpus(shared, entity_data.UNER.format("train"))
    options = Options(tasks=["seg"], epochs=4, word_lists=lexicons.for_words(shared, work), settings={"fewest": 2})
    examples = _with_words(shared) + people_as_words(names)
    model = trained(work / "seg", examples, corpus(shared, "news/dev.jsonl"), options)
    stage = pruned(model, "seg", FEATURES_KEPT["seg"])
    # The teacher's slips would let many characters join a number or a Latin word.
    stage.change_settings(attachments=DEFAULT_ATTACHMENTS)
    checkpoint.save({"seg": stage}, work / "seg-pruned")
    return work / "seg-pruned"


def chains(shared: Path, work: Path) -> Path:
    """The tagger and the recognizer are trained in one run, so that the recognizer learns from jackknifed tags."""
    words = segmenter(shared, work)
    names, dev = (entity_data.three_types(shared, split, words) for split in ("train", "dev"))
    todays = taught(shared, work)
    swapped = with_latin_names(entity_data.without_type(entity_data.boson(shared, "train"), "Nz") + todays)
    names += entity_data.on_words([*todays, *repeated(list(swapped), 2)], words)
    lists, settings = lexicons.for_tags_and_entities(shared, work), {"fewest": 2, "dropout": 0.3}
    options = Options(str(words), ["pos", "ner"], epochs=4, word_lists=lists, settings=settings)
    return trained(work / "chains", _with_words(shared) + names, corpus(shared, "news/dev.jsonl") + dev, options)


def main() -> None:
    given = arguments(__doc__, "base")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), torch.set_num_threads, (1,)) as pool:
        trees, others = (pool.submit(job, given.shared, given.work) for job in (parser, chains))
    stages: dict[str, Any] = {task: pruned(others.result(), task, count) for task, count in FEATURES_KEPT.items()}
    stages["dep"] = with_fewer_words(trees.result(), PARSER_WORDS_KEPT)
    calibrate_all(stages, given.shared, _CALIBRATION_SENTENCES)
    checkpoint.save(stages, TARGET, compact=True)


if __name__ == "__main__":
    main()
