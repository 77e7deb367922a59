"""What a training run is asked to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from ltptorch.errors import LtpTorchError, shown

Tuning = TypeVar("Tuning")

ARCHITECTURES = {"hmm": "pos", "cwsp": "seg", "nivre-svm": "dep"}


@dataclass(frozen=True)
class Options:
    """The options of ``ltptorch train``, with the same defaults."""

    base: str | None = None
    tasks: Sequence[str] | None = None
    arch: str | None = None
    objective: str | None = None
    features: str | None = None
    keep_types: bool = False
    epochs: int | None = None
    seed: int = 0
    word_lists: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Changes to the fields of the learners' tunings."""

    def tuned(self, tuning: Tuning) -> Tuning:
        """The ``tuning`` with those of the ``settings`` that it has a field for."""
        changes = {}
        for each in fields(tuning):  # type: ignore[arg-type]
            if each.name in self.settings:
                value, kind, choices = (
                    self.settings[each.name],
                    type(getattr(tuning, each.name)),
                    each.metadata.get("choices"),
                )
                try:
                    changes[each.name] = value = (
                        {"true": True, "false": False}[str(value).lower()] if kind is bool else kind(value)
                    )
                    low, high = each.metadata.get(
                        "range", (1 if kind is int else 0, 1 if "dropout" in each.name else float("inf"))
                    )
                    if (choices and value not in choices) or (kind in (int, float) and not low <= value < high):
                        raise ValueError
                except (ValueError, KeyError):
                    wanted = (
                        f"one of: {', '.join(choices)}"
                        if choices
                        else f"a value such as its default, {getattr(tuning, each.name)}"
                    )
                    raise LtpTorchError(f"The setting {each.name} is {shown(value)}. Give {wanted}.") from None
        return replace(tuning, **changes)  # type: ignore[type-var]
