"""What a training run is asked to do."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, TypeVar

from ltptorch.errors import LtpTorchError, shown

Tuning = TypeVar("Tuning")

ARCHITECTURES = {"hmm": "pos", "cwsp": "seg", "nivre-svm": "dep"}


@dataclass(frozen=True)
class Options:
    """The options of ``ltptorch train``, with the same defaults."""

    base: str | None = None
    tasks: Sequence[str] | None = None
    encoder: str | None = None
    arch: str | None = None
    objective: str | None = None
    features: str | None = None
    keep_types: bool = False
    epochs: int | None = None
    seed: int = 0
    word_lists: Sequence[str] = ()
    encoding: str | None = None
    renames: Mapping[str, str] = field(default_factory=dict)
    skip_bad: bool = False
    compact: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Changes to the fields of the learners' tunings."""

    def tuned(self, tuning: Tuning) -> Tuning:
        """The ``tuning`` with those of the ``settings`` that it has a field for."""
        given = (each for each in fields(tuning) if each.name in self.settings)  # type: ignore[arg-type]
        changes = {each.name: _setting(each, self.settings[each.name], getattr(tuning, each.name)) for each in given}
        return replace(tuning, **changes)  # type: ignore[type-var]


def _setting(setting: Field[Any], given: Any, default: Any) -> Any:
    kind, choices = type(default), setting.metadata.get("choices")
    usual_range = 1 if kind is int else 0, 1 if "dropout" in setting.name else float("inf")
    low, high = setting.metadata.get("range", usual_range)
    with suppress(ValueError, KeyError):
        value = {"true": True, "false": False}[str(given).lower()] if kind is bool else kind(given)
        if value in choices if choices else kind is bool or low <= value < high:
            return value
    wanted = f"one of: {', '.join(choices)}" if choices else f"a value such as its default, {default}"
    raise LtpTorchError(f"The setting {setting.name} is {shown(given)}. Give {wanted}.")
