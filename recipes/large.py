"""Rebuild ``checkpoints/large``. Run it again after an interruption, and it goes on where it was.

python -m recipes.large DATA
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import torch

import ltptorch
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.models.chain.words import DEFAULT_ATTACHMENTS
from ltptorch.models.encoder.graph_parser import GraphParser
from ltptorch.models.encoder.lexical_heads import LexicalHead, LexicalSegmenter, LexicalTagger
from ltptorch.models.stage import Stage
from ltptorch.native.jit import Array
from ltptorch.pipeline import stages_of
from ltptorch.tasks import Task, add_task
from ltptorch.tasks.example import Example
from ltptorch.tasks.semantic_layers import Graph
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences
from ltptorch.training.options import Options
from recipes.common import BERT, arguments, trained
from recipes.finishing import calibrate_all, pruned
from recipes.large_data import dev_mixture, training_mixture

TARGET = Path(__file__).parent.parent / "checkpoints" / "large"
CHARACTERS = 750_000
# For each: how many of `base`'s features are kept, and the share of their scores, chosen on the dev splits.
_LEXICAL = {LexicalSegmenter: (150_000, 1.5), LexicalTagger: (85_000, 1.0)}
_CALIBRATION_SENTENCES = 150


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


def with_lexical_scores(head: Any, kind: type[LexicalHead], features: int, share: float) -> LexicalHead:
    lexical: Any = pruned("base", head.task, features)
    with torch.no_grad():
        lexical.weight *= share
        lexical.transitions *= share
    joined = kind(head.settings, head.encoder, lexical)
    joined.load_state_dict(head.state_dict(), strict=False)
    return joined.eval()


def finished(model: Path, shared: Path) -> dict[str, Stage]:
    stages = {task: stage for task, stage in stages_of(ltptorch.load(model)).items() if task != "ud"}
    for kind, (features, share) in _LEXICAL.items():
        stages[kind.task] = with_lexical_scores(stages[kind.task], kind, features, share)
    # The slips in model-labelled words would let many characters join a number or a Latin word.
    stages["seg"].change_settings(attachments=DEFAULT_ATTACHMENTS)
    calibrate_all(stages, shared, _CALIBRATION_SENTENCES)
    return stages


def main() -> None:
    given = arguments(__doc__, "large")
    add_task(Task("ud", "universal trees", (Graph("ud"),), ("seg",), UniversalParser.kind, ("seg",)))
    examples, dev = training_mixture(given.shared, CHARACTERS), dev_mixture(given.shared)
    model = trained(given.work / "all", examples, dev, Options(encoder=BERT, epochs=1))
    checkpoint.save(finished(model, given.shared), TARGET, compact=True)


if __name__ == "__main__":
    main()
