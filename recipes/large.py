"""Rebuild ``checkpoints/large``. Run it again after an interruption, and it goes on where it was.

python -m recipes.large DATA
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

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
from recipes.teaching import guided_trees

TARGET = Path(__file__).parent.parent / "checkpoints" / "large"
# For each: how many of `base`'s features are kept, and the share of their scores, chosen on the dev splits.
_LEXICAL = {LexicalSegmenter: (150_000, 1.5), LexicalTagger: (85_000, 1.0)}
_CALIBRATION_SENTENCES = 150


class Round(NamedTuple):
    """Training on a new sample, with its own warm-up and decay."""

    thousands: Mapping[str, float]
    """Of characters, from each source."""
    options: Options
    dev_characters: int = 300
    guided_uses: int = 0
    """How often GSD's sentences come, with the trees that the round before gives them when guided by the gold."""


_SOURCES = "news", "essays", "graphs", "roles", "boson", "msra", "wikipedia", "cluener"
ROUNDS = (
    Round(dict(zip(_SOURCES, (165, 60, 225, 52.5, 97.5, 67.5, 60, 22.5))), Options(epochs=1)),
    Round(
        dict(zip(_SOURCES, (420, 140, 200, 25, 220, 340, 130, 25))),
        Options(epochs=1, settings={"learning_rate": 6e-4}),
    ),
    # The heads with a hidden layer need more steps than the adapter does, and on a frozen encoder steps are cheap.
    Round(
        dict(zip(_SOURCES, (70, 260, 119, 30))),
        Options(tasks=["dep", "srl", "sdp"], epochs=6, settings={"tune": "heads", "characters": 900}),
        dev_characters=4000,
    ),
    Round(
        {"graphs": 160, "roles": 40},
        Options(tasks=["srl"], epochs=6, settings={"tune": "heads", "characters": 900}),
        dev_characters=4000,
    ),
    Round(
        {"news": 120, "essays": 929},
        Options(tasks=["dep"], epochs=4, settings={"tune": "heads", "characters": 900, "head_rate": 1e-3}),
        dev_characters=12_000,
        guided_uses=2,
    ),
)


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


def after_round(number: int, shared: Path, work: Path) -> Path:
    """The model after that round and all before it, without the head for GSD's trees."""
    out = work / f"heads-{number}"
    if not out.exists():
        thousands, options, dev_characters, guided_uses = ROUNDS[number]
        options = replace(options, encoder=BERT, base=str(after_round(number - 1, shared, work)) if number else None)
        examples = training_mixture(shared, {name: int(1000 * count) for name, count in thousands.items()}, number)
        if guided_uses:
            examples += guided_trees(shared, str(options.base)) * guided_uses
        model = trained(work / f"round-{number}", examples, dev_mixture(shared, dev_characters), options)
        checkpoint.save({task: stage for task, stage in stages_of(ltptorch.load(model)).items() if task != "ud"}, out)
    return out


def main() -> None:
    given = arguments(__doc__, "large")
    add_task(Task("ud", "universal trees", (Graph("ud"),), ("seg",), UniversalParser.kind, ("seg",)))
    model = after_round(len(ROUNDS) - 1, given.shared, given.work)
    checkpoint.save(finished(model, given.shared), TARGET, compact=True)


if __name__ == "__main__":
    main()
