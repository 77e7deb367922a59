"""Fetching a model's files from the Hugging Face hub."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

from ltptorch.errors import LtpTorchError


class HubOptions(NamedTuple):
    """These are keywords of ``huggingface_hub.snapshot_download``."""

    cache_dir: str | Path | None = None
    token: str | bool | None = None
    local_files_only: bool = False
    force_download: bool = False


DEFAULT_HUB = HubOptions()


@cache
def download(name: str, revision: str | None, patterns: tuple[str, ...], hub: HubOptions, advice: str) -> Path:
    """The cached folder of the files that match. With no network, the hub's client gives an earlier download."""
    from huggingface_hub import snapshot_download  # It is slow to import, and most runs have no use for it.

    try:
        return Path(
            snapshot_download(
                name, revision=revision, allow_patterns=list(patterns), ignore_patterns="*/*", **hub._asdict()
            )
        )
    except Exception as error:  # The hub's client raises its own errors, its HTTP library's and the system's.
        cause = next(filter(None, str(error).splitlines()), type(error).__name__)
        raise LtpTorchError(
            f"{name}: it could not be fetched from the hub ({cause}). Check the name and the network, and for a "
            f"private model run `hf auth login`. Or copy its files here, and {advice}."
        ) from None
