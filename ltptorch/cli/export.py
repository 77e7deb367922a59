"""``ltptorch export``."""

import sys
from pathlib import Path

import click

from ltptorch.cli import options


@click.command()
@click.argument("path")
@click.option("--out", type=Path, required=True, metavar="LTP_FOLDER", help="The folder for LTP's files.")
@options.overwrite
def export(path: str, out: Path, overwrite: bool) -> None:
    """Write a model as LTP 3.4's files. It must have been imported from those, or trained with --features ltp.

    \b
    Example:
      ltptorch export runs/tuned --out ltp_data_tuned
    """
    with options.starting_up():
        from ltptorch.checkpoint.locate_model import refuse_to_overwrite
        from ltptorch.checkpoint.ltp import ltp3_export
        from ltptorch.pipeline import load, stages_of

    refuse_to_overwrite(out, overwrite)
    stages = stages_of(load(path))
    ltp3_export.export(stages, out)
    print(f"Exported {', '.join(stages)} into {out}.", file=sys.stderr)
