"""Scores as tables for people."""

from collections.abc import Mapping
from typing import Any

from ltptorch.evaluation.metrics import main_figures
from ltptorch.render.alignment import aligned
from ltptorch.tasks.table import TASKS
from ltptorch.text.visible import visible

Scores = Mapping[str, Mapping[str, Any]]

_METRICS = ("precision", "recall", "f1")


def before_and_after(before: Scores, after: Scores) -> str:
    rows = [["on dev", "before", "after"]]
    for task, scores in after.items():
        for metric in main_figures(scores):
            earlier = before.get(task, {}).get(metric)
            rows.append(
                [
                    f"{TASKS[task].title} {metric.upper()}",
                    "-" if earlier is None else f"{earlier:.2f}",
                    f"{scores[metric]:.2f}",
                ]
            )
    return "\n".join(aligned(rows))


def scores_table(scores: Scores) -> str:
    rows, notes = [["", "precision", "recall", "F1"]], []
    for task, each in scores.items():
        if "uas" in each:
            notes.append(
                f"{TASKS[task].title}: "
                + ", ".join(f"{name.upper()} {each[name]:.2f}" for name in ("uas", "las") if name in each)
            )
            continue
        named = {TASKS[task].title: each} | {
            f"  {visible(kind)}": of_type for kind, of_type in each.get("types", {}).items()
        }
        rows += [[name, *(f"{values[metric]:.2f}" for metric in _METRICS)] for name, values in named.items()]
        if "oov_recall" in each:
            notes.append(
                f"words: OOV recall {each['oov_recall']:.2f}, IV recall {each['iv_recall']:.2f}; "
                f"{each['oov_rate']:.2f}% are not in the model's lexicon"
            )
    lines = [*(aligned(rows) if len(rows) > 1 else ()), *notes]
    for task, each in scores.items():
        if each["errors"]:
            lines += [
                "",
                f"Commonest errors in {TASKS[task].title} (gold → found):",
                *(f"{count:>6}  {visible(error)}" for error, count in each["errors"][:5]),
            ]
    return "\n".join(lines)
