"""Telling what a model's path holds: a bundled model, a checkpoint, or LTP's own files."""

import os
import re
from collections.abc import Callable
from itertools import chain
from pathlib import Path

from ltptorch.checkpoint import card
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.checkpoint.ltp.model_file import FILE_NAMES
from ltptorch.checkpoint.ltp.read import read_model
from ltptorch.errors import LtpTorchError, shown
from ltptorch.models.hub import DEFAULT_HUB, HubOptions, download
from ltptorch.models.stage import Stage

_LTP4_STEMS = {"seg": "cws_model", "pos": "pos_model", "ner": "ner_model"}
_LTP_NAMES = {
    task: [
        name + ending
        for name in (ltp3_name, *(_LTP4_STEMS[task] + kind for kind in (".bin", ".json") if task in _LTP4_STEMS))
        for ending in ("", ".xz")
    ]
    for task, ltp3_name in FILE_NAMES.items()
}
_MODEL_FILES = (checkpoint.CONFIG, "*-????????.safetensors", *card.NAMES, *chain.from_iterable(_LTP_NAMES.values()))
BUNDLED = ("base", "large")
_HUB = "hf://"
_HUB_NAME = re.compile(_HUB + r"(\w[\w.-]*/\w[\w.-]*)/?(?:@(\S+))?")


def locate(path: str | os.PathLike[str], hub: HubOptions = DEFAULT_HUB) -> Path:
    if not isinstance(path, str | os.PathLike) or path == "" or "\0" in str(path):
        raise LtpTorchError(f'The model is given as {shown(path)}. Give a path, or "base" for the bundled model.')
    if path in BUNDLED:
        package = Path(__file__).parent.parent
        # A wheel has the model inside the package, and a clone beside it.
        return (package if (package / "checkpoints").is_dir() else package.parent) / "checkpoints" / path
    if isinstance(path, str) and path.startswith(_HUB):
        if not (name := _HUB_NAME.fullmatch(path)):
            raise LtpTorchError(
                f"{shown(path, 80)} names no model. Write hf://owner/name, or hf://owner/name@revision."
            )
        return download(name[1], name[2], _MODEL_FILES, hub, "give their folder")
    return Path(path).expanduser()


def find_stages(path: str | os.PathLike[str], hub: HubOptions = DEFAULT_HUB) -> dict[str, Stage | Callable[[], Stage]]:
    found = locate(path, hub)
    if not os.path.exists(found):  # noqa: PTH110 - pathlib raises on a name that is too long.
        raise LtpTorchError(
            f'{found}: there is no such file or folder. Check the path, or use "base" for the bundled model.'
        )
    if found.is_dir() and checkpoint.is_checkpoint(found):
        return dict(checkpoint.read(found, hub))
    if not found.is_dir():
        stage = read_model(found)
        return {stage.task: stage}
    stages: dict[str, Stage | Callable[[], Stage]] = {
        task: read_model(file, task) for task, file in ltp_files(found).items()
    }
    if not stages and (found / "resume").is_dir():
        raise LtpTorchError(f"{found}: this training run is unfinished. Wait for it, or go on with it by --resume.")
    if not stages and _is_neural_ltp4(found):
        raise LtpTorchError(
            f"{path}: this is a neural model, such as LTP 4's, which ltptorch cannot read: its weights are a pickle, "
            'and its network is not ours. Use "large", which does the same tasks, or the files of LTP/legacy.'
        )
    if not stages:
        raise LtpTorchError(
            f"{path}: this folder holds no model. Give a checkpoint (with its {checkpoint.CONFIG}), "
            f"or a folder with any of {', '.join(FILE_NAMES.values())}, "
            f"or of {'.bin, '.join(_LTP4_STEMS.values())}.bin."
        )
    return stages


def _is_neural_ltp4(folder: Path) -> bool:
    """From the hub only its config comes, which names LTP's own package."""
    config = folder / checkpoint.CONFIG
    has_weights = any((folder / name).exists() for name in ("pytorch_model.bin", "ltp.model"))
    return has_weights or (config.is_file() and b"ltp_core" in config.read_bytes())


def ltp_files(folder: Path) -> dict[str, Path]:
    found = {
        task: [folder / name for name in names if os.path.lexists(folder / name)] for task, names in _LTP_NAMES.items()
    }
    return {task: files[0] for task, files in found.items() if files}


def origin_of(path: str | os.PathLike[str], hub: HubOptions = DEFAULT_HUB) -> card.Origin:
    found = locate(path, hub)
    name = str(path) if str(path).startswith(_HUB) else found.absolute().name
    is_ours = found.is_dir() and checkpoint.is_checkpoint(found)
    return card.checkpoint_origin(name, found) if is_ours else card.ltp_origin(name)


def model_files(path: str | os.PathLike[str]) -> list[Path]:
    found = locate(path)
    if not found.is_dir():
        return [found]
    return (
        [found / checkpoint.CONFIG, *sorted(found.glob("*.safetensors"))]
        if checkpoint.is_checkpoint(found)
        else list(ltp_files(found).values())
    )


def refuse_to_overwrite(folder: Path, overwrite: bool) -> None:
    if not overwrite and folder.is_dir() and ((folder / checkpoint.CONFIG).exists() or ltp_files(folder)):
        raise LtpTorchError(f"{folder} already holds a model. Choose another folder, or pass --overwrite.")
