"""Words and features as a dialect spells them. Hashes serve for scoring, but lexicons and LTP's files hold strings."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from ltptorch.features.columns import Columns, padding_symbols
from ltptorch.features.keys import TemplateSet, find_rows
from ltptorch.features.templates import DIGITS_AS_ZERO, WIDENED, Dialect
from ltptorch.native.jit import Array
from ltptorch.text.characters import FULL_WIDTH, fold
from ltptorch.text.spans import Spans

_SPELLINGS = {
    WIDENED: FULL_WIDTH | {0x20: 0x3000},
    DIGITS_AS_ZERO: dict.fromkeys(range(0x30, 0x3A), 0x30),
}


def respelled(words: Sequence[str], dialect: Dialect, folded: bool) -> list[str]:
    """The words as the ``form`` column has them."""
    spans, table = Spans.of(words), _SPELLINGS.get(dialect.spelling, {})
    return [word.translate(table) for word in (spans._replace(codes=fold(spans)).strings() if folded else words)]


def feature_strings(
    templates: TemplateSet,
    dialect: Dialect,
    read: Sequence[tuple[Columns, Tensor]],
    new: Array,
    forms: Collection[str],
    tags: Iterable[str],
) -> list[str]:
    """The strings of the ``new`` keys, in LTP 3's dialect. ``read`` holds the columns they came from, with their keys.

    A hash cannot be reversed, so each value is looked up among all the strings that it could be.
    """
    values = [
        *forms,
        *{piece for form in forms for size in (1, 2, 3) for piece in (form[:size], form[-size:])},
        *"0123456789",
        *dialect.placeholders.values(),
        *(pad for name in templates.columns for pad in padding_symbols(name)),
        "",
        *tags,
    ]
    by_hash = dict(zip(Spans.of(values).hashes()[0].tolist(), values))
    strings, unspelled = [], np.ones(len(new) + 1, bool)
    unspelled[-1] = False
    for columns, keys in read:
        for number, template in enumerate(templates.templates):
            found, tokens = np.unique(
                find_rows(torch.from_numpy(new), keys[:, number].contiguous()).numpy(), return_index=True
            )
            places = columns.places[tokens[unspelled[found]]]
            unspelled[found] = False
            parts = [
                columns.values[templates.columns.index(name), 0, places + offset].tolist()
                for name, offset in template.parts
            ]
            strings += [f"{template.table}={'-'.join(by_hash.get(value, '') for value in row)}" for row in zip(*parts)]
    return strings
