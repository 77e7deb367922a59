"""When a newly trained stage no longer suits those that were carried over."""

import logging
from collections.abc import Mapping, Sequence

from ltptorch.evaluation.report import Scores
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.stage import Stage
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS

# Below this agreement with the base model's words, a corpus is taken to follow another standard.
_SAME_STANDARD = 88
# Tag sets can have most of their tags in common, and differ in some that the later stages lean on.
_SAME_TAG_SET = 0.95
# Fewer sentences than this teach their own terms, and no standard.
_FEWEST_FOR_A_STANDARD = 50

_log = logging.getLogger(__name__)


def without_stranded(
    base: Mapping[str, Stage], stages: Mapping[str, Stage], examples: Sequence[Example]
) -> dict[str, Stage]:
    """A tagger with a tag set of its own would make nonsense of the carried stages that read tags, so those go."""
    if "pos" not in base or stages["pos"] is base["pos"] or TASKS["pos"].follows(base["pos"].labels, examples):
        return dict(stages)
    stranded = [task for task in _carried(base, stages) if "pos" in base[task].needs]
    if stranded:
        _log.warning(
            f"The corpus has a new tag set, and the stages {', '.join(stranded)} know only the old one, so they are "
            "left out. To keep them, train them too, or rename the tags with --map."
        )
    return {task: stage for task, stage in stages.items() if task not in stranded}


def _carried(base: Mapping[str, Stage], stages: Mapping[str, Stage]) -> list[str]:
    """Without the heads on an encoder, which read no other stage's answers."""
    return [task for task, stage in stages.items() if stage is base.get(task) and not stage.find(Encoder)]


def mismatches(
    base: Mapping[str, Stage], stages: Mapping[str, Stage], examples: Sequence[Example], before: Scores
) -> list[str]:
    carried, trained = _carried(base, stages), [task for task in stages if stages[task] is not base.get(task)]
    warnings = []
    if (
        "seg" in before
        and before["seg"]["f1"] < _SAME_STANDARD
        and len(examples) >= _FEWEST_FOR_A_STANDARD
        and (readers := [task for task in carried if "seg" in base[task].needs])
    ):
        warnings.append(
            f"The corpus cuts words otherwise than the base model (F1 {before['seg']['f1']:.1f}), "
            f"whose stages {', '.join(readers)} "
            "were carried over and expect the old word standard. Train them too if you can."
        )
    readers = [task for task in carried if "pos" in base[task].needs]
    if (
        "pos" in trained
        and "pos" in base
        and readers
        and not TASKS["pos"].follows(base["pos"].labels, examples, _SAME_TAG_SET)
    ):
        warnings.append(
            f"The corpus has some new tags, which the stages {', '.join(readers)} read as unknown. "
            "Train them too, or rename the tags with --map."
        )
    if (
        "dep" in trained
        and not stages["dep"].find(Encoder)
        and "pos" in carried
        and not TASKS["pos"].follows(stages["pos"].labels, examples, _SAME_TAG_SET)
    ):
        warnings.append(
            "The parser learned the corpus's tag set, and the tagger that was carried over gives another. "
            "Train pos too."
        )
    return warnings
