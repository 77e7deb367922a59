"""Rebuild ``checkpoints/base``, with ``large`` as its teacher. Run it again after an interruption, and it goes on.

python -m recipes.base DATA
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

import ltptorch
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.models.chain.words import DEFAULT_ATTACHMENTS
from ltptorch.pipeline import stages_of
from ltptorch.tasks.example import Example
from ltptorch.training.learner import run_epochs
from ltptorch.training.model_labels import with_tags
from ltptorch.training.options import Options
from ltptorch.training.parser.learner import ParserLearner, ParserTuning
from recipes import entity_data, lexicons
from recipes.base_data import essays, modern, people_as_words, with_made_up_people
from recipes.common import arguments, corpus, interleaved, repeated, trained
from recipes.finishing import calibrate_all, pruned, with_fewer_words
from recipes.latin_names import with_latin_names
from recipes.teaching import guided_trees, taught

TARGET = Path(__file__).parent.parent / "checkpoints" / "base"
PARSER_WORDS_KEPT = 8000
FEATURES_KEPT = {"seg": 300_000, "pos": 220_000, "ner": 200_000}
_CALIBRATION_SENTENCES = 2000
_LAST_PARSER_EPOCHS = 3
_CHAIN_SETTINGS = {"fewest": 2, "dropout": 0.1, "miss_margin": 3.0}
_PARSER_SETTINGS = {"states": 2048, "learning_rate": 2e-3, "weight_decay": 0.05, "exploration": 0.7}
_PARSER_SETTINGS |= {"dropout": 0.15, "entry_dropout": 0.0, "rarity": 1.0}


def parser(shared: Path, work: Path) -> Path:
    """The teacher's trees get the tags of the present ``base``, which are like those that the parser will be given."""
    ltps, tagger = essays(shared, "train"), stages_of(ltptorch.load())["pos"]
    guided = with_tags(guided_trees(shared, "large"), tagger)
    older = corpus(shared, "model-labelled/news-trees.jsonl") + corpus(shared, "model-labelled/modern-trees.jsonl")
    todays = with_tags([example for example in taught(shared, work) if example.heads], tagger)
    options = Options(tasks=["dep"], epochs=6, settings=_PARSER_SETTINGS)
    model = trained(work / "dep", repeated(ltps + guided, 2) + older + todays, essays(shared, "dev"), options)
    # A last round, mostly on the best trees, lets the parser get used to the words that it has lost.
    tuning = replace(options.tuned(ParserTuning()), learning_rate=8e-4)
    learner = ParserLearner(with_fewer_words(model, PARSER_WORDS_KEPT), ltps + guided * 2 + older[::2], tuning)
    run_epochs(learner, _LAST_PARSER_EPOCHS, options.seed)
    checkpoint.save({"dep": learner.model().eval()}, work / "dep-pruned")
    return work / "dep-pruned"


def _with_words(shared: Path, work: Path) -> list[list[Example]]:
    """The news comes twice, since it alone is gold."""
    news = repeated(corpus(shared, "news/train.jsonl"), 2)
    return [news, modern(shared), essays(shared, "train")[::2], taught(shared, work)]


def segmenter(shared: Path, work: Path) -> Path:
    names = entity_data.msra(shared, "train") + corpus(shared, entity_data.UNER.format("train"))
    news, *others, todays = _with_words(shared, work)
    made_up = map(with_made_up_people, (news[::2], *others))
    options = Options(tasks=["seg"], epochs=5, word_lists=lexicons.for_words(shared, work), settings={"fewest": 2})
    examples = interleaved(news, *others, todays, people_as_words(names), *made_up)
    model = trained(work / "seg", examples, corpus(shared, "news/dev.jsonl"), options)
    stage = pruned(model, "seg", FEATURES_KEPT["seg"])
    # The teacher's slips would let many characters join a number or a Latin word.
    stage.change_settings(attachments=DEFAULT_ATTACHMENTS)
    checkpoint.save({"seg": stage}, work / "seg-pruned")
    return work / "seg-pruned"


def chains(shared: Path, work: Path) -> Path:
    """The tagger and the recognizer are trained in one run, so that the recognizer learns from jackknifed tags."""
    words = segmenter(shared, work)
    boson = entity_data.without_type(entity_data.boson(shared, "train"), "Nz")
    names = [
        *entity_data.for_training(shared),
        *(list(with_latin_names(each)) for each in (boson, taught(shared, work))),
    ]
    examples = interleaved(*_with_words(shared, work), *(entity_data.on_words(each, words) for each in names))
    lists = lexicons.for_tags_and_entities(shared, work)
    options = Options(str(words), ["pos", "ner"], epochs=6, word_lists=lists, settings=_CHAIN_SETTINGS)
    return trained(work / "chains", examples, corpus(shared, "news/dev.jsonl") + entity_data.for_dev(shared), options)


def main() -> None:
    given = arguments(__doc__, "base")
    taught(given.shared, given.work)  # Both jobs read the labels that this saves.
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), torch.set_num_threads, (1,)) as pool:
        trees, others = (pool.submit(job, given.shared, given.work) for job in (parser, chains))
    stages: dict[str, Any] = {task: pruned(others.result(), task, count) for task, count in FEATURES_KEPT.items()}
    stages["dep"] = ltptorch.load(trees.result()).dep
    calibrate_all(stages, given.shared, _CALIBRATION_SENTENCES)
    checkpoint.save(stages, TARGET, compact=True)


if __name__ == "__main__":
    main()
