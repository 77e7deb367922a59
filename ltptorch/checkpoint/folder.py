"""A checkpoint is a folder: ``config.json``, and a safetensors file for each stage and each of their parts.

Nothing in it is a pickle. Each file is named by its checksum, and ``config.json`` is replaced last. So a save
that is cut short leaves the earlier checkpoint whole, and files that are not the checkpoint's are never touched.
"""

import json
import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from safetensors import SafetensorError
from torch import Tensor

from ltptorch.checkpoint import card, older_formats
from ltptorch.checkpoint.tensor_files import from_bytes, to_bytes
from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.atomic import filling, remove_drafts, reporting
from ltptorch.files.locks import locked
from ltptorch.models.hub import DEFAULT_HUB, HubOptions
from ltptorch.models.stage import Stage
from ltptorch.models.stored import KINDS, StoredModule
from ltptorch.tasks.table import TASKS

# Any change to what is stored needs a new version, a way in `older_formats`, and a sample in tests/checkpoints.
FORMAT_VERSION = 3
CONFIG = "config.json"
_LOCK = ".save.lock"

_TENSOR_FILE = re.compile(r"([\w-]+)-([0-9a-f]{8})\.safetensors")


def tensor_files(folder: Path) -> list[Path]:
    """The files that some checkpoint has written here. A user's own files are not among them."""
    named = ((path, _TENSOR_FILE.fullmatch(path.name)) for path in sorted(folder.iterdir()))
    return [path for path, name in named if name and (name[1] in TASKS or name[1] in KINDS)]


def is_checkpoint(folder: Path) -> bool:
    """LTP 4's folders have a ``config.json`` too."""
    with reporting(folder, "read"):
        if not (folder / CONFIG).is_file():
            return False
        return b'"ltptorch_format"' in (folder / CONFIG).read_bytes() or bool(tensor_files(folder))


def format_version(folder: Path) -> int:
    return int(json.loads((folder / CONFIG).read_bytes())["ltptorch_format"])


def save(stages: Mapping[str, Stage], folder: Path, compact: bool = False, described: card.Card | None = None) -> None:
    if (folder / CONFIG).exists() and not is_checkpoint(folder):
        raise LtpTorchError(
            f"{folder / CONFIG} is not a checkpoint's, and saving would replace it. Choose another folder."
        )
    entries: dict[StoredModule, dict[str, Any]] = {}
    with filling(folder) as create, locked(folder / _LOCK, folder, "folder"):
        remove_drafts(folder, "*.safetensors")
        remove_drafts(folder, CONFIG)

        def entry_of(module: StoredModule, name: str) -> dict[str, Any]:
            if module not in entries:
                data = to_bytes(module, compact)
                entry: dict[str, Any] = {
                    "kind": module.kind,
                    "file": f"{name}-{zlib.crc32(data):08x}.safetensors",
                    "settings": module.settings.to_json(),
                }
                with create(entry["file"]) as file:
                    file.write(data)
                if parts := {attribute: getattr(module, attribute) for attribute in module.parts}:
                    entry["parts"] = {attribute: entry_of(part, part.kind) for attribute, part in parts.items()}
                entries[module] = entry | {"checksum": checksum(entry)}
            return entries[module]

        listed = {task: entry_of(stage, task) for task, stage in stages.items()}
        config = {"ltptorch_format": FORMAT_VERSION, "stages": listed}
        with create(CONFIG) as file:
            file.write(json.dumps(config, ensure_ascii=False, indent=1).encode("utf-8", "backslashreplace") + b"\n")
    with locked(folder / _LOCK, folder, "folder"):
        _remove_unlisted(folder)
        if described is not None:
            card.write(described, stages, folder)


def _remove_unlisted(folder: Path) -> None:
    config = (folder / CONFIG).read_bytes()
    for path in tensor_files(folder):
        if f'"{path.name}"'.encode() not in config:
            path.unlink()


