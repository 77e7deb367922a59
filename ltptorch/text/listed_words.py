"""Which of a dictionary's matches become words, as constraints on the gaps between units."""

import numpy as np

from ltptorch.native.jit import Array, kernel
from ltptorch.text.characters import CUT, GLUE
from ltptorch.text.dictionary import APART, SOFT, Index, Matches

# A soft entry is applied if its bonus exceeds the negative log probability of its two boundaries. Longer entries get
# more, since they match by accident less often. Chosen on the news dev split, with THUOCL as the dictionary.
_SOFT_BONUS, _BONUS_FOR_EACH_UNIT = 0.6, 0.5
# A listed entity longer than `_SHORT_ENTITY` units gets a bonus so large that the model cannot overrule it.
_SHORT_ENTITY, _NEVER_YIELDS = 2, 1000.0


def leftmost_longest(matches: Matches) -> Matches:
    """Of matches that overlap, the one that starts first wins, and of those the longest."""
    return matches.where(_leftmost_longest(matches.firsts, matches.stops))


def keep_whole(flags: Array, matches: Matches) -> None:
    _constrain(flags, matches.firsts, matches.stops, np.ones(len(matches.firsts), bool))


def apart_from(matches: Matches, taken: Matches, bounds: Array) -> Matches:
    """Those that overlap none of the ``taken``, and lie within one of the sentences ``bounds``."""
    next_taken = np.append(taken.firsts, bounds[-1])[np.searchsorted(taken.stops, matches.firsts, "right")]
    return matches.where(
        matches.stops <= np.minimum(next_taken, bounds[np.searchsorted(bounds, matches.firsts, "right")])
    )


def follow_hints(flags: Array, matches: Matches, index: Index, opens_word: Array) -> None:
    """Set CUT and GLUE in ``flags`` for soft words, listed entities and entries that are to be split.

    ``opens_word`` is the marginal probability that each unit starts a word. A match gains a bonus plus the log
    probability of its two boundaries, and the best non-overlapping set is applied. Boundaries inside it cost nothing.
    """
    opens_word = np.append(opens_word, 1.0)
    uses, sizes = index.uses[matches.listings], matches.stops - matches.firsts
    for first, stop in zip(matches.firsts[uses == APART].tolist(), matches.stops[uses == APART].tolist()):
        inner = np.where(flags[first + 1 : stop] & GLUE, -1.0, opens_word[first + 1 : stop])
        if min(opens_word[first], opens_word[stop]) > 0.25 and inner.max(initial=-1) >= 0:
            flags[first + 1 + inner.argmax()] |= CUT
    is_entity = index.entity_types.ids[matches.listings] >= 0
    bonuses = (
        _SOFT_BONUS + _BONUS_FOR_EACH_UNIT * (sizes - 2) + _NEVER_YIELDS * sizes * (is_entity & (sizes > _SHORT_ENTITY))
    )
    gains = bonuses + np.log(np.maximum(opens_word[matches.firsts] * opens_word[matches.stops], 1e-30))
    chosen = best_disjoint(
        np.searchsorted(matches.firsts, matches.stops), np.where(is_entity | (uses == SOFT), gains, -1.0)
    )
    _constrain(flags, matches.firsts[chosen], matches.stops[chosen], uses[chosen] == SOFT)


@kernel
def best_disjoint(following: Array, gains: Array) -> Array:
    """Weighted interval scheduling. ``following`` is, for each match, the first that begins after it has ended."""
    best = np.zeros(len(gains) + 1)
    for match in range(len(gains) - 1, -1, -1):
        best[match] = max(best[match + 1], gains[match] + best[following[match]])
    chosen, match = np.zeros(len(gains), np.bool_), 0
    while match < len(gains):
        chosen[match] = best[match] > best[match + 1]
        match = following[match] if chosen[match] else match + 1
    return chosen


@kernel
def _leftmost_longest(firsts: Array, stops: Array) -> Array:
    chosen, free = np.zeros(len(firsts), np.bool_), 0
    for match in range(len(firsts)):
        if firsts[match] >= free and (match + 1 == len(firsts) or firsts[match + 1] > firsts[match]):
            chosen[match], free = True, stops[match]
    return chosen


@kernel
def _constrain(flags: Array, firsts: Array, stops: Array, is_one_word: Array) -> None:
    for match in range(len(firsts)):
        flags[firsts[match]] |= CUT
        if stops[match] < len(flags):
            flags[stops[match]] |= CUT
        if is_one_word[match]:
            for unit in range(firsts[match] + 1, stops[match]):
                flags[unit] = GLUE
