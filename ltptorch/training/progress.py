"""Telling the user how a run is going, through the ``ltptorch`` logger."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

_log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 20


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator[None]:
    """Show the log on stderr, unless the program has set the ``ltptorch`` logger's level or already shows it."""
    logger = logging.getLogger("ltptorch")
    level, handlers, propagate = logger.level, logger.handlers, logger.propagate
    if quiet:
        logger.setLevel(max(level, logging.WARNING))
    elif level == logging.NOTSET and not logger.isEnabledFor(logging.INFO):
        logger.setLevel(logging.INFO)
        logger.handlers, logger.propagate = handlers or [logging.StreamHandler()], False
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.handlers, logger.propagate = handlers, propagate


class Progress:
    """Logs how much of a long job is done, and the time left. A short job logs nothing."""

    def __init__(self, title: str) -> None:
        self._title, self._due = title, time.monotonic() + _SECONDS_BETWEEN_LINES
        self._first: tuple[float, float] | None = None

    def report(self, share: float) -> bool:
        """Returns whether a line was due. The pace counts from the first report, since a resumed job starts late."""
        now = time.monotonic()
        start, first_share = self._first = self._first or (now, share)
        if now < self._due:
            return False
        self._due, done = now + _SECONDS_BETWEEN_LINES, share - first_share
        left = f", {timedelta(seconds=round((now - start) / done * (1 - share)))} left" if done > 0 else ""
        _log.info(f"{self._title}: {share:.0%} done{left}")
        return True
