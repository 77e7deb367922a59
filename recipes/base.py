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
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.chain.words import DEFAULT_ATTACHMENTS
from ltptorch.models.parser.layout import SPECIALS, UNKNOWN
from ltptorch.models.parser.parser import Parser
from ltptorch.models.stage import Stage
from ltptorch.tasks.example import Example
from ltptorch.text.spans import pack
from ltptorch.training.options import Options
from recipes.base_data import agreeing, entities_only, essays, modern, people_as_words, word_lists
from recipes.common import arguments, corpus, trained

TARGET = Path(__file__).parent.parent / "checkpoints" / "base"
UNER = "uner-gsdsimp/zh_gsdsimp-ud-{}.iob2"
PARSER_WORDS_KEPT = 6000
FEATURES_KEPT = {"seg": 260_000, "pos": 200_000, "ner": 150_000}


def parser(shared: Path, work: Path) -> Path:
    taught = corpus(shared, "model-labelled/news-trees.jsonl") + corpus(shared, "model-labelled/modern-trees.jsonl")
    settings = {"states": 2048, "learning_rate": 2e-3, "weight_decay": 0.05, "exploration": 0.7}
    settings |= {"dropout": 0.15, "entry_dropout": 0.0, "rarity": 1.0}
    options = Options(tasks=["dep"], epochs=6, settings=settings)
    return trained(work / "dep", essays(shared, "train") + taught, essays(shared, "dev"), options)


def segmenter(shared: Path, work: Path, examples: Sequence[Example]) -> Path:
    options = Options(tasks=["seg"], epochs=5, word_lists=word_lists(shared), settings={"fewest": 2})
    stage = pruned(trained(work / "seg", examples, corpus(shared, "news/dev.jsonl"), options), "seg")
    # The teacher's slips would let many characters join a number or a Latin word.
    stage.change_settings(attachments=DEFAULT_ATTACHMENTS)
    checkpoint.save({"seg": stage}, work / "seg-pruned")
    return work / "seg-pruned"


def chains(shared: Path, work: Path) -> Path:
    """The tagger and the recognizer are trained in one run, so that the recognizer learns from jackknifed tags."""
    news = corpus(shared, "news/train.jsonl")
    examples = news + modern(shared) + essays(shared, "train")[::2]
    msra = corpus(shared, "msra-ner/msra_train_bio")
    msra_train, msra_dev = (
        [each for index, each in enumerate(msra) if (index // 100 % 15 == 7) == held] for held in (False, True)
    )
    uner_train, uner_dev = (entities_only(corpus(shared, UNER.format(split))) for split in ("train", "dev"))
    names = agreeing(msra_train, news)[::2] + [example for example in uner_train for _ in range(8)]
    options = Options(
        str(segmenter(shared, work, examples + people_as_words(msra_train + uner_train))),
        tasks=["pos", "ner"],
        epochs=5,
        word_lists=word_lists(shared)[:1],
        settings={"fewest": 2, "dropout": 0.3},
    )
    return trained(work / "chains", examples + names, corpus(shared, "news/dev.jsonl") + msra_dev + uner_dev, options)


def pruned(model: Path, task: str) -> LinearChain:
    """The stage with only those features whose weights differ most between labels."""
    stage: Any = getattr(ltptorch.load(model), task)
    spread = stage.weight.amax(1) - stage.weight.amin(1)
    kept = spread.argsort(descending=True, stable=True)[: FEATURES_KEPT[task]]
    stage.set_keys(stage.keys[kept.sort().values])
    return stage  # type: ignore[no-any-return]


def with_fewer_words(model: Path) -> Stage:
    """The parser with only its commonest words, whose rows nearly fit the hidden cache."""
    stage: Any = ltptorch.load(model).dep
    words = stage.vocabulary
    rare = set([word for word in words if word not in SPECIALS and not word.startswith(UNKNOWN)][PARSER_WORDS_KEPT:])
    kept = [index for index, word in enumerate(words) if word not in rare]
    tensors = {
        "words": torch.from_numpy(pack([words[index] for index in kept])),
        "embeddings": stage.embeddings.detach()[[*kept, *range(len(words), len(stage.embeddings))]],
        "clusters": stage.clusters[kept],
    }
    return Parser(stage.settings, stage.state_dict() | tensors)


def main() -> None:
    given = arguments(__doc__, "base")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), torch.set_num_threads, (1,)) as pool:
        trees, others = (pool.submit(job, given.shared, given.work) for job in (parser, chains))
    stages: dict[str, Any] = {task: pruned(others.result(), task) for task in FEATURES_KEPT}
    stages["dep"] = with_fewer_words(trees.result())
    checkpoint.save(stages, TARGET, compact=True)


if __name__ == "__main__":
    main()
