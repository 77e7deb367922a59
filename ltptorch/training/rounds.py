"""Prepare, learn and judge, for each learner in turn.

Where sentences are held out of the corpus, the first round is a trial. It gives the scores and the calibration, and a
final round then learns the whole corpus.
"""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ltptorch.evaluation.report import Scores
from ltptorch.models.stage import Stage
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.judge.changes import changes
from ltptorch.training.judge.verdict import Judge, UselessModelError
from ltptorch.training.learners.context import Context, corpora_of
from ltptorch.training.learners.learner import Learner
from ltptorch.training.loop.fit import Fitted, Loop
from ltptorch.training.plan import Job, jobs_for
from ltptorch.training.prepare.dev_set import DevSet

_log = logging.getLogger(__name__)

# An encoder is too slow to start again. Its final round goes on from the trial, with this share of the epochs and of
# the learning rate, on the held-out sentences and at most this many others for each.
_FINAL_PACE, _OTHERS_FOR_EACH = 0.4, 4
# So few sentences cannot teach a new standard, and should not change more than this percentage of other answers.
_FEW, _MOST_CHANGE = 10, 30


class Rounds:
    def __init__(self, corpus: Sequence[Example], dev: Mapping[str, DevSet], context: Context, out: Path) -> None:
        self.judge = Judge(dev)
        self._corpus, self._dev, self._context, self._out = corpus, dev, context, out
        self._prepared: dict[str, list[Example]] = {}

    def run(self) -> tuple[dict[str, Stage], Scores, Scores]:
        """The model to save, and the scores before and after."""
        base, tasks = self._context.base, list(self._dev)
        stages, trials = dict(base), list[tuple[Job, Fitted]]()
        for job in jobs_for(tasks, self._context.options, base):
            context = replace(self._context, stages=dict(stages))
            trial = self._fit(job, context, self.judge, self._without_held_out)
            if self._accepts(job, stages, trial.stages, self._has_final(job)):
                stages |= trial.stages
                trials.append((job, trial))
        if not trials:
            raise UselessModelError(
                "Training made the model worse, so nothing is saved. Check the corpus's labels, add sentences, "
                "or lower any learning rate that you have set."
            )
        before, after = (self.judge.settled_scores(each, tasks) for each in (base, stages))
        self.judge.calibrate(stages, [task for job, _ in trials for task in job.tasks])
        if any(self._has_final(job) for job, _ in trials):
            stages = self._final_round(trials)
            after = {
                **after,
                **self.judge.scores(stages, [task for task in tasks if self._dev[task].source != "held-out"]),
            }
        return stages, before, after

    def _final_round(self, trials: Sequence[tuple[Job, Fitted]]) -> dict[str, Stage]:
        stages = dict(self._context.base)
        for job, trial in trials:
            trained, context = trial.stages, replace(self._context, stages=dict(stages))
            if self._has_final(job):
                if job.trainer.is_joint:
                    options = replace(context.options, encoder=None, epochs=math.ceil(_FINAL_PACE * trial.epochs))
                    context = replace(context, options=options, base={**context.base, **trained}, pace=_FINAL_PACE)
                final = self._fit(job, context, None, self._for_final_round).stages
                for task in job.tasks:
                    final[task].change_settings(temperature=trained[task].settings.temperature)
                trained = final if self._accepts(job, stages, final, is_trial=False) else trained
            stages |= trained
        return stages

    def _fit(
        self, job: Job, context: Context, judge: Judge | None, choose: Callable[[Job, list[Example]], list[Example]]
    ) -> Fitted:
        def learner(watch: Callable[[int], None]) -> Learner:
            if job.scope not in self._prepared:
                self._prepared[job.scope] = job.prepare(self._corpus, self._context.options, self._context.base, watch)
            examples = choose(job, self._prepared[job.scope])
            return job.trainer.learner(context, corpora_of(examples, [*job.tasks, *job.carried]))

        fitted = Loop(job.tasks, context.stages, judge, context.options, self._out).fit(learner)
        return fitted._replace(stages={task: stage.to(context.device) for task, stage in fitted.stages.items()})

    def _accepts(self, job: Job, stages: Mapping[str, Stage], trained: Mapping[str, Stage], is_trial: bool) -> bool:
        """A baseline, or a stage with LTP's features, is wanted for its kind, even if it scores lower."""
        options, scores = self._context.options, partial(self.judge.settled_scores, tasks=job.tasks)
        before, after = scores(stages), scores({**stages, **trained})
        self.judge.refuse_near_zero(after, is_trial)
        is_other_kind = options.arch or any(trained[task].is_ltp > stages[task].is_ltp for task in before)
        if not is_other_kind and (ruined := self._ruined(job, stages, trained)):
            _log.warning(f"{', '.join(ruined)} forgot too much of general text at this learning rate, and is not kept.")
            return False
        if is_other_kind or not self.judge.is_worse(before, after):
            return True
        table = self.judge.table(before, after)
        _log.warning(f"{', '.join(job.tasks)} came out worse than at the start, so that is not kept.\n{table}")
        return False

    def _ruined(self, job: Job, stages: Mapping[str, Stage], trained: Mapping[str, Stage]) -> list[str]:
        """Scores on the training set cannot show what a user's learning rate has cost, so general text has to."""
        watched = [
            task
            for task in job.tasks
            if task in stages and self._dev[task].source == "training" and len(self._dev[task].examples) < _FEW
            if task == "ner" or TASKS[task].follows(stages[task].labels, self._corpus)
        ]
        options = self._context.options
        if not (watched and options.keep_types and any(name.endswith("_rate") for name in options.settings)):
            return []
        changed = changes(stages, {**stages, **trained})
        return [task for task in watched if changed.get(task, 0) > _MOST_CHANGE]

    def _has_final(self, job: Job) -> bool:
        return any(self._dev[task].is_learned_last for task in job.tasks)

    def _held_out(self, job: Job) -> set[str]:
        return {text for task in job.tasks for text in self._dev[task].held_out_texts}

    def _without_held_out(self, job: Job, examples: list[Example]) -> list[Example]:
        held_out = self._held_out(job)
        return [example for example in examples if example.text not in held_out]

    def _for_final_round(self, job: Job, examples: list[Example]) -> list[Example]:
        if not job.trainer.is_joint:
            return examples
        held_out, others = self._held_out(job), self._without_held_out(job, examples)
        own = [example for example in others if not example.is_rehearsal]
        left_out = set(own) - set(own[:: len(own) // (_OTHERS_FOR_EACH * len(held_out)) + 1])
        return [example for example in examples if example not in left_out]
