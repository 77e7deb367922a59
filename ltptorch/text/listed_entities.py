"""The entities that a dictionary lists, laid over those that a model has found."""

import numpy as np

from ltptorch.native.jit import Array
from ltptorch.text.batch import Batch
from ltptorch.text.dictionary import WHOLE_WORD, Dictionary
from ltptorch.text.listed_words import leftmost_longest
from ltptorch.text.spans import offsets_of
from ltptorch.text.tokens import Entities, Labels
from ltptorch.text.units import units_within

_TYPES_OF_TAGS = {"nh": "Nh", "ns": "Ns", "ni": "Ni"}


def with_listed_entities(found: Entities, batch: Batch, dictionary: Dictionary) -> Entities:
    """The entities with the dictionary's in place of those that they overlap. Unchanged ones are the same object."""
    if batch.words is not None and not _TYPES_OF_TAGS.keys().isdisjoint(dictionary.index.tags.names):
        found = _replaced_by(_forced_names(found, batch, dictionary), found)
    if dictionary.index.entity_types.names:
        found = _replaced_by(_listed(batch, dictionary), found)
    return found


def filled_in(own: Entities, others: Entities, wanted: Array | bool = True) -> Entities:
    """``own``, and those of the ``wanted`` others that overlap none of them."""
    following = np.searchsorted(own.ends, others.starts, "right")
    taken = wanted & (np.append(own.starts, np.iinfo(np.int64).max)[following] >= others.ends)
    starts, ends = np.append(own.starts, others.starts[taken]), np.append(own.ends, others.ends[taken])
    ids, order = np.append(own.types.ids, len(own.types.names) + others.types.ids[taken]), np.argsort(starts)
    types = Labels(ids[order], own.types.names + others.types.names)
    return Entities(starts[order], ends[order], types, own.bounds + offsets_of(taken)[others.bounds])


def _replaced_by(listed: Entities, found: Entities) -> Entities:
    return filled_in(listed, found) if len(listed.starts) else found


def _forced_names(found: Entities, batch: Batch, dictionary: Dictionary) -> Entities:
    """The forced words that are tagged as names, less those inside a longer entity."""
    index, words = dictionary.index, batch.located
    rows = dictionary.listings_of(batch.folded_words().spans)
    names = tuple(_TYPES_OF_TAGS)
    types = np.append(Labels(np.arange(len(index.tags.names)), index.tags.names).renumbered(names), -1)[
        index.tags.ids[rows]
    ]
    around = np.searchsorted(found.starts, words.starts, "right") - 1
    starts, ends = np.append(found.starts, 0)[around], np.append(found.ends, 0)[around]
    is_inside = (words.ends <= ends) & (ends - starts > words.ends - words.starts)
    chosen = np.flatnonzero((types >= 0) & (index.uses[rows] == WHOLE_WORD) & ~is_inside)
    labels = Labels(types[chosen], tuple(_TYPES_OF_TAGS.values()))
    return Entities(words.starts[chosen], words.ends[chosen], labels, np.searchsorted(chosen, words.bounds))


def _listed(batch: Batch, dictionary: Dictionary) -> Entities:
    """The listed entities that begin and end where words do. The segmenter has made room for those that it could."""
    types, words = dictionary.index.entity_types, batch.located
    units, flags = units_within(words.whole_sentences(batch.folded), batch.spans.codes)
    matches = dictionary.matches(units, flags)
    fits = np.isin(units.starts[matches.firsts], words.starts) & np.isin(units.ends[matches.stops - 1], words.ends)
    firsts, stops, rows = leftmost_longest(matches.where(fits & (types.ids[matches.listings] >= 0)))
    labels = Labels(types.ids[rows], types.names)
    return Entities(units.starts[firsts], units.ends[stops - 1], labels, np.searchsorted(firsts, units.bounds))
