"""The last steps for a bundled model: making it small, and calibrating its confidence."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

import ltptorch
from ltptorch.evaluation.calibration import calibrate
from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.parser.layout import SPECIALS, UNKNOWN
from ltptorch.models.parser.parser import Parser
from ltptorch.models.stage import Stage
from ltptorch.text.spans import pack
from recipes.base_data import essays
from recipes.common import corpus


def pruned(model: Path | str, task: str, features: int) -> LinearChain:
    """The stage with only those features whose weights differ most between labels."""
    stage: Any = getattr(ltptorch.load(model), task)
    spread = stage.weight.amax(1) - stage.weight.amin(1)
    kept = spread.argsort(descending=True, stable=True)[:features]
    stage.set_keys(stage.keys[kept.sort().values])
    return stage  # type: ignore[no-any-return]


def with_fewer_words(model: Path, count: int) -> Parser:
    """The parser with only its commonest words, whose rows nearly fit the hidden cache."""
    stage: Any = ltptorch.load(model).dep
    words = stage.vocabulary
    rare = set([word for word in words if word not in SPECIALS and not word.startswith(UNKNOWN)][count:])
    kept = [index for index, word in enumerate(words) if word not in rare]
    tensors = {
        "words": torch.from_numpy(pack([words[index] for index in kept])),
        "embeddings": stage.embeddings.detach()[[*kept, *range(len(words), len(stage.embeddings))]],
        "clusters": stage.clusters[kept],
    }
    return Parser(stage.settings, stage.state_dict() | tensors)


def calibrate_all(stages: Mapping[str, Stage], shared: Path, sentences: int) -> None:
    """On about that many sentences of the dev splits. The news has no trees, so the parser takes the essays."""
    news = corpus(shared, "news/dev.jsonl")
    for task, examples in (("seg", news), ("pos", news), ("ner", news), ("dep", essays(shared, "dev"))):
        calibrate(stages, task, examples[:: max(len(examples) // sentences, 1)])
