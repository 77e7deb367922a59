"""Rebuild ``checkpoints/large`` from labelled data. Run it again after an interruption, and it goes on where it was.

python -m recipes.large DATA
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import torch

import ltptorch
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.models.chain.words import DEFAULT_ATTACHMENTS
from ltptorch.models.encoder.heads import with_lexical_scores
from ltptorch.pipeline import stages_of
from ltptorch.training.options import Options
from recipes import word_chains
from recipes.common import BERT, BUNDLED, argument_parser, is_trained, trained
from recipes.finishing import calibrate_all, pruned
from recipes.large_data import mixture, sources


class Round(NamedTuple):
    """Training with its own warm-up and decay."""

    thousands: Mapping[str, float]
    """Of characters, from each source."""
    dev_thousands: float
    options: Options


ROUNDS = (
    Round(
        {"trees": 1650, "names": 750, "news": 200, "graphs": 360, "roles": 60},
        2,
        Options(epochs=1, settings={"characters": 640}),
    ),
    # These heads have less data and need more steps than the adapter does. On a frozen encoder, steps are cheap.
    Round(
        {"graphs": 119, "roles": 30},
        4,
        Options(tasks=["srl", "sdp"], epochs=5, settings={"tune": "heads", "characters": 900, "rehearsed": 0}),
    ),
)
# For each hashed chain: how many of its features are kept, and the weight of its scores, chosen on the dev splits.
LEXICAL = {"seg": (130_000, 1.5), "pos": (70_000, 1.5)}
_CALIBRATION_SENTENCES = 150


def after_round(number: int, shared: Path, work: Path, encoder: str = BERT, share: float = 1.0) -> Path:
    """The model after that round and all before it. Each takes that ``share`` of its characters."""
    if is_trained(out := work / f"round-{number}"):
        return out
    thousands, dev_thousands, options = ROUNDS[number]
    earlier = str(after_round(number - 1, shared, work, encoder, share)) if number else None
    train, dev = (sources(shared, split, word_chains.tagger(shared, work)) for split in ("train", "dev"))
    examples = mixture(train, {name: share * count for name, count in thousands.items()})
    held_out = mixture(dev, dict.fromkeys(thousands, dev_thousands))
    return trained(out, examples, held_out, replace(options, encoder=None if earlier else encoder, base=earlier))


def finish(model: Path, shared: Path, work: Path, out: Path) -> None:
    """The hashed chains have read far more words than the adapter has, so their scores are added to the heads'."""
    stages: dict[str, Any] = stages_of(ltptorch.load(model))
    for task, chain in (("seg", word_chains.segmenter(shared, work)), ("pos", word_chains.tagger(shared, work))):
        features, weight = LEXICAL[task]
        lexical = pruned(chain, task, features)
        with torch.no_grad():
            for parameter in lexical.parameters():
                parameter *= weight
        stages[task] = with_lexical_scores(stages[task], lexical)
    stages["seg"].change_settings(attachments=DEFAULT_ATTACHMENTS)  # As in `pruned`.
    calibrate_all(stages, shared, _CALIBRATION_SENTENCES)
    checkpoint.save(stages, out, compact=True)


def main() -> None:
    options = argument_parser(__doc__, "bundled")
    options.add_argument("--encoder", default=BERT)
    options.add_argument("--share", type=float, default=1.0, help="train on this share of each round's characters")
    options.add_argument("--out", type=Path, default=BUNDLED / "large")
    given = options.parse_args()
    model = after_round(len(ROUNDS) - 1, given.shared, given.work, given.encoder, given.share)
    finish(model, given.shared, given.work, given.out)


if __name__ == "__main__":
    main()
