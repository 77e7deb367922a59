"""Which encoder and heads a run starts from, and what each sentence is to teach."""

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any, cast

from ltptorch.errors import LtpTorchError
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.head import EncoderHead
from ltptorch.models.stage import Stage
from ltptorch.models.stored import KINDS
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.context import Context, Corpora
from ltptorch.training.encoder.learner import EncoderLearner, EncoderTuning, Lesson
from ltptorch.training.model_labels import entity_types, labelled_by, segmenter_examples, with_entities_of
from ltptorch.training.options import Options
from ltptorch.training.rehearsal import rehearsal

# Heads that the corpus has no labels for rehearse on one in this many of its texts.
_CARRIED_STRIDE = 3


def head_class(task: str) -> type[EncoderHead] | None:
    return next((kind for kind in KINDS.values() if issubclass(kind, EncoderHead) and kind.task == task), None)


def encoder_of(stages: Mapping[str, Stage]) -> Encoder | None:
    return next((stage.encoder for stage in stages.values() if "encoder" in stage.parts), None)  # type: ignore[return-value]


def refusal(task: str, options: Options, base: Mapping[str, Stage]) -> str | None:
    if options.encoder is None and encoder_of(base) is None:
        return f"Only a model with an encoder learns {TASKS[task].title}. Train --from large, or name an --encoder."
    if options.objective == "perceptron" or options.features == "ltp" or options.word_lists:
        return "--objective perceptron, --features ltp and --word-list do not go with an encoder. Leave them out."
    return None


def check_sentences(task: str, examples: Sequence[Example], tasks: Collection[str]) -> None:
    limit = cast(type[EncoderHead], head_class(task)).longest_sentence
    for example in examples:
        if limit and len(example.words or ()) > limit:
            raise LtpTorchError(
                f"{example.where}: a sentence of {len(example.forms):,} words "
                f"is past the limit of {limit:,} for {TASKS[task].title}. Split it."
            )


def encoder_learner(context: Context, corpora: Corpora) -> EncoderLearner:
    tuning = context.options.tuned(EncoderTuning())
    encoder, heads = _starting_point(context, tuning)
    carried = tuple(task for task in heads if task not in corpora)
    if tuning.tune == "heads":
        encoder.freeze()
        carried = ()  # The encoder is frozen, so the other heads cannot drift.
    kept = {
        task: corpora.get(task, ())
        for task in heads
        if task in carried or (task in corpora and heads[task].suits(corpora[task]))
    }
    taught: dict[int, Lesson] = {}
    for task, examples in corpora.items():
        if task not in kept:
            needs = tuple(
                need
                for need in TASKS[task].needs
                if need in {*corpora, *context.stages} or (need == "seg" and task != "ner")
            )
            heads[task] = cast(type[EncoderHead], head_class(task)).on(encoder, examples, needs).to(encoder.device)
        prepared = _prepared(context, heads[task], examples)
        heads[task].extend(prepared)
        for original, example in zip(examples, prepared):
            # A sentence that was prepared anew for this task is a lesson of its own.
            earlier = taught.get(key := id(original if example is original else example))
            taught[key] = Lesson(example, (*(earlier.tasks if earlier else ()), task))
    lessons = list(taught.values())
    types = heads["ner"].types if "ner" in heads else ()
    general = [Lesson(example, tuple(kept)) for example in rehearsal(context, kept, tuning.rehearsed, types)]
    return EncoderLearner(heads, lessons + _carried_lessons(context, lessons, carried), general, tuning, context.device)


def _starting_point(context: Context, tuning: EncoderTuning) -> tuple[Encoder, dict[str, Any]]:
    """A copy of the base's encoder with all its heads, unless another encoder is named."""
    old, name, rank = encoder_of(context.base), context.options.encoder, tuning.rank * (tuning.tune != "whole")
    if old is None or name not in (None, old.settings.name):
        assert name is not None
        return Encoder.pretrained(name, rank, tuning.layers), {}
    encoder, heads = copy.deepcopy(
        (old, {task: stage for task, stage in context.base.items() if getattr(stage, "encoder", None) is old})
    )
    if not rank:
        encoder.tune_whole()
    return encoder, heads


def _prepared(context: Context, head: Any, examples: Sequence[Example]) -> Sequence[Example]:
    """The examples with what the base model adds to their labels. Entity types that are not to be kept are dropped."""
    if head.task == "seg":
        return segmenter_examples(context, examples)
    if head.task == "ner":
        types, old = entity_types(examples), context.base.get("ner")
        kept = [kind for kind in old.shown_labels if kind not in types] if old and context.options.keep_types else []
        head.set_labels([label for label in head.labels if label == "O" or label[2:] in types + kept])
        return with_entities_of(examples, Runner.of(context.base), kept) if kept else examples
    return examples


def _carried_lessons(context: Context, lessons: Sequence[Lesson], tasks: tuple[str, ...]) -> list[Lesson]:
    """Self-distillation for the heads that have no labels here, which would drift as the shared encoder changes."""
    if not tasks:
        return []
    texts = list(dict.fromkeys(lesson.example.text for lesson in lessons))[::_CARRIED_STRIDE]
    return [Lesson(example, tasks) for example in labelled_by(Runner.of(context.base), texts, tasks)]
