"""The step that judges a trained model: it scores as ``evaluate`` does, calibrates, and decides what is saved."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from statistics import mean
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.calibration import calibrate
from ltptorch.evaluation.metrics import headline
from ltptorch.evaluation.report import Scores, side_by_side
from ltptorch.evaluation.score_model import score_model
from ltptorch.evaluation.wrong_sentences import WrongSentence
from ltptorch.models.stage import Stage
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.table import TASKS
from ltptorch.training.prepare.dev_set import DevSet

Stages = Mapping[str, Stage]

_NEAR_ZERO = 5
# Gold may overrule a teacher, so a student's agreement with it may fall by this many points.
_DISAGREEMENT = 5
# A score on fewer sentences than this is too noisy to choose an epoch or to stand on a card.
_SOLID = 50
_FEWEST_TO_CALIBRATE, _MOST_TO_CALIBRATE = 10, 400


class UselessModelError(LtpTorchError):
    """Training went wrong in a way that resuming cannot mend."""


class Judge:
    def __init__(self, dev: Mapping[str, DevSet]) -> None:
        self._dev = dev
        self._settled: dict[tuple[object, ...], Scores] = {}

    def scores(self, stages: Stages, tasks: Collection[str], wrong: list[WrongSentence] | None = None) -> Scores:
        """For those of the tasks that the stages do. Tasks with the same dev set are scored in one pass."""
        runner, scores = Runner.of(stages), dict[str, Mapping[str, Any]]()
        scored, passes = [task for task in self._dev if task in tasks and task in stages], defaultdict(list)
        for task in scored:
            # A stage whose needs the model cannot meet is handed gold words, on which no segmenter can be scored.
            passes[self._dev[task].examples, set(stages[task].needs) <= set(stages)].append(task)
        for (examples, _), own in passes.items():
            scores |= score_model(runner, examples, tasks=own, wrong=wrong)
        return {task: scores[task] for task in scored}

    def settled_scores(self, stages: Stages, tasks: Sequence[str]) -> Scores:
        """The same, and remembered, for stages that training no longer changes."""
        if (key := (*stages.values(), *tasks)) not in self._settled:
            self._settled[key] = self.scores(stages, tasks)
        return self._settled[key]

    def is_solid(self, task: str) -> bool:
        examples, source, _ = self._dev[task]
        return source != "training" and len({each.text for each in examples}) >= _SOLID

    def chooses_epoch(self, tasks: Sequence[str]) -> bool:
        """Otherwise the last epoch is kept."""
        return any(map(self.is_solid, tasks)) and not any(self._dev[task].is_learned_last for task in tasks)

    def refuse_near_zero(self, after: Scores, is_trial: bool) -> None:
        """A trial's few held-out sentences may all have names that the rest of the corpus lacks, so they are spared."""
        failed = [task for task in after if _is_near_zero(after[task]) and (self.is_solid(task) or not is_trial)]
        if failed:
            raise UselessModelError(
                f"The model scores near 0 for {', '.join(failed)}, so it is not saved. Check that the corpus and the "
                f"dev set use the same labels, and add sentences or --epochs.\n{side_by_side({'after': after})}"
            )

    def is_worse(self, before: Scores, after: Scores) -> bool:
        """On the user's dev set any fall counts. On a sample of the corpus, one within the standard error does not."""
        if not before or before.keys() != after.keys():
            return False
        old, new = (mean(map(headline, side.values())) for side in (before, after))
        dev, middle = self._dev[next(iter(after))], (old + new) / 2
        standard_error = math.sqrt(middle * (100 - middle) / len(dev.examples))
        return new < old - {"dev": 0, "teacher-labelled": _DISAGREEMENT}.get(dev.source, standard_error)

    def calibrate(self, stages: Stages, tasks: Collection[str]) -> None:
        """A few sentences can show that a stage is overconfident, but not that it is too modest."""
        for task in tasks:
            (examples, source, _), stage = self._dev[task], stages[task]
            if source != "training" and len(examples) >= _FEWEST_TO_CALIBRATE:
                lowest = 0 if self.is_solid(task) else stage.settings.temperature
                calibrate(stages, task, examples[:: math.ceil(len(examples) / _MOST_TO_CALIBRATE)])
                stage.change_settings(temperature=max(stage.settings.temperature, lowest))

    def table(self, before: Scores, after: Scores) -> str:
        on_train = any(self._dev[task].source == "training" for task in after)
        return side_by_side({"before": before, "after": after}, heading="on train" if on_train else "on dev")

    def for_card(self, before: Scores, after: Scores) -> str:
        """Only the solid scores, each with what it was measured on."""
        solid = {task: scores for task, scores in after.items() if self.is_solid(task)}
        lines = [self.table(before, solid)] if solid else []
        for task in after:
            examples, source, is_learned_last = self._dev[task]
            basis = f"{len(examples):,} {source} sentences{', before they too were learned' * is_learned_last}"
            lines.append(
                f"{TASKS[task].title}: {f'on {basis}' if task in solid else 'too few unseen sentences to score'}"
            )
        return "\n".join(lines)


def _is_near_zero(scores: Mapping[str, Any]) -> bool:
    """A dev set that marks no span at all gives 0 to any model."""
    has_gold = "types" not in scores or any(each["count"] for each in scores["types"].values())
    return has_gold and headline(scores) < _NEAR_ZERO
