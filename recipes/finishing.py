"""The last steps for a bundled model: making it small, and calibrating its confidence."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ltptorch
from ltptorch.evaluation.calibration import calibrate
from ltptorch.models.chain.words import DEFAULT_ATTACHMENTS
from ltptorch.models.stage import Stage
from recipes.common import corpus


def pruned(model: Path, task: str, features: int) -> Any:
    """The chain with only those features whose weights differ most between labels."""
    stage: Any = getattr(ltptorch.load(model), task)
    scorer = stage.scorer
    spread = scorer.weight.amax(1) - scorer.weight.amin(1)
    scorer.set_keys(scorer.keys[spread.argsort(descending=True, stable=True)[:features].sort().values])
    if task == "seg":  # The slips in model-labelled words would let many characters join a number or a Latin word.
        stage.change_settings(attachments=DEFAULT_ATTACHMENTS)
    return stage


def calibrate_all(stages: Mapping[str, Stage], shared: Path, sentences: int) -> None:
    """On about that many sentences of the dev splits. Only the news has gold words and tags."""
    news, today = corpus(shared, "news/dev.jsonl"), corpus(shared, "today/dev.jsonl")
    trees = [each for each in today if each.heads]
    for task, examples in (("seg", news), ("pos", news), ("ner", today), ("dep", trees)):
        calibrate(stages, task, examples[:: max(len(examples) // sentences, 1)])
