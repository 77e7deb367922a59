"""Which encoder and heads a run starts from, and what each sentence is to teach."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from ltptorch.errors import LtpTorchError
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.heads import head_class, new_head, suits
from ltptorch.models.encoder.pretrained import shareable_name
from ltptorch.models.stage import Stage
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.learners.context import Context, Corpora
from ltptorch.training.learners.encoder.learner import EncoderLearner, EncoderTuning, Lesson
from ltptorch.training.learners.learner import marked_types
from ltptorch.training.options import Options


def encoder_of(stages: Mapping[str, Stage]) -> Encoder | None:
    return next(filter(None, (stage.find(Encoder) for stage in stages.values())), None)


def refusal(task: str, options: Options, base: Mapping[str, Stage]) -> str | None:
    if options.encoder is None and encoder_of(base) is None:
        return f"Only a model with an encoder learns {TASKS[task].title}. Train --from large, or name an --encoder."
    if options.objective == "perceptron" or options.features == "ltp" or options.word_lists:
        return "--objective perceptron, --features ltp and --word-list do not go with an encoder. Leave them out."
    return None


def check_sentences(task: str, examples: Sequence[Example], tasks: Collection[str]) -> None:
    limit = cast(type[Stage], head_class(task)).longest_sentence
    for example in examples:
        if limit and len(example.words or ()) > limit:
            raise LtpTorchError(
                f"{example.where}: a sentence of {len(example.forms):,} words "
                f"is past the limit of {limit:,} for {TASKS[task].title}. Split it."
            )


def shared_tasks(options: Options, base: Mapping[str, Stage]) -> list[str]:
    """The heads on a frozen encoder cannot drift."""
    return [] if options.tuned(EncoderTuning(), "encoder").tune == "heads" else list(_old_heads(options, base))


def encoder_learner(context: Context, corpora: Corpora) -> EncoderLearner:
    tuning = context.options.tuned(EncoderTuning(), "encoder")
    rates = {name: context.pace * getattr(tuning, name) for name in ("learning_rate", "head_rate", "whole_rate")}
    encoder, heads = _starting_point(context, tuning)
    new = [task for task, examples in corpora.items() if task not in heads or not suits(heads[task], examples)]
    taught: dict[Example, tuple[str, ...]] = {}
    for task, examples in corpora.items():
        if task in new:
            available = {*corpora, *context.stages} | ({"seg"} if task != "ner" else set())
            needs = tuple(need for need in TASKS[task].needs if need in available)
            heads[task] = new_head(task, encoder, examples, needs).to(encoder.device)
        if own := [example for example in examples if not example.is_rehearsal]:
            if task == "ner":
                types = marked_types(examples)
                heads[task].set_labels([label for label in heads[task].labels if label == "O" or label[2:] in types])
            heads[task].extend(own)
        for example in examples:
            taught[example] = (*taught.get(example, ()), task)
    lessons = [Lesson(example, tasks) for example, tasks in taught.items()]
    return EncoderLearner(heads, encoder, lessons, replace(tuning, **rates), context.device, bool(new))


def _old_heads(options: Options, base: Mapping[str, Stage]) -> dict[str, Any]:
    """The heads on the base's encoder, unless another encoder is named."""
    if (old := encoder_of(base)) is None or (options.encoder and shareable_name(options.encoder) != old.settings.name):
        return {}
    return {task: stage for task, stage in base.items() if stage.find(Encoder) is old}


def _starting_point(context: Context, tuning: EncoderTuning) -> tuple[Encoder, dict[str, Any]]:
    heads, rank = copy.deepcopy(_old_heads(context.options, context.base)), tuning.rank * (tuning.tune != "whole")
    if (encoder := encoder_of(heads)) is None:
        assert context.options.encoder is not None
        encoder = Encoder.pretrained(context.options.encoder, rank, tuning.layers)
    elif not rank:
        encoder.tune_whole()
    if tuning.tune == "heads":
        encoder.freeze()
    return encoder, heads
