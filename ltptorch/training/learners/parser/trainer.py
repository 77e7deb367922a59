"""Which parser a run starts from, and how fast it learns."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

from ltptorch.models.parser.parser import Parser
from ltptorch.models.parser.treebank import check_lengths
from ltptorch.runtime.fill_layers import with_layers
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.learners.context import Context, Corpora
from ltptorch.training.learners.parser.learner import ParserLearner, ParserTuning

_log = logging.getLogger(__name__)

_SMALL_TREEBANK = 100_000


def parser_learner(context: Context, corpora: Corpora) -> ParserLearner:
    examples = context.filled(corpora["dep"], TASKS["dep"].needs)
    own = [example for example in examples if not example.is_rehearsal]
    # Weight decay acts at every step, so a larger treebank needs less of it.
    words = sum(len(example.heads or ()) for example in own)
    tuning = ParserTuning(weight_decay=ParserTuning.weight_decay * min(_SMALL_TREEBANK / words, 1))
    stage = context.start("dep")
    same_scheme = stage is not None and TASKS["dep"].follows(stage.labels, own)
    if same_scheme:
        tuning = replace(tuning, learning_rate=5e-4, weight_decay=0.1, rarity=1.0, words_seen=1_000_000)
    stage = stage or Parser.create(own, "ltp3" if context.features("dep") == "ltp" else "full")
    stage.extend(own, keep_relations=same_scheme)
    if not same_scheme:  # The parser has only the corpus's relations, so it cannot rehearse.
        examples = [example.replace(repeats=1) for example in own]
    elif len(own) < len(examples):
        tuning = replace(tuning, words_seen=max(40 * words, 60_000))
    learner = ParserLearner(stage, examples, context.options.tuned(tuning, "dep"), context.device)
    if learner.treebank.lifted:
        _log.info(f"dep: {learner.treebank.lifted:,} crossing arcs were lifted to make the training trees projective.")
    return learner


def check_trees(task: str, examples: Sequence[Example], tasks: Collection[str]) -> None:
    check_lengths(examples)
    if "pos" not in tasks:
        with_layers(examples, ["pos"], Runner.of({}))
