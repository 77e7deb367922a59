"""Chinese word segmentation, tagging, named entities and parsing: HIT's LTP, rebuilt in PyTorch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ltptorch.errors import LtpTorchError
from ltptorch.version import __version__ as __version__

if TYPE_CHECKING:
    from ltptorch.doc import Doc, Sentence
    from ltptorch.evaluation.api import evaluate
    from ltptorch.extract.facts import Fact, Phrase
    from ltptorch.extract.quantities import Quantity
    from ltptorch.pipeline import Pipeline, load
    from ltptorch.render.tables.arrow import to_table
    from ltptorch.tasks.span_layers import Entity
    from ltptorch.training.api import prepare, train

__all__ = [
    "Doc",
    "Entity",
    "Fact",
    "LtpTorchError",
    "Phrase",
    "Pipeline",
    "Quantity",
    "Sentence",
    "evaluate",
    "load",
    "prepare",
    "to_table",
    "train",
]

# These bring in torch and Numba, which `ltptorch --help` should not wait for.
_LAZY = {
    "Doc": "doc",
    "Entity": "tasks.span_layers",
    "Fact": "extract.facts",
    "Phrase": "extract.facts",
    "Quantity": "extract.quantities",
    "Sentence": "doc",
    "Pipeline": "pipeline",
    "load": "pipeline",
    "to_table": "render.tables.arrow",
    "prepare": "training.api",
    "train": "training.api",
    "evaluate": "evaluation.api",
}


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("ltptorch.models")
    if name not in _LAZY:
        raise AttributeError(f"module 'ltptorch' has no attribute {name!r}")
    return getattr(import_module(f"ltptorch.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
