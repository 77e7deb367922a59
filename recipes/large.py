"""Rebuild ``checkpoints/large``. Run it again after an interruption, and it goes on where it was.

python -m recipes.large DATA
"""

from collections.abc import Iterable
from pathlib import Path

import ltptorch
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.models.encoder.graph_parser import GraphParser
from ltptorch.native.jit import Array
from ltptorch.pipeline import stages_of
from ltptorch.tasks import Task, add_task
from ltptorch.tasks.example import Example
from ltptorch.tasks.semantic_layers import Graph
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences
from ltptorch.training.options import Options
from recipes.common import BERT, arguments, trained
from recipes.large_data import dev_mixture, training_mixture

TARGET = Path(__file__).parent.parent / "checkpoints" / "large"
CHARACTERS = 750_000


class UniversalParser(GraphParser):
    """GSD's trees are gold but in another scheme. They teach the encoder through this head, which is not kept."""

    task, kind = "ud", "universal-parser"

    @classmethod
    def arcs_of(cls, example: Example) -> Iterable[tuple[int, int, str | None]]:
        return example.layer("ud") or ()

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        graph = batch.graph
        super().store(batch, sequences, answers)
        batch.__dict__.update(ud=batch.graph, graph=graph)


def main() -> None:
    given = arguments(__doc__, "large")
    add_task(Task("ud", "universal trees", (Graph("ud"),), ("seg",), UniversalParser.kind, ("seg",)))
    examples, dev = training_mixture(given.shared, CHARACTERS), dev_mixture(given.shared)
    stages = stages_of(ltptorch.load(trained(given.work / "all", examples, dev, Options(encoder=BERT, epochs=1))))
    checkpoint.save({task: stage for task, stage in stages.items() if task != "ud"}, TARGET, compact=True)


if __name__ == "__main__":
    main()
