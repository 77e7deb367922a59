"""A module's table of children in which a stage is built when it is first asked for."""

from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any

from torch import nn

from ltptorch.models.stage import Stage
from ltptorch.native.threads import building
from ltptorch.tasks.table import TASKS


class LazyStages(MutableMapping[str, Any]):
    """``parameters()``, ``state_dict()`` and ``to()`` all read the children through here, so they see every stage.

    A value is a module, ``None``, or a function that builds a module. Only those named after a task are run.
    """

    def __init__(self, children: Mapping[str, Any]) -> None:
        self._children = dict(children)
        self.plans: dict[Any, list[Stage]] = {}
        """Which stages to run for each request. They are dropped when a child is added, replaced or removed."""

    @property
    def tasks(self) -> tuple[str, ...]:
        return tuple(task for task in TASKS if self._children.get(task) is not None)

    def __getitem__(self, name: str) -> Any:
        if not isinstance(self._children[name], nn.Module | None):
            with building:
                if not isinstance(build := self._children[name], nn.Module | None):
                    self._children[name] = build()
        return self._children[name]

    def __setitem__(self, name: str, child: Any) -> None:
        self._children[name], self.plans = child, {}

    def __delitem__(self, name: str) -> None:
        del self._children[name]
        self.plans = {}

    def __contains__(self, name: object) -> bool:
        return name in self._children

    def __iter__(self) -> Iterator[str]:
        return iter(self._children)

    def __len__(self) -> int:
        return len(self._children)

    def __reduce__(self) -> tuple[Any, ...]:
        return LazyStages, (self._children,)

    def loaded(self) -> list[Stage]:
        return [child for child in self._children.values() if isinstance(child, Stage)]
