"""What a pipeline takes: texts, and sentences with given layers. Each is checked before it joins a batch."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.tasks.layer import SentenceWords
from ltptorch.tasks.table import LAYERS, read_layers
from ltptorch.tasks.word_layers import checked_words
from ltptorch.text.batch import Batch, RunOptions

LONGEST_TEXT = 20_000_000
LONGEST_UNSPLIT_TEXT = 500_000


def checked(item: Any, exact: bool) -> tuple[Any, tuple[str, ...], int]:
    """The item in plain form, the names of the layers that it brings, and its size in characters."""
    plain: Any
    given: tuple[str, ...]
    if isinstance(item, str):
        plain, given, size, limit = item, (), len(item), LONGEST_UNSPLIT_TEXT if exact else LONGEST_TEXT
    elif isinstance(item, Mapping) and item.get("words") is not None:
        words = checked_words(item["words"])
        plain = {"words": words} | read_layers(item, SentenceWords(words))
        given, size, limit = tuple(plain), sum(map(len, words)), LONGEST_TEXT
        for name in given:
            if (layer := LAYERS[name]).hangs_on == "word":
                if None in plain[name]:
                    raise LtpTorchError(
                        f'"{name}" holds None. Give a {layer.noun} for every word, or leave "{name}" out.'
                    )
                if not exact and "" in plain[name]:
                    raise LtpTorchError(
                        f"The {layer.noun} of word {plain[name].index('') + 1} is empty. Give one for every word."
                    )
    else:
        advice: dict[type, str] = {bytes: " Decode it first.", list: " For many texts use pipe()."}
        raise LtpTorchError(
            f'Found {shown(item)} where a text or a dict with "words" was expected.{advice.get(type(item), "")}'
        )
    if size > limit:
        mode = " under exact, which takes it as one sentence" if limit == LONGEST_UNSPLIT_TEXT else ""
        raise LtpTorchError(f"A text of {size:,} characters is past the limit of {limit:,}{mode}. Split it.")
    return plain, given, size


def checked_items(items: Any) -> Iterable[Any]:
    """What ``pipe`` goes through. In a column of pandas, Polars or Arrow, a missing value is an empty text."""
    if isinstance(items, str | bytes | Mapping) or not (hasattr(items, "__iter__") or hasattr(items, "__getitem__")):
        raise LtpTorchError(
            f"pipe takes many items, and was given {shown(items)}. Put it in a list, or call the pipeline on it."
        )
    if hasattr(type(items), "columns"):
        names = list(getattr(items, "column_names", None) or items.columns)
        raise LtpTorchError(
            f"pipe was given a whole table, with the columns {shown(names, 80)}. Give one of them, as in table[name]."
        )
    if hasattr(items, "isna"):
        return ("" if is_missing else item for item, is_missing in zip(items, items.isna()))
    if hasattr(items, "is_null"):
        values = (item.as_py() for item in items) if hasattr(items, "to_pylist") else items
        return ("" if item is None else item for item in values)
    return items  # type: ignore[no-any-return]


def batch_of(items: Sequence[Any], given: tuple[str, ...], options: RunOptions) -> Batch:
    """A batch of checked items that all bring the same layers."""
    if not given:
        return Batch(items, options)
    batch = Batch.of_words([item["words"] for item in items], options)
    for name in given[1:]:
        setattr(batch, name, LAYERS[name].pack([item[name] for item in items], batch))
    return batch


def check_count(name: str, value: object) -> None:
    if value is not None and not (hasattr(value, "__index__") and value.__index__() > 0):
        raise LtpTorchError(f"{name} is {shown(value)}. Give a whole number above 0, or None.")
