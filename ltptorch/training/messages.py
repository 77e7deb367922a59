"""Telling the user how a run is going."""

import sys

from tqdm import tqdm


def say(message: str) -> None:
    tqdm.write(message, sys.stderr)
