"""Which stages a request needs, and in what order."""

from ltptorch.errors import LtpTorchError
from ltptorch.models.stage import Stage
from ltptorch.runtime.lazy_stages import LazyStages
from ltptorch.tasks.table import TASKS


def plan(stages: LazyStages, wanted: tuple[str, ...] | None, given: tuple[str, ...]) -> list[Stage]:
    """A task brings the earlier ones that it needs, unless their layers are among the ``given``."""
    if (found := stages.plans.get((wanted, given))) is None:
        done = {name for name, task in TASKS.items() if task.layers[0].name in given}
        needed = set(stages.tasks if wanted is None else wanted) - done
        for task in reversed(TASKS):
            if task in needed:
                if task not in stages.tasks:
                    raise LtpTorchError(
                        f"This needs the task {task!r}, and the model has only: {', '.join(stages.tasks)}. "
                        f"Load a model that has it{TASKS[task].if_missing}."
                    )
                needed |= set(stages[task].needs) - done
        found = stages.plans[wanted, given] = [stages[task] for task in TASKS if task in needed]
    return found
