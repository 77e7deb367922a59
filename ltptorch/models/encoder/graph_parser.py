"""Semantic dependency graphs, in which a word may have several heads."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.decode.acyclic_graph import best_graphs
from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.decode.spanning_tree import best_trees
from ltptorch.models.encoder.biaffine import BiaffineHead
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.tasks.semantic_layers import FlatArcs
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Labels


class GraphParser(BiaffineHead):
    """Each arc's score is its log odds."""

    task, kind = "sdp", "graph-parser"

    @classmethod
    def arcs_of(cls, example: Example) -> Iterable[tuple[int, int, str | None]]:
        return example.graph or ()

    def arc_loss(self, arcs: Tensor, dependents: Tensor, heads: Tensor) -> Tensor:
        """Binary cross-entropy for each arc, plus a softmax loss over each word's heads, which learns much faster."""
        gold = torch.zeros_like(arcs).index_put_((dependents, heads), arcs.new_ones(len(heads)))
        each = functional.binary_cross_entropy_with_logits(arcs, gold, reduction="sum")
        return each - (arcs.log_softmax(1) * gold / gold.sum(1, keepdim=True).clamp(min=1)).sum()

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        cells, dependents, heads, bounds = best_graphs(answers[0], sequences.tokens.bounds)
        batch.graph = FlatArcs(dependents, heads, Labels(answers[1, cells].astype(np.int32), self.labels), bounds)
        if batch.options.exact:  # LTP 4's interface, which runs so, also gives the best tree that each graph holds.
            scores = np.full_like(answers[0], FORBIDDEN)
            scores[cells] = answers[0, cells]
            heads, cells = best_trees(scores, sequences.tokens.bounds)
            batch.tree_within_graph = heads, Labels(answers[1, cells].astype(np.int32), self.labels)
