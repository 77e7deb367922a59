"""What a fine-tune has changed beyond its corpus."""

from collections.abc import Mapping

from ltptorch.evaluation.metrics import headline
from ltptorch.evaluation.score_model import score_model
from ltptorch.models.stage import Stage
from ltptorch.tasks.table import TASKS
from ltptorch.training.prepare.general_text import held_out_texts
from ltptorch.training.prepare.own_answers import Labeller, completed


def changes_on_general_text(base: Mapping[str, Stage], stages: Mapping[str, Stage]) -> str:
    """How far the new model's answers are from the base model's, on sentences that no run rehearses."""
    tasks, runner = tuple(task for task in TASKS if task in base and task in stages), completed(stages)
    before = Labeller(completed(base)).examples(held_out_texts(), tasks)
    changed = [
        f"{100 - headline(scores):.1f}% of {TASKS[task].title}"
        for task, scores in score_model(runner, before, tasks=tasks).items()
        if any(example.layer(TASKS[task].layers[0].name) for example in before)
    ]
    report = f"On {len(before)} sentences of general text, these changed: {', '.join(changed) or 'nothing'}."
    if "ner" in tasks and (new := set(stages["ner"].shown_labels) - set(base["ner"].shown_labels)):
        fired = sum(any(kind in new for *_, kind in spans) for spans in Labeller(runner).entities(before))
        report += f" New entity types are found in {fired} of them."
    return report
