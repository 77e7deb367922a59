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
# The characters that each round sees of each source.
ROUNDS = {
    "news": (165_000, 130_000),
    "essays": (60_000, 50_000),
    "graphs": (225_000, 70_000),
    "roles": (52_500, 10_000),
    "boson": (97_500, 50_000),
    "msra": (67_500, 60_000),
    "wikipedia": (60_000, 35_000),
    "cluener": (22_500, 5_000),
}
_ADAPTER_RATES = 8e-4, 6e-4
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
    stages = stages_of(ltptorch.load(model))
    for kind, (features, share) in _LEXICAL.items():
        stages[kind.task] = with_lexical_scores(stages[kind.task], kind, features, share)
    # The slips in model-labelled words would let many characters join a number or a Latin word.
    stages["seg"].change_settings(attachments=DEFAULT_ATTACHMENTS)
    calibrate_all(stages, shared, _CALIBRATION_SENTENCES)
    return stages


def one_round(number: int, start: Path | None, shared: Path, work: Path) -> Path:
    """One pass over a new sample, with its own warm-up and decay."""
    out = work / f"heads-{number}"
    if not out.exists():
        examples = training_mixture(shared, {name: counts[number] for name, counts in ROUNDS.items()}, number)
        settings = {"learning_rate": _ADAPTER_RATES[number], "rehearsed": 0}
        options = Options(str(start) if start else None, encoder=BERT, epochs=1, settings=settings)
        stages = stages_of(ltptorch.load(trained(work / f"round-{number}", examples, dev_mixture(shared), options)))
        checkpoint.save({task: stage for task, stage in stages.items() if task != "ud"}, out)
    return out


def main() -> None:
    given = arguments(__doc__, "large")
    add_task(Task("ud", "universal trees", (Graph("ud"),), ("seg",), UniversalParser.kind, ("seg",)))
    model = one_round(0, None, given.shared, given.work)
    for number in range(1, len(_ADAPTER_RATES)):
        model = one_round(number, model, given.shared, given.work)
    checkpoint.save(finished(model, given.shared), TARGET, compact=True)


if __name__ == "__main__":
    main()
