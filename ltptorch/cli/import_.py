"""``ltptorch import``."""

import sys
from pathlib import Path

import click

from ltptorch.cli import options


@click.command("import")
@click.argument("ltp_folder")
@click.option("--out", type=Path, required=True, metavar="DIR", help="The folder for the checkpoint.")
@options.compact
@options.overwrite
def import_(ltp_folder: str, out: Path, compact: bool, overwrite: bool) -> None:
    """Turn the model files of LTP 3.4, or of LTP 4's legacy models, into a checkpoint.

    \b
    Example:
      ltptorch import ltp_data_v3.4.0 --out models/ltp34
    """
    with options.starting_up():
        from ltptorch.checkpoint.locate_model import refuse_to_overwrite
        from ltptorch.pipeline import load

    refuse_to_overwrite(out, overwrite)
    nlp = load(ltp_folder)
    nlp.save(out, compact=compact)
    print(f"Imported {', '.join(nlp.tasks)} into {out}.", file=sys.stderr)
