"""Reading one of LTP's model files, of either version, recognised by its content."""

from pathlib import Path

from ltptorch.checkpoint.ltp import ltp3, ltp4
from ltptorch.checkpoint.ltp.model_file import HEAD_BYTES, naming, read_bytes
from ltptorch.models.stage import Stage
from ltptorch.tasks.table import TASKS


def read_model(path: Path, task: str | None = None) -> Stage:
    with naming(path):
        head = read_bytes(path, HEAD_BYTES)
        reader = ltp4 if ltp4.recognises(head) else ltp3
        # The head is enough to turn most files away, before they are unpacked.
        _check_task(reader.task_of(head), task)
        stage: Stage = reader.read(read_bytes(path))
        _check_task(stage.task, task)
        stage.check()
    return stage


def _check_task(found: str | None, wanted: str | None) -> None:
    if found and wanted and found != wanted:
        raise ValueError(
            f"this is a {TASKS[found].stage_kind} ({found}), where a {TASKS[wanted].stage_kind} ({wanted}) was expected"
        )
