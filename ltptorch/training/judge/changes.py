"""What a fine-tune has changed beyond its corpus."""

from collections.abc import Mapping

from ltptorch.evaluation.metrics import headline
from ltptorch.evaluation.score_model import score_model
from ltptorch.models.stage import Stage
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.prepare.general_text import held_out_texts
from ltptorch.training.prepare.own_answers import Labeller, completed


def changes(base: Mapping[str, Stage], stages: Mapping[str, Stage]) -> dict[str, float]:
    """By task, the percentage of the base model's answers that have changed, on sentences that no run rehearses."""
    tasks = tuple(task for task in TASKS if task in base and task in stages)
    before = Labeller(completed(base)).examples(held_out_texts(), tasks)
    return {
        task: 100 - headline(scores)
        for task, scores in score_model(completed(stages), before, tasks=tasks).items()
        if any(example.layer(TASKS[task].layers[0].name) for example in before)
    }


def changes_on_general_text(base: Mapping[str, Stage], stages: Mapping[str, Stage]) -> str:
    changed = [f"{share:.1f}% of {TASKS[task].title}" for task, share in changes(base, stages).items()]
    texts = [Example(text) for text in held_out_texts()]
    report = f"On {len(texts)} sentences of general text, these changed: {', '.join(changed) or 'nothing'}."
    if "ner" in base and "ner" in stages and (new := set(stages["ner"].shown_labels) - set(base["ner"].shown_labels)):
        fired = sum(any(kind in new for *_, kind in spans) for spans in Labeller(completed(stages)).entities(texts))
        report += f" New entity types are found in {fired} of them."
    return report
