"""Options that several commands share."""

import atexit
import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

# These options take one file each time, since any further arguments are the command's inputs.
_DICTIONARIES = {
    "--user-words": "A dictionary of words to keep whole.",
    "--soft-words": "A dictionary of hints, which yield where the model is sure.",
    "--user-entities": "A dictionary of names, each with its type.",
}


def _tasks(may_be_none: bool, context: click.Context, parameter: click.Parameter, value: str | None) -> Any:
    if value is None:
        return None
    with starting_up():
        from ltptorch.tasks.table import checked_tasks

    return checked_tasks("" if may_be_none and value == "none" else value, may_be_empty=may_be_none)


def _pairs(context: click.Context, parameter: click.Parameter, values: Sequence[str]) -> dict[str, str]:
    pairs = [pair.partition("=") for value in values for pair in value.replace(",", " ").split()]
    if not all(old and new for old, _, new in pairs):
        raise click.BadParameter(f"give each as {parameter.metavar}")
    return {old: new for old, _, new in pairs}


class ManyValued(click.Command):
    """Lets a repeatable option take several values at once, as in ``--train *.conllu --map PER=Nh LOC=Ns``.

    click has no such options, so each further value is given its option's name.
    """

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        repeatable = {name: parameter for parameter in self.params if parameter.multiple for name in parameter.opts}
        spread: list[str] = []
        last = ""
        for argument in arguments:
            if argument.startswith("-") and argument != "-":
                last = argument
            elif (
                last in repeatable
                and last not in _DICTIONARIES
                and spread[-1] != last
                and ("=" in argument or repeatable[last].callback is not _pairs)
            ):
                spread.append(last)
            spread.append(argument)
        return super().parse_args(context, spread)


def dictionaries(command: Any) -> Any:
    for name, meaning in reversed(_DICTIONARIES.items()):
        command = click.option(name, metavar="FILE", multiple=True, help=f"{meaning} It may be repeated.")(command)
    return command


def tasks_option(name: str, help: str, may_be_none: bool = False) -> Any:
    return click.option(name, metavar="seg,pos,...", callback=partial(_tasks, may_be_none), help=help)


def pairs_option(*names: str, metavar: str, help: str) -> Any:
    return click.option(*names, metavar=metavar, multiple=True, callback=_pairs, help=help)


model = click.option(
    "--model",
    default="base",
    metavar="PATH",
    help="base, which is the default, large, a checkpoint, LTP's model files, or hf://owner/name.",
)
encoding = click.option(
    "--encoding",
    metavar="NAME",
    help="The input's encoding, such as latin-1. UTF-8, GB18030, Big5 and UTF-16 are detected.",
)
exact = click.option(
    "--exact", is_flag=True, help="Take a line as one sentence, and with LTP's models do just what LTP does."
)
backend = click.option(
    "--backend", type=click.Choice(["auto", "torch"]), default="auto", help="torch runs no compiled decoder."
)
compact = click.option("--compact", is_flag=True, help="Save the weights in 8 and 16 bits, as base's are.")
renames = pairs_option(
    "--map", "renames", metavar="OLD=NEW", help="Rename labels of the corpus. TYPE=O drops an entity type."
)
skip_bad = click.option("--skip-bad", is_flag=True, help="Leave out malformed sentences instead of stopping.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace a model that the output folder holds.")


@contextmanager
def starting_up() -> Iterator[None]:
    """Pause the garbage collector. Imports make millions of lasting objects, and scanning them slows start-up."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@atexit.register
def _release_triton() -> None:
    """Triton reports as leaks the objects of its own that are still frozen when Python exits."""
    if "triton" in sys.modules:
        gc.unfreeze()
