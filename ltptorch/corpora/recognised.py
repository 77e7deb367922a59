"""What the reader of one family of formats hands back."""

from collections.abc import Callable, Iterator

from ltptorch.errors import LtpTorchError, shown
from ltptorch.tasks.example import Example

# For each record, its first line's number and a function that reads it.
Readers = Iterator[tuple[int, Callable[[], list[Example]]]]
# The same after the format's name.
Recognised = tuple[str, Readers]


class LineError(LtpTorchError):
    """A fault on one of the several lines of a record."""

    def __init__(self, message: str, line: int) -> None:
        super().__init__(message)
        self.line = line


def unknown_format(number: int, line: str, found: str) -> LineError:
    return LineError(
        f"The format is not known: {found}, as in {shown(line)}. The formats are spaced words, word/tag, CoNLL-U, "
        "columns of BIO labels or roles, JSON with words or spans, and brat; docs/corpora.md shows each. "
        "A list of names or terms needs no training: give it to --user-words or --user-entities.",
        number,
    )
