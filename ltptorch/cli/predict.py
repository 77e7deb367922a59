"""``ltptorch predict``."""

import os
import sys
from pathlib import Path
from typing import Any

import click

from ltptorch.cli import options
from ltptorch.errors import LtpTorchError
from ltptorch.files.encoding import detect

_FORMATS = ("table", "jsonl", "words", "tagged", "heads", "ltp", "conllu", "html")
# Taken for a file, one of these would replace the log that stdout is being appended to.
_STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")


@click.command(cls=options.ManyValued)
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option("--text", help="Analyse this text instead of files.")
@options.model
@options.tasks_option("--tasks", "The tasks to run. By default, all that the model has and the format shows.")
@click.option(
    "--format", "form", type=click.Choice(_FORMATS), help="By default, table on a terminal and jsonl elsewhere."
)
@click.option("--output", type=Path, metavar="FILE", help="Write here instead of to stdout. With --ray, a folder.")
@click.option("--field", metavar="KEY", help="Read JSON lines and analyse this key. The other keys pass through.")
@options.user_words
@options.exact
@click.option("--device", help="cpu, cuda, cuda:1 or auto. By default, auto for files and cpu for --text.")
@click.option("--backend", type=click.Choice(["auto", "torch"]), default="auto", help="torch runs no compiled decoder.")
@click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="Batches analysed at once. With --ray, the most actors."
)
@click.option("--batch-size", type=click.IntRange(1), metavar="N", help="About how many characters make a batch.")
@click.option(
    "--input", "kind", type=click.Choice(["text", "words", "tagged"]), default="text", help="What a line holds."
)
@options.encoding
@click.option("--resume", is_flag=True, help="Go on with the unfinished job that lies beside --output.")
@click.option(
    "--ray", is_flag=False, flag_value="local", metavar="[ADDRESS]", help="Run on a local Ray, or on this cluster."
)
def predict(
    files: tuple[str, ...], text: str | None, output: Path | None, resume: bool, ray: str | None, **given: Any
) -> int:
    """Analyse a text, or files with a text on each line.

    A FILE may be a folder, or compressed. Without one, it reads stdin.

    \b
    Examples:
      ltptorch predict --text "他叫汤姆去拿外衣。"
      ltptorch predict news.txt.gz --tasks ner --output news.jsonl
    """
    if ray is not None and Path(ray).exists() and ray != "local":  # `--ray FILE` meant no address.
        files, ray = (*files, ray), "local"
    output = None if str(output) in _STANDARD_OUTPUT else output
    if text is not None and files:
        raise click.UsageError("Give either --text or files.")
    if (resume or ray) and (output is None or not files or "-" in files):
        raise click.UsageError("--resume and --ray need input files and --output.")
    if ray and given["form"] not in (None, "jsonl"):
        raise click.UsageError("--ray writes only jsonl.")
    form = given["form"] or ("table" if output is None and sys.stdout.isatty() else "jsonl")
    if output is not None and not given["form"] and (implied := output.suffix[1:]) in ("conllu", "html"):
        print(f"Writing jsonl, the default. For {implied}, add --format {implied}.", file=sys.stderr)
    device = given["device"] or ("cpu" if text is not None else "auto")

    with options.starting_up():
        from ltptorch.bulk.command import ModelChoice, predict_files, predict_text
        from ltptorch.bulk.records import Request

    choice = ModelChoice(
        given["model"], device, given["backend"], given["exact"], given["threads"], given["user_words"]
    )
    request = Request(form, given["tasks"], given["kind"], given["field"], given["encoding"])
    try:
        if text is not None:
            predict_text(choice, request, _as_typed(text), output)
            return 0
        done = predict_files(choice, request, files, output, resume, given["batch_size"], ray)
    except BrokenPipeError:  # The reader has had enough, as `head` does.
        return 0
    if done.errors:
        others = " The others were." * (done.errors < done.lines)
        raise LtpTorchError(f"{done.errors:,} of {done.lines:,} lines could not be analysed.{others}")
    return 0


def _as_typed(text: str) -> str:
    """An argument as it was meant, whatever the locale took its bytes for."""
    try:
        data = os.fsencode(text)
        return text if sys.platform == "win32" else data.decode(detect(data))
    except UnicodeError:
        return text
