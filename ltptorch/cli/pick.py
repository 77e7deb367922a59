"""``ltptorch pick``."""

import re
from pathlib import Path
from typing import Any

import click

from ltptorch.cli import options
from ltptorch.render.format_names import implied_format

_FORMATS = ("jsonl", "doccano", "label-studio")
_COMMAS = re.compile("[,，、]")


def _examples(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> list[str]:
    """Where a value has commas, a space belongs to the word, as in ``Visual Studio``."""
    parts = (part for value in values for part in (_COMMAS.split(value) if _COMMAS.search(value) else value.split()))
    words = [part.strip() for part in parts if part.strip()]
    if values and not words:
        raise click.BadParameter("give a few words, with commas between them")
    return words


@click.command()
@click.argument("files", nargs=-1, metavar="[FILE]...")
@options.model
@click.option(
    "--like",
    "examples",
    multiple=True,
    metavar="WORD,...",
    callback=_examples,
    help="Pick sentences that have these words, or others of their kind.",
)
@click.option("--top", type=click.IntRange(1), default=100, metavar="N", help="How many sentences. By default, 100.")
@click.option(
    "--labelled", multiple=True, metavar="FILE", help="Leave out this corpus's sentences. It may be repeated."
)
@options.tasks_option("--tasks", "The tasks to pre-label, and whose doubts count. By default, ner.")
@click.option("--format", "form", type=click.Choice(_FORMATS), help="By default, jsonl.")
@click.option("--output", type=Path, metavar="FILE", help="Write here instead of to stdout.")
@click.option("--field", metavar="KEY", help="Read this key of JSON lines, or this column of a table.")
@click.option(
    "--input", "kind", type=click.Choice(["text"]), help="Read lines as text, even if they look like a table."
)
@options.dictionaries
@options.encoding
@click.option("--device", default="auto", help="cpu, cuda, cuda:1 or auto, which is the default.")
def pick(
    files: tuple[str, ...], examples: list[str], top: int, labelled: tuple[str, ...], output: Path | None, **given: Any
) -> None:
    """Choose varied sentences that are worth labelling, and pre-label them.

    By default they are those that the model doubts. For a type that it has never seen, give examples with --like.
    A FILE may be a folder, compressed, and of any size. Without one, it reads stdin.

    \b
    Examples:
      ltptorch pick raw.txt --like 阿司匹林,布洛芬 --format doccano --output first.jsonl
      ltptorch pick raw.txt --model runs/drugs --labelled first.jsonl --output second.jsonl
    """
    if examples and (missing := [file for file in files if file != "-" and not Path(file).exists()]):
        raise click.FileError(missing[0], "there is no such file. If it is a word for --like, join it on with a comma.")
    output = None if str(output) == "-" else output
    if (form := implied_format(output or Path(), given["form"])) not in _FORMATS:
        raise click.UsageError(f"pick writes no {form}. Name the output .jsonl or .json.")
    with options.starting_up():
        from ltptorch.bulk.model_choice import ModelChoice
        from ltptorch.bulk.records import Request
        from ltptorch.pick import command

    request = Request(form, given["tasks"], given["kind"], given["field"], given["encoding"])
    command.pick(ModelChoice.among(given), request, files, examples, top, labelled, output)
