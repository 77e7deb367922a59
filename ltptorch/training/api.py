"""``ltptorch.train``: the command, for notebooks."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import torch

from ltptorch.corpora.read import Corpus, CorpusSource, corpus_from
from ltptorch.decode.chain.objectives import OBJECTIVES
from ltptorch.errors import LtpTorchError, shown
from ltptorch.pipeline import Pipeline, load
from ltptorch.runtime.check_input import check_count
from ltptorch.tasks.layer import is_whole
from ltptorch.tasks.table import checked_tasks
from ltptorch.training import run
from ltptorch.training.messages import say
from ltptorch.training.options import ARCHITECTURES, Options


def train(
    files: CorpusSource,
    out: str | os.PathLike[str],
    base: str | os.PathLike[str] | None = "base",
    *,
    dev: CorpusSource | None = None,
    tasks: str | Iterable[str] | None = None,
    encoder: str | os.PathLike[str] | None = None,
    arch: str | None = None,
    objective: str | None = None,
    features: str | None = None,
    keep_types: bool = False,
    map: Mapping[str, str] | None = None,
    word_list: Iterable[str | os.PathLike[str]] = (),
    epochs: int | None = None,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    device: str | torch.device = "auto",
    encoding: str | None = None,
    skip_bad: bool = False,
    compact: bool = False,
    resume: bool = False,
    overwrite: bool = False,
) -> Pipeline:
    """Train as ``ltptorch train`` does, save to ``out``, and return the model.

    ``files`` and ``dev`` are a path, several paths, or sentences as dicts. ``base`` is the command's ``--from``, and
    ``None`` starts from nothing. The other arguments are the command's options of the same names.
    """
    check_count("epochs", epochs)
    for name, value, choices in (
        ("arch", arch, ARCHITECTURES),
        ("objective", objective, OBJECTIVES),
        ("features", features, ("ltp", "full")),
    ):
        if value is not None and value not in choices:
            raise LtpTorchError(f"{name} is {shown(value)}. Give one of: {', '.join(choices)}.")
    if not isinstance(out, str | os.PathLike) or not is_whole(seed) or seed < 0 or (keep_types and base is None):
        raise LtpTorchError("train needs a path as out, a seed of 0 or more, and with keep_types a base model.")
    lists = [word_list] if isinstance(word_list, str | os.PathLike) else word_list
    options = Options(
        base=None if base is None else os.fspath(base),
        tasks=None if tasks is None else checked_tasks(tasks),
        encoder=None if encoder is None else os.fspath(encoder),
        arch=arch,
        objective=objective,
        features=features,
        keep_types=keep_types,
        epochs=epochs,
        seed=seed,
        word_lists=[os.fspath(path) for path in lists],
        settings=dict(set or {}),
        encoding=encoding,
        renames=dict(map or {}),
        skip_bad=skip_bad,
        compact=compact,
    )
    folder = Path(out).expanduser()
    say(
        run.train(*read_corpora(options, files, () if dev is None else dev), folder, options, device, resume, overwrite)
    )
    return load(folder, device)


def read_corpora(options: Options, files: CorpusSource, dev: CorpusSource) -> tuple[Corpus, Corpus]:
    corpus, dev_corpus = (
        corpus_from(each, options.encoding, options.skip_bad, options.renames) for each in (files, dev)
    )
    for note in corpus.notes + dev_corpus.notes:
        say(note)
    return corpus, dev_corpus
