"""The output formats by name and by file suffix. The command line reads these before it imports torch."""

from pathlib import Path

from ltptorch.errors import LtpTorchError
from ltptorch.files.compression import COMPRESSORS

LINE_FORMATS = (
    "table",
    "jsonl",
    "sentences",
    "words",
    "tagged",
    "heads",
    "ltp",
    "conllu",
    "doccano",
    "label-studio",
    "html",
)
TABLE_FORMATS = ("csv", "tsv", "xlsx", "parquet")
BINARY_FORMATS = ("xlsx", "parquet")

_BY_SUFFIX = {f".{name}": name for name in ("conllu", "html", *TABLE_FORMATS)} | {".conll": "conllu", ".htm": "html"}
# A file of JSON lines under such a name would open in no program that its name suggests.
_NOT_WRITTEN = ".svg .png .jpg .pdf .xls .xlsm .ods .doc .docx .xml .arrow .feather .db .sqlite"
_ARCHIVES = ".zip .7z .tar .tgz .zst"


def implied_format(output: Path, named: str | None) -> str:
    """The format that was ``named``, or else the one that the suffix implies. The default is ``jsonl``."""
    is_compressed = output.suffix.lower() in COMPRESSORS
    suffix = (output.with_suffix("") if is_compressed else output).suffix.lower()
    form = named or _BY_SUFFIX.get(suffix, "jsonl")
    if suffix in _ARCHIVES.split() or (named is None and suffix in _NOT_WRITTEN.split()):
        raise LtpTorchError(
            f"{output}: ltptorch writes no {suffix} files. Name it .jsonl, {', '.join(_BY_SUFFIX)}; "
            f"to compress it, add {', '.join(COMPRESSORS)}."
        )
    if is_compressed and form in BINARY_FORMATS:
        raise LtpTorchError(f"{output}: {form} is compressed already. Leave out {output.suffix}.")
    return form
