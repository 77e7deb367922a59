"""Finding a pretrained encoder's files, and building its network. Only safetensors are read, and no remote code."""

import hashlib
import json
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import torch
from platformdirs import user_cache_path
from torch import nn

from ltptorch.errors import LtpTorchError, import_extra
from ltptorch.files.atomic import reporting
from ltptorch.models.hub import DEFAULT_HUB, HubOptions, download

FOLDER_VARIABLE = "LTPTORCH_ENCODER"

_WEIGHTS = "model*.safetensors"
_VOCABULARIES = ("tokenizer.json", "vocab.txt", "*.model")
_FILES = (
    "config.json",
    "tokenizer_config.json",
    "special_tokens_map.json",
    "model.safetensors.index.json",
    _WEIGHTS,
    *_VOCABULARIES,
)


def library(name: str) -> Any:
    return import_extra(name, "encoder", "A model with an encoder")


def _is_complete(folder: Path) -> bool:
    return all(
        any(next(folder.glob(name), None) for name in names) for names in (["config.json"], [_WEIGHTS], _VOCABULARIES)
    )


def find_encoder(name: str, revision: str | None = None, hub: HubOptions = DEFAULT_HUB) -> Path:
    """A folder, or a model on the hub, which is downloaded only if the cache lacks it."""
    folder = Path(name).expanduser()
    if not folder.is_dir():
        if not re.fullmatch(r"\w[\w.-]*(/[\w.-]+)?", name):
            raise LtpTorchError(
                f"{name}: there is no such encoder folder. Check the path, or set {FOLDER_VARIABLE} to the new one."
            )
        folder = _from_hub(name, revision, hub)
    if not _is_complete(folder):
        raise LtpTorchError(
            f"{name}: an encoder needs config.json, a tokeniser and weights in safetensors, and one is missing. "
            "Pickles are never loaded: convert them with transformers' save_pretrained, and name that folder."
        )
    return folder


def _from_hub(name: str, revision: str | None, hub: HubOptions) -> Path:
    """Left to itself, the hub's client would draw progress bars at every load, and go online unless it is pinned."""
    advice = f"set {FOLDER_VARIABLE} to their folder"
    with suppress(LtpTorchError):
        if _is_complete(cached := download(name, revision, _FILES, hub._replace(local_files_only=True), advice)):
            return cached
    if not hub.local_files_only:
        logging.getLogger(__name__).warning("Downloading the encoder %s. This happens once.", name)
    return download(name, revision, _FILES, hub, advice)


def shareable_name(name: str) -> str:
    """What a checkpoint calls an encoder. A local folder's path could name a user or a client, and is left out."""
    folder = Path(name).expanduser()
    return f"./{folder.resolve().name}" if folder.is_absolute() or folder.is_dir() else name


def remember_folder(name: str, checksum: str, folder: Path) -> None:
    """Note in this machine's cache where a local encoder lies, since the checkpoint does not say."""
    if name.startswith("./"):
        with suppress(OSError):
            (records := _records_of(name, checksum)).mkdir(parents=True, exist_ok=True)
            path = os.fsencode(folder.resolve())
            (records / hashlib.sha256(path).hexdigest()).write_bytes(path)


def find_again(name: str, checksum: str, revision: str | None, hub: HubOptions) -> Path:
    """The folder of the pretrained weights that an adapter was trained on."""
    place = name
    with suppress(OSError):
        seen = (os.fsdecode(record.read_bytes()) for record in sorted(_records_of(name, checksum).iterdir()))
        place = next((each for each in seen if Path(each).is_dir()), name)
    folder = find_encoder(os.environ.get(FOLDER_VARIABLE) or place, revision, hub)
    if weights_checksum(folder) != checksum:
        raise LtpTorchError(
            f"{folder}: these are not the weights of {name} that this model was trained on. "
            f"Get those, whose SHA-256 is {checksum}, and set {FOLDER_VARIABLE} to their folder."
        )
    return folder


def _records_of(name: str, checksum: str) -> Path:
    """A folder with a file for each place where this encoder has been seen."""
    key = hashlib.sha256(os.fsencode(f"{name} {checksum}")).hexdigest()
    return user_cache_path("ltptorch", appauthor=False) / "encoders" / key


def weights_checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.glob(_WEIGHTS)):
        with reporting(path, "read"), path.open("rb") as file:
            while chunk := file.read(1 << 22):
                digest.update(chunk)
    return digest.hexdigest()


@contextmanager
def _quietly() -> Iterator[Any]:
    """transformers reports every unused weight of a language-model head, which is no news here."""
    transformers = library("transformers")
    theirs, verbosity = transformers.logging, transformers.logging.get_verbosity()
    shows_bars = theirs.is_progress_bar_enabled()
    theirs.set_verbosity_error()
    theirs.disable_progress_bar()
    try:
        yield transformers
    finally:
        theirs.set_verbosity(verbosity)
        if shows_bars:
            theirs.enable_progress_bar()


def load_pretrained(folder: Path) -> tuple[Any, Any]:
    """The network and its tokeniser."""
    with _quietly() as transformers:
        try:
            tokeniser = transformers.AutoTokenizer.from_pretrained(folder, trust_remote_code=False)
            network, report = transformers.AutoModel.from_pretrained(
                folder, trust_remote_code=False, use_safetensors=True, dtype=torch.float32, output_loading_info=True
            )
            if missing := [name for name in report["missing_keys"] if "pooler" not in name]:
                raise ValueError(f"the weight {min(missing)} is missing")
            if (
                None in (tokeniser.cls_token_id, tokeniser.sep_token_id, tokeniser.unk_token_id)
                or network.config.is_encoder_decoder
            ):
                raise ValueError("it is no encoder with start, end and unknown tokens")
        except Exception as error:  # Each file that can be wrong fails with an exception of its own.
            cause = str(error).strip().partition("\n")[0][:200]
            raise LtpTorchError(
                f"{folder}: this cannot be loaded ({cause}). Give an encoder such as BERT or XLM-R."
            ) from None
    return _without_pooler(network), tokeniser


def blank_network(config: str) -> Any:
    with _quietly() as transformers:
        config = transformers.AutoConfig.for_model(**json.loads(config))
        return _without_pooler(transformers.AutoModel.from_config(config, trust_remote_code=False, dtype=torch.float32))


def _without_pooler(network: Any) -> Any:
    if hasattr(network, "pooler"):
        network.pooler = None
    return network.eval()


def add_adapter(network: Any, rank: int, layers: int) -> None:
    """Freeze the network, and give every linear map of its top ``layers`` a low-rank update."""
    peft, lowest = library("peft"), network.config.num_hidden_layers - layers
    linear = (
        (name, re.search(r"\.(\d+)\.", name))
        for name, module in network.named_modules()
        if isinstance(module, nn.Linear)
    )
    names = [name for name, number in linear if number and int(number[1]) >= lowest]
    network.requires_grad_(False)
    targets = "|".join(map(re.escape, names)) or "all-linear"
    peft.inject_adapter_in_model(peft.LoraConfig(r=rank, lora_alpha=2 * rank, target_modules=targets), network)
