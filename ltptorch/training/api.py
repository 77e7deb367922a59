"""``ltptorch.train``, which is the command for notebooks, and ``ltptorch.prepare`` for a loop of one's own."""

import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import torch

from ltptorch.corpora.read import Corpus, CorpusSource, corpus_from
from ltptorch.errors import LtpTorchError, shown
from ltptorch.pipeline import Pipeline, load, stages_of
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import checked_tasks
from ltptorch.training import run
from ltptorch.training.options import Options
from ltptorch.training.plan import jobs_for, tasks_to_train
from ltptorch.training.progress import showing_progress

_log = logging.getLogger(__name__)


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
    keep_types: bool = True,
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
    quiet: bool = False,
) -> Pipeline:
    """Train as ``ltptorch train`` does, save to ``out``, and return the model.

    The arguments that are not listed here are the command's options of the same names.

    Args:
        files: the corpus, as a path, several paths, or sentences as dicts. ``dev`` takes the same.
        base: the command's ``--from``. ``None`` starts from nothing.
        keep_types: ``False`` is the command's ``--drop-types``.
        quiet: show only warnings. Setting the level of the ``ltptorch`` logger does that too.
    """
    if not isinstance(out, str | os.PathLike):
        raise LtpTorchError(f"out is {shown(out)}. Give the path of a folder.")
    lists = [word_list] if isinstance(word_list, str | os.PathLike) else word_list
    options = Options.checked(
        base=_as_text(base),
        tasks=None if tasks is None else checked_tasks(tasks),
        encoder=_as_text(encoder),
        arch=arch,
        objective=objective,
        features=features,
        keep_types=keep_types,
        epochs=epochs,
        seed=seed,
        word_lists=[_as_text(path) for path in lists],
        settings=set or {},
        encoding=encoding,
        renames=map or {},
        skip_bad=skip_bad,
        compact=compact,
    )
    folder = Path(out).expanduser()
    with showing_progress(quiet):
        corpora = read_corpora(options, files, () if dev is None else dev)
        _log.info(run.train(*corpora, folder, options, device, resume, overwrite))
    return load(folder, device)


def prepare(
    nlp: Pipeline, sentences: CorpusSource, tasks: str | Iterable[str] | None = None, *, keep_types: bool = True
) -> list[Example]:
    """The examples that ``train`` would fine-tune ``nlp`` on, for ``nlp.extend`` and ``nlp.loss``.

    They are the sentences, with the model's own answers for what they leave unmarked, and general sentences that keep
    it from forgetting. Shuffle them, and take them in batches.

    Args:
        sentences: a path, several paths, or sentences as dicts.
        tasks: the tasks to teach. By default, all that the sentences have labels for.
        keep_types: whether the model is still to find its own entity types.
    """
    if not isinstance(nlp, Pipeline):
        raise LtpTorchError("prepare takes a model from ltptorch.load, and then the sentences.")
    options = Options(tasks=None if tasks is None else checked_tasks(tasks), keep_types=keep_types)
    corpus, base = corpus_from(sentences, None, False, None).examples, stages_of(nlp)
    jobs = jobs_for(tasks_to_train(corpus, options, base), options, base)
    return [each for job in jobs for each in job.prepare(corpus, options, base) for _ in range(each.repeats)]


def read_corpora(options: Options, files: CorpusSource, dev: CorpusSource) -> tuple[Corpus, Corpus]:
    corpus, dev_corpus = (
        corpus_from(each, options.encoding, options.skip_bad, options.renames) for each in (files, dev)
    )
    for note in corpus.notes + dev_corpus.notes:
        _log.info(note)
    return corpus, dev_corpus


def _as_text(path: Any) -> Any:
    return os.fspath(path) if isinstance(path, os.PathLike) else path
