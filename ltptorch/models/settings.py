"""Typed settings, which become JSON only in a checkpoint."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import msgspec

Chosen = TypeVar("Chosen", bound="Settings")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What a checkpoint keeps of a module beside its tensors. A subclass adds typed fields that JSON can hold.

    A checkpoint states every field, so a default may change without changing any saved model.
    """

    labels: tuple[str, ...] = ()
    temperature: float = 1.0
    """Scores are divided by it before they become probabilities."""

    def to_json(self) -> dict[str, Any]:
        # Given the dataclass itself, msgspec leaves out a default that `convert` supplied.
        return msgspec.to_builtins({each.name: getattr(self, each.name) for each in fields(self)})  # type: ignore[no-any-return]

    @classmethod
    def from_json(cls: type[Chosen], values: Mapping[str, Any]) -> Chosen:
        """Raises ``ValueError`` for a field that is missing, unknown or of another type."""
        if unknown := values.keys() - cls.field_names():
            raise ValueError(f"the setting {min(unknown)} is unknown")
        try:
            return msgspec.convert(values, cls)
        except msgspec.ValidationError as error:
            raise ValueError(str(error)) from None

    @classmethod
    def field_names(cls) -> set[str]:
        return {each.name for each in fields(cls)}
