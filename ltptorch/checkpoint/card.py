"""A checkpoint's card: a ``README.md`` that says where the model came from, in the form that the hub shows."""

import os
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ltptorch.checkpoint.ltp.ltp3_export import is_exportable
from ltptorch.files.atomic import replacing, reporting
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.stage import Stage
from ltptorch.tasks.table import TASKS
from ltptorch.text.visible import visible

# The second name is used where the user has written or edited a README.
NAMES = ("README.md", "MODEL_CARD.md")
_SEAL = re.compile(r"<!-- ltptorch card ([0-9a-f]{8}) -->\n\Z")
_FRONT_MATTER = re.compile(r"\A---\n.*?\n---\n+", re.DOTALL)
_TERMS = re.compile(r"^## Terms\n(.*?)(?=^## |^<!-- ltptorch|\Z)", re.DOTALL | re.MULTILINE)
_LTP_TERMS = (
    "It holds weights from LTP's model files, whose terms it keeps. HIT offers its own models free for research, "
    "and asks for a licence for commercial use."
)
_OWN_TERMS = "The terms of the corpora that it learned from apply too."
_HOLDS_TEXT = (
    "It has LTP 3's features, so it holds words of its corpus as readable text, which `ltptorch export` needs. "
    "Share it only with those who may read that corpus."
)


class Origin(NamedTuple):
    """A model that another is made from."""

    name: str
    """A base name or a hub address, never a local path."""
    terms: tuple[str, ...] = ()
    """Its licence terms, one paragraph each."""


@dataclass(frozen=True)
class Card:
    start: Origin | None = None
    teacher: Origin | None = None
    corpora: Sequence[tuple[str, int]] = ()
    """Each one's name and number of sentences."""
    command: str = ""
    scores: str = ""


def ltp_origin(name: str) -> Origin:
    return Origin(name, (_LTP_TERMS,))


def checkpoint_origin(name: str, folder: Path) -> Origin:
    terms = _TERMS.search(read(folder))
    return Origin(name, tuple(terms[1].strip().split("\n\n")) if terms else ())


def read(folder: Path) -> str:
    """The card without its metadata, or nothing if there is none."""
    texts = [text for name in reversed(NAMES) if (text := _text_of(folder / name))]
    return _SEAL.sub("", _FRONT_MATTER.sub("", texts[0])).strip() if texts else ""


def write(card: Card, stages: Mapping[str, Stage], folder: Path) -> None:
    """Write the card with a checksum at its end, so that a later save replaces it only if it is unedited."""
    text = _markdown(card, stages)
    if free := [folder / name for name in NAMES if not os.path.lexists(folder / name) or _is_untouched(folder / name)]:
        with replacing(free[0]) as file:
            file.write(f"{text}<!-- ltptorch card {_checksum(text)} -->\n".encode())
        for stale in free[1:]:
            stale.unlink(missing_ok=True)


def _text_of(path: Path) -> str:
    with reporting(path, "read"):
        return path.read_text("utf-8", "replace") if path.is_file() else ""


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def _is_untouched(path: Path) -> bool:
    seal = _SEAL.search(text := _text_of(path))
    return seal is not None and seal[1] == _checksum(text[: seal.start()])


def _as_is(lines: Iterable[str]) -> str:
    """An indented block, in which users' names and labels cannot become markup."""
    return "\n".join(f"    {visible(line)}" for line in lines)


def _markdown(card: Card, stages: Mapping[str, Stage]) -> str:
    encoders = (encoder.settings.name for stage in stages.values() if (encoder := stage.find(Encoder)))
    names = [name.removeprefix("./") for name in dict.fromkeys(encoders)]
    origins = [f"started from: {card.start.name if card.start else 'nothing'}"]
    origins += [f"taught by: {card.teacher.name}"] if card.teacher else []
    origins += [f"encoder: {name}" for name in names]
    terms = [paragraph for origin in (card.start, card.teacher) if origin for paragraph in origin.terms]
    terms += ["The terms of the pretrained encoder apply too."] * bool(names) + [_OWN_TERMS] * bool(card.corpora)
    sections = {
        "Tasks": _as_is(
            f"{task}: {TASKS[task].title}  {' '.join(stage.shown_labels)}".rstrip() for task, stage in stages.items()
        ),
        "Origin": _as_is(origins),
        "Corpora": _as_is(f"{name}: {size:,} sentences" for name, size in card.corpora),
        "Command": _as_is(card.command.splitlines()),
        "Scores": _as_is(card.scores.splitlines()),
        "Privacy": _HOLDS_TEXT * any(map(is_exportable, stages.values())),
        "Terms": "\n\n".join(dict.fromkeys(terms)) or "It inherits none that are known.",
    }
    return (
        "---\nlanguage: zh\nlibrary_name: ltptorch\npipeline_tag: token-classification\n---\n\n"
        "# A model for ltptorch\n\nLoad it with `ltptorch.load(folder)`, or from the hub as `hf://owner/name`.\n\n"
        + "".join(f"## {title}\n\n{body}\n\n" for title, body in sections.items() if body)
    )
