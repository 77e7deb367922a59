"""``ltptorch info``."""

import click

from ltptorch.cli import options


@click.command()
@click.argument("path", default="base")
def info(path: str) -> None:
    """Describe a model: its stages, sizes, labels and card. By default, the bundled one.

    \b
    Example:
      ltptorch info runs/tuned
    """
    with options.starting_up():
        from ltptorch.cli.describe import describe

    print(describe(path))
