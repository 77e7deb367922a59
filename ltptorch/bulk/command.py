"""One ``predict`` job, from what the user asked for to the output."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import torch

from ltptorch.bulk import cluster, cluster_parquet, job
from ltptorch.bulk.input_files import input_files, refuse_to_replace
from ltptorch.bulk.journal import Progress
from ltptorch.bulk.model_choice import ModelChoice
from ltptorch.bulk.records import TABLE_FORMATS, Request, resolved_tasks
from ltptorch.bulk.table_output import input_columns
from ltptorch.errors import LtpTorchError
from ltptorch.extract.additions import CONFIDENCE_NAME
from ltptorch.files.job_identity import fingerprint
from ltptorch.files.lines import STDIN
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.runner import Runner
from ltptorch.version import __version__


def predict_text(choice: ModelChoice, request: Request, text: str, output: Path | None) -> None:
    runner, request = _prepared(choice, request, [], output, find_device(choice.device))
    job.predict_texts(runner, [text], request, output)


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
    on_workers = bool(ray) and request.format == "parquet"
    with_origins = not on_workers and (bool(ray) or len(files) > 1 or any(Path(path).is_dir() for path in paths))
    if request.format in TABLE_FORMATS and request.field and not all(Path(path).is_file() for path in files):
        raise LtpTorchError("To write a table, --field reads its input twice, and a pipe cannot be. Save it to a file.")
    runner, request = _prepared(choice, replace(request, with_origins=with_origins), files, output, device)
    fingerprints = [fingerprint(path)[1:] for path in choice.files if output]
    model = [__version__, choice.exact, choice.backend, device.type, fingerprints]
    model += [len(choice.user_words), len(choice.soft_words)]
    if ray and output:
        if on_workers:
            return cluster_parquet.predict(
                runner, files, request, output, batch_size, ray, choice.device, choice.threads
            )
        return cluster.predict(
            runner, files, request, output, model, resume, batch_size, ray, choice.device, choice.threads
        )
    print(f"Analysing on {device}.", file=sys.stderr)
    return job.predict(runner, files, request, output, model, resume, batch_size)


def _prepared(
    choice: ModelChoice, request: Request, files: Sequence[str], output: Path | None, device: torch.device
) -> tuple[Runner, Request]:
    if request.format in TABLE_FORMATS:
        request = replace(request, columns=input_columns(files, request))
    runner = choice.runner(device).with_options(confidence=CONFIDENCE_NAME in request.add)
    if output is not None:
        refuse_to_replace([*files, *choice.files], output)
    return runner, replace(request, tasks=resolved_tasks(runner, request))
