"""Scores as tables for people."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ltptorch.errors import shown
from ltptorch.evaluation.metrics import main_figures
from ltptorch.render.alignment import aligned
from ltptorch.tasks.table import TASKS
from ltptorch.text.visible import visible

Scores = Mapping[str, Mapping[str, Any]]

_METRICS = ("precision", "recall", "f1")


def side_by_side(columns: Mapping[str, Scores], last_rows: Iterable[list[str]] = (), heading: str = "on dev") -> str:
    """Several models' main scores on dev, for the tasks that the last one has."""
    rows = [[heading, *columns]]
    for task, scores in list(columns.values())[-1].items():
        for metric in main_figures(scores):
            values = (each.get(task, {}).get(metric) for each in columns.values())
            rows.append(
                [
                    f"{TASKS[task].title} {metric.upper()}",
                    *("-" if value is None else f"{value:.2f}" for value in values),
                ]
            )
    return "\n".join(aligned([*rows, *last_rows]))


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


def notes_on_types(of_model: Sequence[str], scored: Sequence[str]) -> Iterator[str]:
    if left_out := [kind for kind in of_model if kind not in scored]:
        yield f"The corpus does not mark the model's types {visible(', '.join(left_out))}, so they are not scored."
    if foreign := [kind for kind in scored if kind not in of_model]:
        yield (
            f"The model lacks the corpus's types {shown(foreign, 80)}. "
            "If it has them under other names, rename them as in --map PER=Nh."
        )
