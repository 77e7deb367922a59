"""A checkpoint is a folder: ``config.json``, and a safetensors file for each stage. Nothing in it is a pickle.

Each stage's file is named by its checksum, and ``config.json`` is replaced last. So a save that is cut short leaves the
earlier checkpoint whole, and files that are not the checkpoint's are never touched.
"""

import json
import re
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
import torch

from ltptorch.decode.packing import download
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import filling, replacing, reporting
from ltptorch.models.stage import TASKS, Stage
from ltptorch.native.jit import Array, kernel

FORMAT_VERSION = 1
CONFIG = "config.json"

_KINDS = {
    "segmenter": ("chain.segmenter", "Segmenter"),
    "tagger": ("chain.tagger", "Tagger"),
    "recognizer": ("chain.recognizer", "Recognizer"),
    "guided-recognizer": ("chain.guided_recognizer", "GuidedRecognizer"),
    "parser": ("parser.parser", "Parser"),
    "nivre-svm": ("parser.nivre", "NivreParser"),
}
_STAGE_FILE = re.compile(rf"(?:{'|'.join(TASKS)})-([0-9a-f]{{8}})\.safetensors")


def is_checkpoint(folder: Path) -> bool:
    """LTP 4's folders have a ``config.json`` too."""
    with reporting(folder, "read"):
        if not (folder / CONFIG).is_file():
            return False
        return b'"ltptorch_format"' in (folder / CONFIG).read_bytes() or any(
            _STAGE_FILE.fullmatch(path.name) for path in folder.iterdir()
        )


def save(stages: Mapping[str, Stage], folder: Path, compact: bool = False) -> None:
    """With ``compact``, a chain's weights are rounded to 8 bits and stored without their zeros, and others to 16."""
    if (folder / CONFIG).exists() and not is_checkpoint(folder):
        raise LtpTorchError(
            f"{folder / CONFIG} is not a checkpoint's, and saving would replace it. Choose another folder."
        )
    config: dict[str, Any] = {"ltptorch_format": FORMAT_VERSION, "stages": {}}
    with filling(folder):
        for task, stage in stages.items():
            data = to_bytes(stage, compact)
            name = f"{task}-{zlib.crc32(data):08x}.safetensors"
            with replacing(folder / name) as file:
                file.write(data)
            entry = {"kind": stage.kind, "file": name, "settings": stage.settings}
            config["stages"][task] = entry | {"checksum": checksum(entry)}
        with replacing(folder / CONFIG) as file:
            file.write(json.dumps(config, ensure_ascii=False, indent=1).encode("utf-8", "backslashreplace") + b"\n")
    kept = {entry["file"] for entry in config["stages"].values()}
    for path in folder.iterdir():
        if _STAGE_FILE.fullmatch(path.name) and path.name not in kept:
            path.unlink()


def checksum(entry: Mapping[str, Any]) -> str:
    """Of a stage's entry in the config. It finds damage on loading, long before the stage is built."""
    content = json.dumps([entry["kind"], entry["file"], entry["settings"]], sort_keys=True)
    return f"{zlib.crc32(content.encode()):08x}"


def to_bytes(stage: Stage, compact: bool = False) -> bytes:
    arrays: dict[str, Array] = {}
    for name, tensor in stage.state_dict().items():
        array = download(tensor)
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            raise LtpTorchError(
                f"The weights {stage.task}.{name} hold NaN or infinity, so nothing was saved. "
                "Train again with a lower learning rate."
            )
        if compact and name == "weight":
            step = np.abs(array).max(initial=1e-9) / 127
            levels = np.rint(array / step).astype(np.int8)
            arrays |= {
                "weight.step": np.array([step], np.float32),
                "weight.mask": np.packbits(levels != 0),
                "weight.levels": levels[levels != 0],
            }
        else:
            arrays[name] = np.ascontiguousarray(array, np.float16 if compact and array.dtype.kind == "f" else None)
    return safetensors.numpy.save(arrays)


def read(folder: Path) -> dict[str, Callable[[], Stage]]:
    """A builder for each stage. The files are read and checked now, so they may go away before a stage is needed."""
    with reporting(folder / CONFIG, "read"):
        content = (folder / CONFIG).read_bytes()
    stages: dict[str, Callable[[], Stage]] = {}
    try:
        config = json.loads(content)
        if (version := config["ltptorch_format"]) > FORMAT_VERSION:
            raise LtpTorchError(
                f"{folder}: this checkpoint has format version {version}, "
                f"and this ltptorch reads up to {FORMAT_VERSION}. Upgrade ltptorch."
            )
        for task, entry in config["stages"].items():
            if task not in TASKS or entry["kind"] not in _KINDS or not (name := _STAGE_FILE.fullmatch(entry["file"])):
                raise ValueError(f"the stage {task!r} is of no known kind, or its file has a strange name")
            if checksum(entry) != entry["checksum"]:
                raise ValueError(f"the settings of the stage {task!r} were changed after it was saved")
            with reporting(path := folder / entry["file"], "read"):
                data = path.read_bytes()
            if zlib.crc32(data) != int(name[1], 16):
                raise _damaged(path, "its checksum is wrong, so it was cut short or changed")
            stages[task] = partial(from_bytes, task, entry["kind"], dict(entry["settings"]), data, path)
        if not stages:
            raise ValueError("it lists no stage")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise _damaged(folder / CONFIG, error) from None
    return stages


def from_bytes(task: str, kind: str, settings: dict[str, Any], data: bytes, path: Path) -> Stage:
    module, name = _KINDS[kind]
    stage_class = getattr(import_module(f"ltptorch.models.{module}"), name)
    try:
        arrays = safetensors.numpy.load(data)
        if "weight.mask" in arrays:
            shape = len(arrays["keys"]), len(settings["labels"])
            mask, levels, step = (arrays.pop(f"weight.{part}") for part in ("mask", "levels", "step"))
            if len(mask) != -(-shape[0] * shape[1] // 8):
                raise ValueError(f"its weights do not fit {shape[0]} features and {shape[1]} labels")
            weight = np.zeros(8 * len(mask), np.float32)
            _scatter(weight, mask, levels, step[0])
            arrays["weight"] = weight[: shape[0] * shape[1]].reshape(shape)
        tensors = {
            name: torch.from_numpy(np.require(array, np.float32 if array.dtype == np.float16 else None, "W"))
            for name, array in arrays.items()
        }
        stage: Stage = stage_class(settings, tensors)
        if stage.task != task:
            raise ValueError(f"a {kind} cannot do the task {task!r}")
        stage.check()
    except (
        ValueError,
        KeyError,
        TypeError,
        IndexError,
        AttributeError,
        RuntimeError,
        safetensors.SafetensorError,
    ) as error:
        raise _damaged(path, error) from None
    return stage


def _damaged(path: Path, cause: object) -> LtpTorchError:
    cause = f"{cause} is missing" if isinstance(cause, KeyError) else cause
    return LtpTorchError(f"{path}: the checkpoint is damaged ({cause}). Copy it or save it again.")


@kernel
def _scatter(weight: Array, mask: Array, levels: Array, step: float) -> None:
    taken = 0
    for index in range(len(mask)):
        for bit in range(8 if mask[index] else 0):
            if mask[index] >> (7 - bit) & 1 and taken < len(levels):
                weight[8 * index + bit] = levels[taken] * step
                taken += 1
