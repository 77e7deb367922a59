"""For words, tags and entities: the chain that a run starts from, and its labels."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ltptorch.decode.chain.label_runs import bioes_labels
from ltptorch.models.chain.stages import HashedChain, hashed_chain
from ltptorch.models.chain.words import BOUNDARY_LABELS
from ltptorch.models.stage import Stage
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.learners.chain.feature_sets import chain_settings
from ltptorch.training.learners.chain.learner import ChainLearner, ChainTuning
from ltptorch.training.learners.chain.predicted_tags import with_predicted_tags
from ltptorch.training.learners.chain.word_lists import add_word_lists
from ltptorch.training.learners.context import Context, Corpora
from ltptorch.training.learners.learner import marked_types, run_epochs
from ltptorch.training.options import Options

_log = logging.getLogger(__name__)

TUNINGS = {
    "seg": ChainTuning(epochs=10, dropout=0.0),
    "pos": ChainTuning(epochs=7, learning_rate=0.2, margin=3.0),
    "ner": ChainTuning(learning_rate=0.25, dropout=0.4, margin=4.0, miss_margin=2.0),
}
# With more entities than this inside words, a recognizer over words would lose too many.
_MOST_OFF_WORDS = 0.03
# Its weights are of no use over units, and a small corpus cannot replace them. So it is given up only for more cause.
_MOST_OFF_WORDS_IF_SMALL = 0.25
_FEWEST_TO_START_ANEW = 2000
_JACKKNIFE_EPOCHS = 2


def segmenter_learner(context: Context, corpora: Corpora) -> ChainLearner:
    stage = _start(context, "seg") or hashed_chain(
        "seg", **chain_settings("seg", context.features("seg"), BOUNDARY_LABELS)
    )
    return _learner(context, stage, corpora["seg"])


def tagger_learner(context: Context, corpora: Corpora) -> ChainLearner:
    examples = corpora["pos"]
    found = TASKS["pos"].labels_in(examples)
    if (stage := _start(context, "pos")) is None:
        stage = hashed_chain("pos", **chain_settings("pos", context.features("pos"), found))
    elif not TASKS["pos"].follows(stage.labels, examples):
        stage.set_labels(found)
    return _learner(context, stage, examples)


def recognizer_learner(context: Context, corpora: Corpora) -> ChainLearner:
    examples = corpora["ner"]
    stage, features = _start(context, "ner"), context.features("ner")
    # A recognizer reads what the finished model will be able to give it.
    available = ("seg", "pos")[: ("seg" in context.stages) * (1 + ("pos" in context.stages))]
    layers = ("seg", "pos") if features == "ltp" else available
    layers = stage.needs if stage is not None and "seg" in stage.needs else layers
    if "pos" in layers:
        examples = with_predicted_tags(context, examples, partial(_quick_tagger, context))
    examples = context.filled(examples, layers)

    own = [example for example in examples if not example.is_rehearsal]
    off_words = _share_off_words(own) if layers else 1.0
    most = _MOST_OFF_WORDS_IF_SMALL if stage is not None and len(own) < len(examples) else _MOST_OFF_WORDS
    keeps_to_ltp = features == "ltp" or (stage is not None and stage.is_ltp and not context.options.features)
    is_asked = context.options.tuned(TUNINGS["ner"], "ner").over == "units"
    over_units = (is_asked or off_words > most) and not keeps_to_ltp
    over_words = stage.settings.over != "units" if stage is not None else not over_units
    share = f"ner: {off_words:.1%} of the entities begin or end inside a word"
    if over_words and over_units:
        _log.info(f"{share}, so a new recognizer is trained, which labels characters.")
        stage = None
    elif over_words and off_words:
        _log.info(f"{share}, and a recognizer that labels words cannot learn those.")

    if stage is None:
        labels = bioes_labels(TASKS["ner"].labels_in(examples))
        stage = hashed_chain("ner", **chain_settings("ner", features, labels, layers, over_units))
    elif not (over_words or over_units) and _replaces_the_types(stage, examples, context.options):
        _log.info("ner: the corpus has types of its own, made of whole words, so a new recognizer labels words.")
        old, labels = stage, bioes_labels(TASKS["ner"].labels_in(examples))
        stage = hashed_chain("ner", **chain_settings("ner", features, labels, layers))
        stage.change_settings(listed_types=old.settings.listed_types)
        stage.scorer.set_lexicon(old.scorer.lexicon)
    else:
        types = marked_types(examples)
        stage.set_labels([label for label in stage.labels if label == "O" or label[2:] in types])
    return _learner(context, stage, examples)


def _replaces_the_types(stage: HashedChain, examples: Sequence[Example], options: Options) -> bool:
    """Whether a large corpus leaves no old type to rehearse. Then only the old lexicon is of use, and no weight."""
    counts, is_rehearsed = TASKS["ner"].label_counts(examples), any(example.is_rehearsal for example in examples)
    if is_rehearsed or len(examples) < _FEWEST_TO_START_ANEW or any("rehearsed" in name for name in options.settings):
        return False
    return 2 * sum(counts[kind] for kind in stage.shown_labels) < counts.total()


def _start(context: Context, task: str) -> Any:
    """The base's chain. One of LTP's also gets our templates, if the user asks for the full features."""
    stage = context.start(task)
    if stage is not None and stage.is_ltp and context.features(task) == "full":
        own, ours = stage.scorer.settings.templates, chain_settings(task, "full", (), ("seg", "pos"))["templates"]
        bodies = {template.rpartition("=")[2] for template in own}
        stage.scorer.change_settings(templates=(*own, *(each for each in ours if each not in bodies)))
    return stage


def _learner(context: Context, stage: HashedChain, examples: Sequence[Example]) -> ChainLearner:
    options, task = context.options, stage.task
    add_word_lists(stage, options.word_lists if task == "seg" or not stage.is_ltp else (), options.encoding)
    return ChainLearner(stage, examples, options.tuned(TUNINGS[task], task), options.objective or "crf", context.device)


def _share_off_words(examples: Sequence[Example]) -> float:
    """The share of entities that begin or end inside a word."""
    total = off = 0
    for example in examples:
        starts, ends = ({span[side] for span in example.words or ()} for side in (0, 1))
        total += len(example.entities or ())
        off += sum(start not in starts or end not in ends for start, end, _ in example.entities or ())
    return off / max(total, 1)


def _quick_tagger(context: Context, examples: list[Example]) -> Stage:
    quick = replace(context, options=replace(context.options, objective="crf", settings={"fewest": 2}))
    learner = tagger_learner(quick, {"pos": examples})
    run_epochs(learner, _JACKKNIFE_EPOCHS, context.options.seed)
    return learner.model()
