"""Which head does each task on an encoder."""

from collections.abc import Sequence

from ltptorch.models.chain.chain_stage import ChainStage
from ltptorch.models.chain.scorer import SumScorer
from ltptorch.models.chain.stages import CHAINS, scheme_for
from ltptorch.models.encoder import biaffine, graph_parser, role_labeller  # noqa: F401
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.encoder_scorer import EncoderScorer, EncoderScorerSettings
from ltptorch.models.encoder.head import EncoderHead
from ltptorch.models.settings import Settings
from ltptorch.models.stage import Stage
from ltptorch.models.stored import KINDS
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS


def head_class(task: str) -> type[Stage] | None:
    """The class of the task's stage on an encoder, if it can have one."""
    heads = (kind for kind in KINDS.values() if issubclass(kind, EncoderHead) and kind.task == task)
    return CHAINS.get(task) or next(heads, None)


def new_head(task: str, encoder: Encoder, examples: Sequence[Example], needs: tuple[str, ...]) -> Stage:
    """An untrained head with the examples' labels. ``needs`` are the earlier layers that its results are shown with."""
    if task not in CHAINS:
        return head_class(task).on(encoder, examples, needs)  # type: ignore[union-attr, no-any-return]
    scheme = scheme_for(task, TASKS[task].labels_in(examples), needs)
    scorer = EncoderScorer(EncoderScorerSettings(labels=scheme.labels, reads_words=task == "pos"), encoder)
    return CHAINS[task](scheme, scorer)  # type: ignore[no-any-return]


def suits(head: Stage, examples: Sequence[Example]) -> bool:
    """Whether the examples follow the head's set of labels, so that it can be fine-tuned on them.

    A recognizer always can: entity types are added and dropped one by one, and the weights for O stay useful.
    """
    return head.task == "ner" or TASKS[head.task].follows(head.shown_labels or head.labels, examples)


def with_lexical_scores(head: ChainStage, chain: ChainStage) -> ChainStage:
    """The head, with the scores of a fast chain that knows many words added to its own. That one's scorer is frozen."""
    scorer = SumScorer(Settings(labels=head.labels), head.scorer, chain.scorer)
    mixture = scorer.mixture().to(head.device)
    transitions = head.transitions.detach() + mixture.T @ chain.transitions.detach().float() @ mixture
    return type(head)(head.settings, scorer, transitions)
