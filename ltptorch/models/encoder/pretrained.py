"""Finding a pretrained encoder's files, and building its network. Only safetensors are read, and no remote code."""

import hashlib
import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import torch
from torch import nn

from ltptorch.errors import LtpTorchError, import_extra
from ltptorch.files.atomic import reporting

FOLDER_VARIABLE = "LTPTORCH_ENCODER"

_WEIGHTS = "model*.safetensors"
_VOCABULARIES = ("tokenizer.json", "vocab.txt", "*.model")
_FILES = [
    "config.json",
    "tokenizer_config.json",
    "special_tokens_map.json",
    "model.safetensors.index.json",
    _WEIGHTS,
    *_VOCABULARIES,
]


def library(name: str) -> Any:
    return import_extra(name, "encoder", "A model with an encoder")


def _is_complete(folder: Path) -> bool:
    return all(
        any(next(folder.glob(name), None) for name in names) for names in (["config.json"], [_WEIGHTS], _VOCABULARIES)
    )


def find_encoder(name: str) -> Path:
    """A folder, or a model on the hub, which is downloaded only if the cache lacks it."""
    folder = Path(name).expanduser()
    if not folder.is_dir():
        if not re.fullmatch(r"\w[\w.-]*(/[\w.-]+)?", name):
            raise LtpTorchError(
                f"{name}: there is no such encoder folder. Check the path, or set {FOLDER_VARIABLE} to the new one."
            )
        folder = _from_hub(name)
    if not _is_complete(folder):
        raise LtpTorchError(
            f"{name}: an encoder needs config.json, a tokeniser and weights in safetensors, and one is missing. "
            "Pickles are never loaded: convert them with transformers' save_pretrained, and name that folder."
        )
    return folder


def _from_hub(name: str) -> Path:
    hub = library("huggingface_hub")
    with suppress(OSError, ValueError):
        if _is_complete(cached := Path(hub.snapshot_download(name, allow_patterns=_FILES, local_files_only=True))):
            return cached
    print(f"Downloading the encoder {name}. This happens once.", file=sys.stderr)
    try:
        return Path(hub.snapshot_download(name, allow_patterns=_FILES))
    except Exception as error:  # The hub's client and the HTTP library below it each have exceptions of their own.
        raise LtpTorchError(
            f"The encoder {name} is no folder, is not in the cache, and cannot be downloaded ({type(error).__name__}). "
            f"Check the name and the network, or copy its files here and set {FOLDER_VARIABLE} to their folder."
        ) from None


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
    logging, verbosity = transformers.logging, transformers.logging.get_verbosity()
    shows_bars = logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield transformers
    finally:
        logging.set_verbosity(verbosity)
        if shows_bars:
            logging.enable_progress_bar()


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
