"""Typed settings, which become JSON only in a checkpoint."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, TypeVar

Chosen = TypeVar("Chosen", bound="Settings")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Fields hold strings, numbers, tuples, mappings or other settings.

    A field at its default is left out of the JSON, so a released default may never change.
    """

    labels: tuple[str, ...] = ()
    temperature: float = 1.0
    """Scores are divided by it before they become probabilities. It changes no answer."""

    def to_json(self) -> dict[str, Any]:
        values = {}
        for each in fields(self):
            default = each.default if each.default_factory is MISSING else each.default_factory()
            if (value := getattr(self, each.name)) != default:
                values[each.name] = value.to_json() if isinstance(value, Settings) else value
        return values

    @classmethod
    def from_json(cls: type[Chosen], values: Mapping[str, Any]) -> Chosen:
        """Raises ``TypeError`` for a field that is missing or unknown."""
        nested = {
            each.name: each.type
            for each in fields(cls)
            if isinstance(each.type, type) and hasattr(each.type, "from_json")
        }
        return cls(
            **{
                name: nested[name].from_json(value) if name in nested else _frozen(value)
                for name, value in values.items()
            }
        )


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
