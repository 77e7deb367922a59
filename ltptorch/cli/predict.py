"""``ltptorch predict``."""

import sys
from pathlib import Path
from typing import Any

import click

from ltptorch.cli import options
from ltptorch.errors import LtpTorchError
from ltptorch.render.format_names import BINARY_FORMATS, LINE_FORMATS, TABLE_FORMATS, implied_format

_ADDITIONS = ("terms", "search_terms", "quantities", "keywords", "facts", "confidence")
_ROWS = ("texts", "sentences", "words", "entities", "facts", "quantities")
# These mean stdout. Treating one as a file would replace a log that stdout is being appended to.
_STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")


@click.command()
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option("--text", help="Analyse this text instead of files.")
@options.model
@options.tasks_option(
    "--tasks", "The tasks to run, or none for sentences alone. By default, all that the format shows.", True
)
@click.option(
    "--format",
    "form",
    type=click.Choice(LINE_FORMATS + TABLE_FORMATS),
    help="By default, table on a terminal, what the suffix of --output names, and else jsonl.",
)
@click.option(
    "--output",
    type=Path,
    metavar="FILE",
    help="Write here instead of to stdout; .gz, .xz and .bz2 compress. With --ray, a folder.",
)
@click.option(
    "--field", metavar="KEY", help="Analyse this key of JSON lines, or this column of a table. The others pass through."
)
@click.option("--add", metavar="NAME,...", help=f"Also give any of: {', '.join(_ADDITIONS)}.")
@click.option("--rows", type=click.Choice(_ROWS), default="texts", help="What a table has a row for.")
@options.dictionaries
@options.exact
@click.option("--device", help="cpu, cuda, cuda:1 or auto. By default, auto for files and cpu for --text.")
@options.backend
@click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="Batches analysed at once. With --ray, the most actors."
)
@click.option("--batch-size", type=click.IntRange(1), metavar="N", help="About how many characters make a batch.")
@click.option(
    "--input", "kind", type=click.Choice(["text", "words", "tagged"]), help="What a line holds. By default, text."
)
@click.option("--paragraphs", is_flag=True, help="A text ends at a blank line, and its line ends are only wrapping.")
@options.encoding
@click.option(
    "--resume",
    is_flag=True,
    help="An unfinished job goes on by itself. With this, one that has changed stops, and does not start again.",
)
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
      ltptorch predict reviews.xlsx --field 评论 --add keywords --output out.xlsx
      ltptorch predict news.csv --field 正文 --rows facts --output facts.csv
    """
    if ray is not None and Path(ray).exists() and ray != "local":  # `--ray FILE` meant no address.
        files, ray = (*files, ray), "local"
    output = None if str(output) in _STANDARD_OUTPUT else output
    if text is not None and (files or given["field"]):
        raise click.UsageError("Give either --text, or files and any --field.")
    if (resume or ray) and (output is None or not files or "-" in files):
        raise click.UsageError("--resume and --ray need input files and --output.")
    if given["paragraphs"] and given["kind"] not in (None, "text"):
        raise click.UsageError("--paragraphs joins lines of text. Leave out --input.")
    form, add = _chosen_format(given["form"], output), tuple((given["add"] or "").replace(",", " ").split())
    _check_format(form, add, given["rows"], output)
    if ray and form not in ("jsonl", "parquet"):
        raise click.UsageError("--ray writes only jsonl and parquet.")
    given["device"] = given["device"] or ("cpu" if text is not None else "auto")

    with options.starting_up():
        from ltptorch.bulk.command import predict_files, predict_text
        from ltptorch.bulk.model_choice import ModelChoice
        from ltptorch.bulk.records import Request

    choice = ModelChoice.among(given)
    request = Request(
        form,
        given["tasks"],
        given["kind"],
        given["field"],
        given["encoding"],
        add=add,
        rows=given["rows"],
        paragraphs=given["paragraphs"],
    )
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


def _chosen_format(named: str | None, output: Path | None) -> str:
    return implied_format(output, named) if output else named or ("table" if sys.stdout.isatty() else "jsonl")


def _check_format(form: str, add: tuple[str, ...], rows: str, output: Path | None) -> None:
    if unknown := [name for name in add if name not in _ADDITIONS]:
        raise click.UsageError(f"--add has no {unknown[0]!r}. Choose among: {', '.join(_ADDITIONS)}.")
    if add and form not in ("jsonl", "table", "html", *TABLE_FORMATS):
        raise click.UsageError(f"The format {form} has no place for --add. Write jsonl, or a table.")
    if rows != "texts" and form not in TABLE_FORMATS:
        raise click.UsageError("--rows needs --format csv, tsv, xlsx or parquet, or an --output that is so named.")
    if rows != "texts" and set(add) - ({"confidence"} if rows in ("words", "entities") else set()):
        raise click.UsageError("--add is for a row for each text. Rows of words and entities can take confidence.")
    if form in BINARY_FORMATS and output is None and sys.stdout.isatty():
        raise click.UsageError(f"A terminal cannot show {form}. Give --output.")


def _as_typed(text: str) -> str:
    """Python keeps the bytes of an argument that the locale cannot decode. They may be UTF-8."""
    try:
        return text.encode(errors="surrogateescape").decode()
    except UnicodeError:
        raise LtpTorchError("--text is neither UTF-8 nor in the locale's encoding. Save it to a file.") from None
