"""What a training run is asked to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import msgspec
from msgspec import Meta

from ltptorch.errors import LtpTorchError, shown

Tuning = TypeVar("Tuning")

# The types of hyperparameters.
Count = Annotated[int, Meta(ge=1)]
Amount = Annotated[float, Meta(ge=0)]
Share = Annotated[float, Meta(ge=0, lt=1)]

ARCHITECTURES = {"hmm": "pos", "cwsp": "seg", "nivre-svm": "dep"}


@dataclass(frozen=True)
class Options:
    """The options of ``ltptorch train``, with the same defaults."""

    base: str | None = None
    tasks: Sequence[str] | None = None
    encoder: str | None = None
    arch: Literal["hmm", "cwsp", "nivre-svm"] | None = None
    objective: Literal["crf", "perceptron"] | None = None
    features: Literal["ltp", "full"] | None = None
    keep_types: bool = True
    epochs: Count | None = None
    seed: Annotated[int, Meta(ge=0)] = 0
    word_lists: Sequence[str] = ()
    encoding: str | None = None
    renames: Mapping[str, str] = field(default_factory=dict)
    skip_bad: bool = False
    compact: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Changes to hyperparameters, each as ``name`` or as ``scope.name``. A scope is a task, or ``encoder``."""

    @staticmethod
    def checked(**given: Any) -> "Options":
        return Options(**{each.name: _checked(each.name, given[each.name], each.type) for each in fields(Options)})

    def tuned(self, tuning: Tuning, scope: str = "") -> Tuning:
        """The ``tuning``, a dataclass of hyperparameters, with those of the ``settings`` that are meant for it."""
        changes = {
            each.name: _checked(f"The setting {name}", str(self.settings[name]), each.type)
            for each in fields(tuning)  # type: ignore[arg-type]
            for name in (each.name, f"{scope}.{each.name}")
            if name in self.settings
        }
        return replace(tuning, **changes)  # type: ignore[type-var]


def _checked(name: str, value: Any, kind: Any) -> Any:
    try:
        return msgspec.convert(value, kind, strict=False)
    except msgspec.ValidationError as error:
        choices = next((get_args(each) for each in (kind, *get_args(kind)) if get_origin(each) is Literal), None)
        wanted = f"Give one of: {', '.join(choices)}" if choices else str(error).removesuffix(", got `str`")
        raise LtpTorchError(f"{name} is {shown(value)}. {wanted}.") from None
