"""The segmenter's kernels before and after Viterbi, and one fused kernel from text to words."""

import numpy as np

from ltptorch.decode.chain.viterbi_cpu import viterbi_kernel
from ltptorch.features.segmenter_emit import emit_segmenter
from ltptorch.native.jit import Array, kernel
from ltptorch.text.characters import CUT, GLUE, WHOLE, fold_kernel
from ltptorch.text.sentences import split_kernel
from ltptorch.text.units import scan_kernel

_viterbi = viterbi_kernel(4)


@kernel
def gap_choices(flags: Array, bounds: Array) -> Array:
    """For each unit, the row of ``Rules.options`` that enforces the CUT and GLUE flags on its two sides."""
    choices = np.empty(len(flags), np.int32)
    for sentence in range(len(bounds) - 1):
        before = 0
        for unit in range(bounds[sentence], bounds[sentence + 1]):
            after = flags[unit + 1] & (CUT | GLUE) if unit + 1 < bounds[sentence + 1] else CUT * (flags[unit] >= WHOLE)
            choices[unit], before = 3 * before + after, after
    return choices


@kernel
def words_of(
    labels: Array, starts: Array, ends: Array, bounds: Array, opens: int, closes: int
) -> tuple[Array, Array, Array]:
    word_starts, word_ends = np.empty(len(labels) + 1, np.int64), np.empty(len(labels), np.int64)
    word_bounds = np.empty(len(bounds), np.int64)
    count = word_bounds[0] = 0
    for sentence in range(len(bounds) - 1):
        closed = 1
        for unit in range(bounds[sentence], bounds[sentence + 1]):
            # Branch-free, since boundaries defeat branch prediction: the next start is overwritten until a word opens.
            word_starts[count] = starts[unit]
            count += (opens >> labels[unit] | closed) & 1
            word_ends[count - 1], closed = ends[unit], closes >> labels[unit]
        word_bounds[sentence + 1] = count
    return word_starts[:count], word_ends[:count], word_bounds


@kernel
def segment(
    codes: Array,
    text_starts: Array,
    text_ends: Array,
    folds: Array,
    contexts: Array,
    classes: Array,
    attach: Array,
    plan: Array,
    slots: Array,
    weights: Array,
    types: Array,
    moves: Array,
    opens: int,
    closes: int,
) -> tuple[Array, Array, Array, Array, Array]:
    """The folded codes, the words' starts, ends and bounds, and the texts' bounds.

    Called from Python one by one, these steps would cost several times what they do on one sentence.
    """
    folded = fold_kernel(codes, text_starts, text_ends, folds, contexts)
    starts, ends, texts, kinds, flags = scan_kernel(codes, text_starts, text_ends, folded, classes, np.int64(0), attach)  # type: ignore[arg-type]
    bounds, text_bounds = split_kernel(folded, starts, ends, texts, kinds, flags, classes)
    emissions = emit_segmenter(folded, starts, ends, bounds, kinds, plan, slots, weights, types)
    labels = _viterbi(emissions, bounds, gap_choices(flags, bounds), moves, np.int64(4), np.bool_(False))
    starts, ends, bounds = words_of(labels, starts, ends, bounds, opens, closes)
    return folded, starts, ends, bounds, text_bounds
