"""The command that repeats a run, for its card. Files appear by name, without their folders."""

import shlex
from pathlib import Path
from typing import Any

from ltptorch.corpora.read import Corpus
from ltptorch.training.options import Options


def command_line(command: str, options: Options, corpus: Corpus, dev: Corpus) -> str:
    def name(model: str | None) -> str | None:
        return Path(model).absolute().name if model and Path(model).expanduser().exists() else model

    given: dict[str, Any] = {
        "train": [file for file, _ in corpus.sizes],
        "dev": [file for file, _ in dev.sizes],
        "from": name(options.base),
        "encoder": name(options.encoder),
        "tasks": ",".join(options.tasks or ()),
        "drop-types": not options.keep_types,
        "word-list": [Path(path).name for path in options.word_lists],
        "map": [f"{old}={new}" for old, new in options.renames.items()],
        "set": [f"{setting}={value}" for setting, value in options.settings.items()],
    }
    for plain in ("arch", "objective", "features", "epochs", "seed", "encoding", "skip_bad", "compact"):
        given[plain.replace("_", "-")] = getattr(options, plain)
    words = []
    for option, value in given.items():
        if value:
            words += [f"--{option}", *([] if value is True else value if isinstance(value, list) else [str(value)])]
    return f"ltptorch {command} {shlex.join([*words, '--out', 'DIR'])}"
