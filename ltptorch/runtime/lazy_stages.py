"""A module's table of children in which each is built when it is first asked for."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from typing import Any

from ltptorch.models.stage import Stage, building


class LazyStages(MutableMapping[str, Stage]):
    """``parameters()``, ``state_dict()`` and ``to()`` all read the children through here, so they see every stage."""

    def __init__(self, stages: Mapping[str, Stage | Callable[[], Stage]], exact: bool, backend: str) -> None:
        self._options = exact, backend
        self.plans: dict[Any, list[str]] = {}
        """The owner's notes of which stages to run. They are dropped when a stage is added, replaced or removed."""
        self._stages = {
            task: stage.configure(exact, backend) if isinstance(stage, Stage) else stage
            for task, stage in stages.items()
        }

    def __getitem__(self, task: str) -> Stage:
        if not isinstance(self._stages[task], Stage):
            with building:
                if not isinstance(build := self._stages[task], Stage):
                    self[task] = build()
        return self._stages[task]  # type: ignore[return-value]

    def __setitem__(self, task: str, stage: Stage) -> None:
        self._stages[task] = stage.configure(*self._options)
        self.plans = {}

    def __delitem__(self, task: str) -> None:
        del self._stages[task]
        self.plans = {}

    def __contains__(self, task: object) -> bool:
        return task in self._stages

    def __iter__(self) -> Iterator[str]:
        return iter(self._stages)

    def __len__(self) -> int:
        return len(self._stages)

    def __reduce__(self) -> tuple[Any, ...]:
        return LazyStages, (self._stages, *self._options)

    def loaded(self) -> list[Stage]:
        return [stage for stage in self._stages.values() if isinstance(stage, Stage)]