def checksum(entry: Mapping[str, Any]) -> str:
    """The checksum of an entry in the config. It detects damage at load time, though stages are built lazily."""
    content = json.dumps([entry[key] for key in ("kind", "file", "settings", "parts") if key in entry], sort_keys=True)
    return f"{zlib.crc32(content.encode()):08x}"


@dataclass
class SavedModule:
    """A module's checked bytes. Calling it builds the module, once, so that stages that share a part get one object."""

    version: int
    kind: str
    """As the checkpoint names it."""
    settings: dict[str, Any]
    data: bytes
    path: Path
    parts: dict[str, "SavedModule"]
    hub: HubOptions
    built: Any = None

    def __call__(self) -> Any:
        if self.built is None:
            parts = {attribute: part() for attribute, part in self.parts.items()}
            if self.kind == "encoder":
                parts["hub"] = self.hub
            try:
                module = self._restored(from_bytes(self.data, len(self.settings.get("labels", ()))), parts)
                module.check()
            except (
                ValueError,
                LookupError,
                TypeError,
                AttributeError,
                RuntimeError,
                SafetensorError,
                zlib.error,
            ) as error:
                raise _damaged(self.path, error) from None
            self.built, self.data = module, b""
        return self.built

    def _restored(self, tensors: dict[str, Tensor], parts: dict[str, Any]) -> Any:
        if self.version < FORMAT_VERSION:
            return older_formats.restore(self.kind, self.settings, tensors, **parts)
        module_class = KINDS[self.kind]
        return module_class.restore(module_class.settings_class.from_json(self.settings), tensors, **parts)


def read(folder: Path, hub: HubOptions = DEFAULT_HUB) -> dict[str, Callable[[], Stage]]:
    """A builder for each stage. The files are read and checked now, so they may go away before a stage is needed."""
    with reporting(folder / CONFIG, "read"):
        content = (folder / CONFIG).read_bytes()
    saved: dict[str, SavedModule] = {}

    def saved_module(name: str, entry: Mapping[str, Any]) -> SavedModule:
        if not (file_name := _TENSOR_FILE.fullmatch(entry["file"])):
            raise ValueError(f"the file of {name!r} has a strange name")
        if checksum(entry) != entry["checksum"]:
            raise ValueError(f"the settings of {name!r} were changed after it was saved")
        if older_formats.present_kind(entry["kind"]) not in KINDS:
            raise LtpTorchError(
                f"{folder}: {name!r} is of the kind {shown(entry['kind'])}, which this program does not know. "
                "Import the code that defines it before loading, or upgrade ltptorch."
            )
        if entry["checksum"] not in saved:
            with reporting(path := folder / entry["file"], "read"):
                data = path.read_bytes()
            if zlib.crc32(data) != int(file_name[2], 16):
                raise _damaged(path, "its checksum is wrong, so it was cut short or changed")
            parts = {attribute: saved_module(attribute, part) for attribute, part in entry.get("parts", {}).items()}
            saved[entry["checksum"]] = SavedModule(
                version, entry["kind"], dict(entry["settings"]), data, path, parts, hub
            )
        return saved[entry["checksum"]]

    try:
        config = json.loads(content)
        if (version := config["ltptorch_format"]) > FORMAT_VERSION:
            raise LtpTorchError(
                f"{folder}: this checkpoint has format version {version}, "
                f"and this ltptorch reads up to {FORMAT_VERSION}. Upgrade ltptorch."
            )
        stages = {task: saved_module(task, entry) for task, entry in config["stages"].items()}
        for task, stage in stages.items():
            if task not in TASKS or getattr(KINDS[older_formats.present_kind(stage.kind)], "task", None) != task:
                raise ValueError(f"a {stage.kind} cannot do the task {task!r}")
        if not stages:
            raise ValueError("it lists no stage")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise _damaged(folder / CONFIG, error) from None
    return dict(stages)


def _damaged(path: Path, cause: object) -> LtpTorchError:
    cause = f"{cause} is missing" if isinstance(cause, KeyError) else cause
    return LtpTorchError(f"{path}: the checkpoint is damaged ({cause}). Copy it or save it again.")
