"""For words, tags and entities: the chain that a run starts from, and the labels that it learns from."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from ltptorch.decode.chain.label_runs import bioes_labels
from ltptorch.models.chain.entities import EntityChain
from ltptorch.models.chain.guided_recognizer import GuidedRecognizer
from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.chain.recognizer import Recognizer
from ltptorch.models.chain.segmenter import Segmenter
from ltptorch.models.chain.tagger import Tagger
from ltptorch.models.chain.words import BOUNDARY_LABELS
from ltptorch.models.stage import Stage
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.chain.feature_sets import chain_settings
from ltptorch.training.chain.guidance import guided_by, take_over
from ltptorch.training.chain.learner import ChainLearner, ChainTuning
from ltptorch.training.chain.word_lists import add_word_lists
from ltptorch.training.context import Context, Corpora
from ltptorch.training.learner import run_epochs
from ltptorch.training.messages import say
from ltptorch.training.model_labels import (
    entity_types,
    jackknifed,
    segmenter_examples,
    share_off_words,
    with_entities_of,
    with_tags,
)
from ltptorch.training.rehearsal import rehearsal

TUNINGS = {
    "seg": ChainTuning(epochs=10, dropout=0.0),
    "pos": ChainTuning(epochs=7, learning_rate=0.2, margin=3.0),
    "ner": ChainTuning(learning_rate=0.25, dropout=0.4, margin=4.0, miss_margin=2.0),
}
# With more entities than this inside words, a recognizer over words would lose too many.
_MOST_OFF_WORDS = 0.03
_JACKKNIFE_EPOCHS = 2
_FEWEST_TO_JACKKNIFE = 300


def segmenter_learner(context: Context, corpora: Corpora) -> ChainLearner:
    stage = _start(context, "seg") or Segmenter.of(chain_settings("seg", context.features("seg"), BOUNDARY_LABELS))
    return _learner(context, stage, segmenter_examples(context, corpora["seg"]))


def tagger_learner(context: Context, corpora: Corpora) -> ChainLearner:
    examples = corpora["pos"]
    found = TASKS["pos"].labels_in(examples)
    if (stage := _start(context, "pos")) is None:
        stage = Tagger.of(chain_settings("pos", context.features("pos"), found))
    elif not TASKS["pos"].follows(stage.labels, examples):
        stage.set_labels(found)
    return _learner(context, stage, examples)


def recognizer_learner(context: Context, corpora: Corpora) -> ChainLearner:
    examples = corpora["ner"]
    stage, features = _start(context, "ner"), context.features("ner")
    types = entity_types(examples)
    # A recognizer reads what the finished model will be able to give it.
    available = ("seg", "pos")[: ("seg" in context.stages) * (1 + ("pos" in context.stages))]
    layers = ("seg", "pos") if features == "ltp" else available
    layers = stage.needs if stage is not None and "seg" in stage.needs else layers
    filled = _tagged_for_recognizer(context, examples) if "pos" in layers else context.filled(examples, layers)

    off_words = share_off_words(filled) if layers else 1.0
    keeps_to_ltp = features == "ltp" or (stage is not None and stage.is_ltp and not context.options.features)
    over_units = off_words > _MOST_OFF_WORDS and not keeps_to_ltp
    over_words = stage.settings.over != "units" if stage is not None else not over_units
    share = f"ner: {off_words:.1%} of the entities begin or end inside a word"
    if over_words and over_units:
        say(f"{share}, so a recognizer over units is trained, which starts from the base model's answers.")
        stage = guided_by(context.base["ner"])  # type: ignore[arg-type]
    elif over_words and off_words:
        say(f"{share}, and a recognizer over words cannot learn those.")

    # With --keep-types, the base model annotates the corpus with the types to keep, except those that a guide passes
    # on.
    kept: list[str] = []
    if context.options.keep_types and (old := stage or context.base.get("ner")) is not None:
        kept = [kind for kind in cast(EntityChain, old).types if kind not in types]
    if kept:
        filled, types = with_entities_of(filled, Runner.of(context.base), kept), types + kept
    if stage is None:
        return _learner(
            context, Recognizer.of(chain_settings("ner", features, bioes_labels(types), layers, over_units)), filled
        )
    stage.set_labels([label for label in stage.labels if label == "O" or label[2:] in types])
    if stage.kind == GuidedRecognizer.kind:
        take_over(stage, types, context.options.keep_types)
    return _learner(context, stage, filled, kept)


def _start(context: Context, task: str) -> Any:
    """The base's chain. One of LTP's also gets our templates, if the user asks for the full features."""
    stage = context.start(task, [TASKS[task].stage_kind, GuidedRecognizer.kind])
    if stage is not None and stage.is_ltp and context.features(task) == "full":
        own, ours = stage.settings.templates, chain_settings(task, "full", (), ("seg", "pos")).templates
        bodies = {template.rpartition("=")[2] for template in own}
        stage.change_settings(templates=(*own, *(each for each in ours if each not in bodies)))
    return stage


def _learner(
    context: Context, stage: LinearChain, examples: Sequence[Example], kept_types: Sequence[str] = ()
) -> ChainLearner:
    options, task = context.options, stage.task
    add_word_lists(stage, options.word_lists if task == "seg" or not stage.is_ltp else (), options.encoding)
    tuning = options.tuned(TUNINGS[task])
    is_new_tag_set = task == "pos" and task in context.base and not set(context.base[task].labels) <= set(stage.labels)
    general = [] if is_new_tag_set else rehearsal(context, {task: examples}, tuning.rehearsed, kept_types)
    frozen, general = bioes_labels(kept_types) if kept_types else (), context.filled(general, stage.needs)
    return ChainLearner(stage, examples, tuning, options.objective or "crf", context.device, frozen, general)


def _tagged_for_recognizer(context: Context, examples: Sequence[Example]) -> list[Example]:
    """Replace gold tags with predicted ones, jackknifed where possible, to match what the recognizer sees in use."""
    filled = context.filled(examples, ("seg", "pos"))
    own = [index for index, example in enumerate(examples) if example.pos is not None]
    tagged = [filled[index] for index in own]
    if (tagger := context.stages.get("pos")) is None or not own:
        return filled
    if len(own) >= _FEWEST_TO_JACKKNIFE and TASKS["pos"].follows(tagger.labels, tagged):
        tagged = jackknifed(tagged, partial(_quick_tagger, context))
    else:
        tagged = with_tags(
            tagged,
            context.base["pos"] if "pos" in context.base and context.base["pos"].labels == tagger.labels else tagger,
        )
    for index, example in zip(own, tagged):
        filled[index] = example
    return filled


def _quick_tagger(context: Context, examples: list[Example]) -> Stage:
    quick = replace(context, options=replace(context.options, objective="crf", settings={"fewest": 2, "rehearsed": 0}))
    learner = tagger_learner(quick, {"pos": examples})
    run_epochs(learner, _JACKKNIFE_EPOCHS, context.options.seed)
    return learner.model()
