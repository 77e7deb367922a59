"""Warnings for when a newly trained stage no longer suits those that were carried over."""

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


def mismatches(
    base: Mapping[str, Stage],
    stages: Mapping[str, Stage],
    trained: Sequence[str],
    examples: Sequence[Example],
    before: Scores,
) -> list[str]:
    # A head on an encoder reads no other stage's answers.
    carried = [task for task in base if task not in trained and not base[task].find(Encoder)]
    warnings = []
    if (
        "seg" in before
        and before["seg"]["f1"] < _SAME_STANDARD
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
            f"The corpus has a new tag set, and the stages {', '.join(readers)} were carried over and expect the old "
            "one. Train them too, or rename the tags with --map."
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
