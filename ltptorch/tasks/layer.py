"""What every kind of layer can do.

A layer has four forms: JSON, as users write it; an ``Example``'s attribute, for one sentence; flat arrays, as an
attribute of a ``Batch``; and the list that a ``Doc`` shows. A ``Layer`` converts between them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar

from propcache import cached_property

from ltptorch.errors import LtpTorchError, shown
from ltptorch.native.jit import Array
from ltptorch.tasks.example import MOST_WORDS, Span, spans_of_words
from ltptorch.text.batch import Batch


class SentenceWords:
    """The words that a record's other layers refer to. By default their text is the words joined with nothing."""

    def __init__(self, forms: list[str], located: tuple[str, list[Span]] | None = None) -> None:
        self.forms = forms
        if located is not None:
            self.__dict__["text"], self.__dict__["spans"] = located

    @cached_property
    def text(self) -> str:
        return "".join(self.forms)

    @cached_property
    def spans(self) -> list[Span]:
        return spans_of_words(self.forms)


@dataclass(frozen=True)
class Layer:
    name: str
    """Its key in a record, and its attribute on examples, batches and results."""
    noun: str = "label"
    """What messages call one of its labels."""
    requires: str = "words"
    """The layer without which a record may not have this one."""

    hangs_on: ClassVar[str]
    """``text``, ``word``, ``span``, ``arc``, ``graph`` or ``predicate``. Writers and metrics choose by this."""
    has_typed_spans: ClassVar[bool] = False
    """Whether its labels are types of span, of which a corpus may mark only some."""
    is_read: ClassVar[bool] = True
    """False for a layer that follows from others. It is written, and ignored when it is read back."""
    is_written: ClassVar[bool] = True
    """False for a layer that is only an input to a stage, such as given predicates."""
    counts_within_sentence: ClassVar[bool] = False
    """Whether its items number the words of a sentence, so that a whole ``Doc`` cannot list them."""

    def read(self, value: Any, words: SentenceWords) -> Any:
        """Check the JSON form, and give an ``Example``'s. Positions in that start from the first word."""
        raise NotImplementedError

    def check(self, value: Any) -> None:
        """Refuse an ``Example``'s value that is well typed but impossible, such as heads that form a cycle."""

    def pack(self, values: Sequence[Any], batch: Batch) -> Any:
        """The flat form, from an ``Example``'s value for each of the batch's texts."""
        raise NotImplementedError

    def unpack(self, flat: Any, batch: Batch) -> list[Any]:
        """The items that users see, for the whole batch."""
        raise NotImplementedError

    def bounds(self, flat: Any) -> Array | None:
        """Where each sentence's items begin, or ``None`` if there is one item for each word."""
        return None

    def to_json(self, items: list[Any]) -> list[Any]:
        return items

    def labels(self, value: Any) -> Iterable[str | None]:
        return ()

    def renamed(self, value: Any, renames: Mapping[str, str]) -> Any:
        return value

    def given_with_words(self, value: Any) -> dict[str, Any]:
        """The layers that a model is handed beside the gold words, when it is scored on this one."""
        return {}

    def moved(self, value: Any, positions: Mapping[int, int]) -> Any:
        """The value with its character offsets remapped by ``positions``, from old to new."""
        return value


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def checked_list(name: str, value: Any, kinds: set[type], words: SentenceWords | None = None) -> list[Any]:
    """A list of strings, or of whole numbers if ``kinds`` has ``int``. With ``words``, it has an item for each."""
    if isinstance(value, str | bytes | Mapping) or not hasattr(value, "__len__"):
        raise LtpTorchError(f'"{name}" is {shown(value)}. Give a list with one item for each word.')
    if len(value) > MOST_WORDS:
        raise LtpTorchError(f"A sentence of {len(value):,} words is past the limit of {MOST_WORDS:,}. Split it.")
    items = list(value)
    if not set(map(type, items)) <= kinds:
        for item in items:
            if not (is_whole(item) if int in kinds else isinstance(item, tuple(kinds))):
                raise LtpTorchError(
                    f'"{name}" holds {shown(item)}. Give {"whole numbers" if int in kinds else "strings"}.'
                )
    if words is not None and len(items) != len(words.forms):
        raise LtpTorchError(
            f'There are {len(words.forms)} words but {len(items)} items in "{name}". Give one for each word.'
        )
    return items
