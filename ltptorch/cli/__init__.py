"""The command line. A command imports torch only once its arguments are known to be sound."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from ltptorch.cli.discover import discover
from ltptorch.cli.distill import distill
from ltptorch.cli.evaluate import evaluate
from ltptorch.cli.export import export
from ltptorch.cli.import_ import import_
from ltptorch.cli.info import info
from ltptorch.cli.pick import pick
from ltptorch.cli.predict import predict
from ltptorch.cli.serve import serve
from ltptorch.cli.train import train
from ltptorch.errors import LtpTorchError
from ltptorch.text.visible import visible
from ltptorch.version import __version__

__all__ = ["main"]

_log = logging.getLogger("ltptorch")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="ltptorch")
def ltptorch() -> None:
    """Cut Chinese text into words, tag them, find names and parse.

    \b
    Example:
      ltptorch predict --text "他叫汤姆去拿外衣。"
    """


for command in (predict, pick, train, distill, evaluate, discover, import_, export, info, serve):
    ltptorch.add_command(command)


def _comes_of_ctrl_c(error: BaseException | None) -> bool:
    """Numba turns an interrupt that lands as a kernel returns into a ``SystemError``."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _comes_of_ctrl_c(error.__context__))


class _PlainLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        """Messages quote users' text, which must not steer the terminal."""
        return "\n".join(map(visible, super().format(record).split("\n")))


@contextmanager
def _showing_the_log() -> Iterator[None]:
    """Show the library's messages on stderr while a command runs."""
    handler, level = logging.StreamHandler(sys.stderr), _log.level
    handler.setFormatter(_PlainLines())
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(level)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 1 for a fault of the input, 2 for wrong usage, and 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with _showing_the_log():
            status = ltptorch.main(arguments, "ltptorch", standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except LtpTorchError as error:
        print("Error:", "\n".join(map(visible, str(error).split("\n"))), file=sys.stderr)
        status = 1
    except (click.Abort, KeyboardInterrupt, SystemError) as error:
        if isinstance(error, SystemError) and not _comes_of_ctrl_c(error):
            raise
        print(
            "Interrupted. A job with --output goes on when run again, and a training run with --resume.",
            file=sys.stderr,
        )
        status = 130
    except MemoryError:
        print(
            "Error: there is not enough memory. Split the input, or lower --batch-size or --threads.", file=sys.stderr
        )
        status = 1
    except BrokenPipeError:
        status = 0
    except OSError as error:
        print(f"Error: {visible(str(error))}. Check the path and its permissions.", file=sys.stderr)
        status = 1
    try:
        sys.stdout.flush()
    except OSError:  # What could not be written would fail once more, and noisily, as Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status or 0)
