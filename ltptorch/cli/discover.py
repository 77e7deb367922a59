"""``ltptorch discover``."""

import sys

import click

from ltptorch.cli import options


@click.command()
@click.argument("file")
@options.model
@click.option(
    "--top", type=click.IntRange(1), default=200, metavar="N", help="How many words to list. By default, 200."
)
@options.encoding
def discover(file: str, model: str, top: int, encoding: str | None) -> None:
    """List the words of a raw text that the model lacks, best first.

    The list is a dictionary file, each word with its count. Read it through, then use it as --user-words.

    \b
    Example:
      ltptorch discover reports.txt --top 100 > words.txt
    """
    with options.starting_up():
        from ltptorch.files.lines import LineReader
        from ltptorch.pipeline import load
        from ltptorch.training import discovery

    found = discovery.discover(load(model), (line for _, line in LineReader(file, encoding).numbered()))[:top]
    sys.stdout.write("".join(f"{word}\t{count}\n" for word, count in found))
    if not found:
        print("No new word was found.", file=sys.stderr)
