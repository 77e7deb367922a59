"""Gold trees as the states that the parser learns from, and its loss on them."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.decode.transitions.network import Wiring
from ltptorch.decode.transitions.oracle import LONGEST_TREE, NO_ACTIONS, projective, replay
from ltptorch.errors import LtpTorchError
from ltptorch.models.parser.layout import ParserSettings
from ltptorch.models.stage import check_labels
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload
from ltptorch.tasks.example import Example
from ltptorch.text.spans import offsets_of, ranges
from ltptorch.text.tokens import Labels


def check_lengths(examples: Sequence[Example]) -> None:
    for example in examples:
        if len(example.heads or ()) > LONGEST_TREE:
            raise LtpTorchError(
                f"{example.where}: a tree of {len(example.heads or ())} words is past the limit of {LONGEST_TREE} "
                "for training. Split it."
            )


class Treebank:
    """Gold trees as the arrays that the oracle takes."""

    def __init__(
        self,
        examples: Sequence[Example],
        words: Array,
        tags: Array,
        bounds: Array,
        settings: ParserSettings,
        wiring: Wiring,
    ) -> None:
        """``words`` and ``tags`` are the examples' entries."""
        check_lengths(examples)
        self.words, self.tags, self.bounds = words, tags, bounds
        self.heads = np.array([head for example in examples for head in projective(example.heads or ())], np.int32)
        self.lifted = int((self.heads != [head for example in examples for head in example.heads or ()]).sum())
        relations = Labels.of(
            name if head and settings.labelled else ""
            for each in examples
            for head, name in zip(each.heads or (), each.deprels or [""] * len(each.heads or ()))
        )
        check_labels([name for name in relations.names if name], settings.labels, "relation")
        self.relations = relations.renumbered(settings.labels)
        self._oracle_arguments = *wiring.roots, len(settings.labels)

    def select(self, sentences: Array) -> tuple[Array, Array]:
        starts, ends = self.bounds[sentences], self.bounds[sentences + 1]
        return ranges(starts, ends), offsets_of(ends - starts)

    def states(
        self, chosen: Array, bounds: Array, words: Array, actions: Array = NO_ACTIONS
    ) -> tuple[Array, Array, Array]:
        return replay(
            words,
            self.tags[chosen],
            self.heads[chosen],
            self.relations[chosen],
            bounds,
            actions,
            *self._oracle_arguments,
        )


def action_loss(scores: Tensor, good: Array, legal: Array) -> Tensor:
    """The negative log of the probability of the good actions among the legal ones, summed over states."""
    probabilities = scores.masked_fill(upload(~legal, scores.device), FORBIDDEN).log_softmax(1)
    probabilities = probabilities.masked_fill(upload(~good, scores.device), FORBIDDEN)
    # This equals -logsumexp(probabilities). torch's logsumexp is slow on the CPU when most terms underflow.
    return (probabilities.log_softmax(1).amax(1) - probabilities.amax(1)).sum()
