"""One ``predict`` job, from what the user asked for to the output."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ltptorch.bulk import cluster, job
from ltptorch.bulk.input_columns import input_columns
from ltptorch.bulk.input_files import input_files, refuse_to_replace
from ltptorch.bulk.journal import Progress
from ltptorch.bulk.model_choice import ModelChoice
from ltptorch.bulk.records import Request, resolved_tasks
from ltptorch.errors import LtpTorchError
from ltptorch.extract.additions import CONFIDENCE_NAME
from ltptorch.files.job_identity import fingerprint
from ltptorch.files.lines import STDIN
from ltptorch.files.prose import unwrapped_text
from ltptorch.render.format_names import TABLE_FORMATS
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.runner import Runner
from ltptorch.version import __version__

_log = logging.getLogger(__name__)


def predict_text(choice: ModelChoice, request: Request, text: str, output: Path | None) -> None:
    runner, request = _prepared(choice, request, [], output)
    job.predict_texts(runner, unwrapped_text(text).split("\n") if request.paragraphs else [text], request, output)


def predict_files(
    choice: ModelChoice,
    request: Request,
    paths: Sequence[str],
    output: Path | None,
    must_resume: bool,
    batch_size: int | None,
    ray: str | None,
) -> Progress:
    local = replace(choice, device="cpu") if ray else choice
    files, device = input_files(paths or [STDIN], output), find_device(local.device)
    with_origins = bool(ray) or len(paths) > 1 or any(Path(path).is_dir() for path in paths)
    if all(path != STDIN and Path(path).is_file() for path in files):
        _refuse_unless_readable(files, request)
    elif request.format in TABLE_FORMATS and request.field:
        raise LtpTorchError("To write a table, --field reads its input twice, and a pipe cannot be. Save it to a file.")
    runner, request = _prepared(local, replace(request, with_origins=with_origins), files, output)
    fingerprints = [fingerprint(path)[1:] for path in choice.files if output]
    model = [__version__, choice.exact, choice.backend, device.type, fingerprints]
    model += [len(choice.user_words), len(choice.soft_words)]
    if ray and output:
        return cluster.predict(runner, files, request, output, model, must_resume, batch_size, ray, choice)
    _log.info("Analysing on %s.", device)
    return job.predict(runner, files, request, output, model, must_resume, batch_size)


def _refuse_unless_readable(files: Sequence[str], request: Request) -> None:
    """One stray file costs only itself. If none can be read, an option is wrong, and no work should start."""
    faults = []
    for path in files:
        try:
            if next(request.open(path).chunks(), None) is not None:
                return
        except LtpTorchError as fault:
            faults.append(fault)
    if faults:
        raise faults[0]


def _prepared(
    choice: ModelChoice, request: Request, files: Sequence[str], output: Path | None
) -> tuple[Runner, Request]:
    if output is not None:
        refuse_to_replace([*files, *choice.files], output)
    runner = choice.runner().with_options(confidence=CONFIDENCE_NAME in request.add)
    request = replace(request, tasks=resolved_tasks(runner, request))
    return runner, replace(
        request, columns=input_columns(files, request)
    ) if request.format in TABLE_FORMATS else request
