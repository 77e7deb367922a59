"""The table of trainers, by the names that stages and ``--arch`` give."""

from collections.abc import Callable, Mapping
from typing import Any

from ltptorch.models.encoder.heads import head_class
from ltptorch.models.stage import Stage
from ltptorch.models.stored import KINDS
from ltptorch.tasks.table import TASKS
from ltptorch.training.learners.baselines.cwsp import CwspTuning, cwsp_learner
from ltptorch.training.learners.baselines.hmm import HmmLearner, HmmTuning
from ltptorch.training.learners.baselines.nivre_svm import NivreLearner, NivreTuning
from ltptorch.training.learners.chain.trainers import TUNINGS, recognizer_learner, segmenter_learner, tagger_learner
from ltptorch.training.learners.context import Context, Corpora, Trainer
from ltptorch.training.learners.encoder.learner import EncoderTuning
from ltptorch.training.learners.encoder.trainer import (
    check_sentences,
    encoder_learner,
    encoder_of,
    refusal,
    shared_tasks,
)
from ltptorch.training.learners.gradient import GradientLearner, GradientTuning
from ltptorch.training.learners.learner import Learner
from ltptorch.training.learners.parser.learner import ParserTuning
from ltptorch.training.learners.parser.trainer import check_trees, parser_learner
from ltptorch.training.options import ARCHITECTURES, Options


def _baseline(learner: Callable[..., Learner], tuning: Any, **others: Any) -> Trainer:
    def make(context: Context, corpora: Corpora) -> Learner:
        ((task, examples),) = corpora.items()
        examples = context.filled(examples, TASKS[task].needs)
        return learner(examples, context.options.tuned(tuning, task), context.device, context.options.objective)

    return Trainer(make, tuning, **others)


TRAINERS = {
    "gradient": Trainer(GradientLearner, GradientTuning(), rehearsed=600),
    "segmenter": Trainer(segmenter_learner, TUNINGS["seg"], rehearsed=3000),
    "tagger": Trainer(tagger_learner, TUNINGS["pos"], rehearsed=3000),
    "recognizer": Trainer(recognizer_learner, TUNINGS["ner"], rehearsed=3000),
    "parser": Trainer(parser_learner, ParserTuning(), rehearsed=600, check=check_trees),
    "encoder": Trainer(
        encoder_learner,
        EncoderTuning(),
        rehearsed=400,
        is_joint=True,
        shared=shared_tasks,
        check=check_sentences,
        refusal=refusal,
    ),
    "hmm": _baseline(HmmLearner, HmmTuning()),
    "cwsp": _baseline(cwsp_learner, CwspTuning()),
    "nivre-svm": _baseline(NivreLearner, NivreTuning(), check=check_trees),
}


def trainer_for(task: str, options: Options, base: Mapping[str, Stage]) -> Trainer:
    if options.arch and ARCHITECTURES[options.arch] == task:
        return TRAINERS[options.arch]
    has_encoder = options.encoder is not None or (task not in base and encoder_of(base) is not None)
    if has_encoder and head_class(task):
        return TRAINERS["encoder"]
    stage: Any = base.get(task) or KINDS[TASKS[task].stage_kind]
    return TRAINERS[stage.trainer]
