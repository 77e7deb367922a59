"""Which parser a run starts from, and how fast it learns."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ltptorch.models.parser.parser import Parser
from ltptorch.models.parser.treebank import check_lengths
from ltptorch.runtime.fill_layers import with_layers
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.context import Context, Corpora
from ltptorch.training.messages import say
from ltptorch.training.parser.learner import ParserLearner, ParserTuning
from ltptorch.training.rehearsal import rehearsal, repeats

_SMALL_TREEBANK = 100_000


def parser_learner(context: Context, corpora: Corpora) -> ParserLearner:
    examples = context.filled(corpora["dep"], TASKS["dep"].needs)
    # Weight decay acts at every step, so a larger treebank needs less of it.
    words = sum(len(example.heads or ()) for example in examples)
    tuning = ParserTuning(weight_decay=ParserTuning.weight_decay * min(_SMALL_TREEBANK / words, 1))
    stage = context.start("dep", [Parser.kind])
    same_scheme = stage is not None and TASKS["dep"].follows(stage.labels, examples)
    if same_scheme:
        tuning = replace(tuning, learning_rate=5e-4, weight_decay=0.1, rarity=1.0, words_seen=1_000_000)
    stage = stage or Parser.create(examples, "ltp3" if context.features("dep") == "ltp" else "full")
    stage.extend(examples, keep_relations=same_scheme)
    if same_scheme and (general := rehearsal(context, {"dep": examples}, context.options.tuned(tuning).rehearsed)):
        examples = examples * repeats(len(examples), len(general)) + general
        tuning = replace(tuning, words_seen=max(40 * words, 60_000))
    learner = ParserLearner(stage, examples, context.options.tuned(tuning), context.device)
    if learner.treebank.lifted:
        say(f"dep: {learner.treebank.lifted:,} crossing arcs were lifted to make the training trees projective.")
    return learner


def check_trees(task: str, examples: Sequence[Example], tasks: Collection[str]) -> None:
    check_lengths(examples)
    if "pos" not in tasks:
        with_layers(examples, ["pos"], Runner.of({}))
