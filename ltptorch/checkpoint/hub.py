"""Models on the Hugging Face hub, named ``hf://owner/name`` or ``hf://owner/name@revision``."""

import re
from functools import cache
from pathlib import Path

from ltptorch.errors import LtpTorchError, shown

PREFIX = "hf://"
_NAME = re.compile(r"(\w[\w.-]*/\w[\w.-]*)/?(?:@(\S+))?")


@cache
def download(address: str, patterns: tuple[str, ...]) -> Path:
    """The cached folder of the files that match. With no network, an earlier download serves."""
    if not (name := _NAME.fullmatch(address.removeprefix(PREFIX))):
        raise LtpTorchError(f"{shown(address, 80)} names no model. Write hf://owner/name, or hf://owner/name@revision.")
    from huggingface_hub import snapshot_download  # It is slow to import, and most runs have no use for it.

    try:
        return Path(snapshot_download(name[1], revision=name[2], allow_patterns=list(patterns), ignore_patterns="*/*"))
    except Exception as error:  # The hub's client raises its own errors, its HTTP library's and the system's.
        cause = next(filter(None, str(error).splitlines()), type(error).__name__)
        raise LtpTorchError(
            f"{address}: it could not be fetched from the hub ({cause}). Check the name and the network, and for a "
            "private model run `hf auth login`. Or copy its files here, and give their folder."
        ) from None
