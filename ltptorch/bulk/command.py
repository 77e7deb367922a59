"""One ``predict`` job, from what the user asked for to the output."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch

from ltptorch import __version__
from ltptorch.bulk import cluster, job
from ltptorch.bulk.input_files import input_files, refuse_to_replace
from ltptorch.bulk.journal import Progress
from ltptorch.bulk.records import Request, resolved_tasks
from ltptorch.checkpoint.locate_model import model_files
from ltptorch.corpora.dictionary_files import dictionary_entries, read_word_list
from ltptorch.errors import LtpTorchError
from ltptorch.files.job_identity import fingerprint
from ltptorch.files.lines import STDIN
from ltptorch.pipeline import load, runner_of
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.runner import Runner


@dataclass(frozen=True)
class ModelChoice:
    """The options that say which model runs, and how."""

    model: str
    device: str
    backend: str
    exact: bool
    threads: int | None
    user_words: str | None

    @property
    def files(self) -> list[str | Path]:
        return [*model_files(self.model), *filter(None, [self.user_words])]

    def runner(self, device: torch.device, encoding: str | None) -> Runner:
        nlp = load(self.model, device, self.backend, self.exact, threads=self.threads)
        if self.user_words is not None:
            nlp.add_words(_user_words(self.user_words, encoding))
        if self.threads and self.backend == "torch":
            torch.set_num_threads(1)
        return runner_of(nlp)


def _user_words(path: str, encoding: str | None) -> Any:
    """A dictionary is read in the input's encoding only if it cannot be read in the one that is detected."""
    try:
        return dictionary_entries(path)
    except LtpTorchError:
        if encoding is None:
            raise
        return [entry[:2] for entry in read_word_list(path, encoding)]


def predict_text(choice: ModelChoice, request: Request, text: str, output: Path | None) -> None:
    runner, request = _prepared(choice, request, [], output, find_device(choice.device))
    job.predict_text(runner, text, request, output)


def predict_files(
    choice: ModelChoice,
    request: Request,
    paths: Sequence[str],
    output: Path | None,
    resume: bool,
    batch_size: int | None,
    ray: str | None,
) -> Progress:
    files, device = input_files(paths or [STDIN], output), find_device("cpu" if ray else choice.device)
    with_origins = bool(ray) or len(files) > 1 or any(Path(path).is_dir() for path in paths)
    runner, request = _prepared(choice, replace(request, with_origins=with_origins), files, output, device)
    fingerprints = [fingerprint(path)[1:] for path in choice.files if output]
    model = [__version__, choice.exact, choice.backend, device.type, fingerprints]
    if ray and output:
        return cluster.predict(
            runner, files, request, output, model, resume, batch_size, ray, choice.device, choice.threads
        )
    print(f"Analysing on {device}.", file=sys.stderr)
    return job.predict(runner, files, request, output, model, resume, batch_size)


def _prepared(
    choice: ModelChoice, request: Request, files: Sequence[str], output: Path | None, device: torch.device
) -> tuple[Runner, Request]:
    runner = choice.runner(device, request.encoding)
    if output is not None:
        refuse_to_replace([*files, *choice.files], output)
    return runner, replace(request, tasks=resolved_tasks(runner, request))
