"""``ltptorch distill``."""

import sys
from pathlib import Path
from typing import Any

import click

from ltptorch.cli import options
from ltptorch.cli.train import training_options


@click.command(cls=options.ManyValued)
@click.argument("raw", nargs=-1, required=True)
@click.option("--teacher", required=True, metavar="PATH", help="The model that labels the raw text, such as large.")
@click.option(
    "--from", "base", default="base", metavar="PATH", help="The model that the student starts from. By default, base."
)
@options.tasks_option("--tasks", "The stages to teach. By default, all that the teacher and a fast model have.")
@click.option("--train", "files", multiple=True, metavar="FILE...", help="Labelled corpora to learn from as well.")
@training_options
def distill(
    raw: tuple[str, ...],
    teacher: str,
    files: tuple[str, ...],
    dev: tuple[str, ...],
    out: Path,
    device: str,
    resume: bool,
    overwrite: bool,
    **chosen: Any,
) -> None:
    """Teach a fast model from a teacher's labels for RAW files, which have a text on each line.

    \b
    Example:
      ltptorch distill reports.txt --teacher runs/tuned-large --tasks ner --out runs/fast
    """
    with options.starting_up():
        from ltptorch.training.api import read_corpora
        from ltptorch.training.distill import distill as teach
        from ltptorch.training.options import Options

        asked = Options(**chosen)
        corpora = read_corpora(asked, files, dev)
    print(teach(raw, teacher, *corpora, out, asked, device, resume, overwrite))
    print(f"Saved. Use it with: ltptorch predict --model {out}", file=sys.stderr)
