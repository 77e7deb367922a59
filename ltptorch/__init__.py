"""Chinese word segmentation, tagging, named entities and parsing: HIT's LTP, rebuilt in PyTorch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ltptorch.errors import LtpTorchError
from ltptorch.version import __version__ as __version__

if TYPE_CHECKING:
    from ltptorch.doc import Doc
    from ltptorch.evaluation.api import evaluate
    from ltptorch.pipeline import Pipeline, load
    from ltptorch.render.tables.arrow import to_table
    from ltptorch.results.views import Sentence
    from ltptorch.tasks.span_layers import Entity
    from ltptorch.training.api import train

__all__ = ["Doc", "Entity", "LtpTorchError", "Pipeline", "Sentence", "evaluate", "load", "to_table", "train"]

# These bring in torch and Numba, which `ltptorch --help` should not wait for.
_LAZY = {
    "Doc": "doc",
    "Entity": "tasks.span_layers",
    "Sentence": "results.views",
    "Pipeline": "pipeline",
    "load": "pipeline",
    "to_table": "render.tables.arrow",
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
