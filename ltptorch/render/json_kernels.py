"""JSON from flat arrays to UTF-8, outside the GIL.

Each layer's kernel writes its items with a comma after every one, and gives where each sentence's begin. ``assemble``
then interleaves the layers. Until a new installation has compiled them, they run as plain Python.
"""

from typing import Any

import numpy as np

from ltptorch.native.jit import Array, helper, kernel
from ltptorch.text.characters import ords

_QUOTE, _BACKSLASH, _COMMA, _OPEN, _CLOSE, _U = ords('"\\,[]u')
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
# The letters of the short escapes, by the control character that they stand for.
_SHORT = np.frombuffer(bytes(8) + b"btn\0fr" + bytes(18), np.uint8)
_TEXT, _TYPE, _START, _END, _SPAN_END, _SENTENCES = (
    np.frombuffer(text, np.uint8)
    for text in (b'{"text":', b',"type":', b',"start":', b',"end":', b"},", b',"sentences":[')
)
_SURROGATES = 0xD800 >> 11
_WIDEST_CHARACTER, _WIDEST_NUMBER = 6, 20


@helper
def _at(array: Array, index: int) -> Any:
    """An unsigned index spares Numba the test for a negative one."""
    return array[np.uint64(index)]


@helper
def _byte(out: Array, size: int, value: Any) -> int:
    out[np.uint64(size)] = value
    return size + 1


@helper
def _copy(out: Array, size: int, source: Array, start: int, end: int) -> int:
    for offset in range(end - start):
        _byte(out, size + offset, _at(source, start + offset))
    return size + end - start


@helper
def _literal(out: Array, size: int, text: Array) -> int:
    return _copy(out, size, text, 0, len(text))


@helper
def _number(out: Array, size: int, value: Any) -> int:
    """Write a non-negative integer in decimal."""
    end, rest = size + 1, value
    while rest >= 10:
        end, rest = end + 1, rest // 10
    for position in range(end - 1, size - 1, -1):
        _byte(out, position, 48 + value % 10)
        value //= 10
    return end


@helper
def _string(out: Array, size: int, codes: Array, start: int, end: int) -> int:
    """JSON allows DEL, the C1 controls and the Unicode line ends, but some readers and terminals act on them.

    They are escaped, as are lone surrogates, which UTF-8 cannot hold.
    """
    size = _byte(out, size, _QUOTE)
    for position in range(start, end):
        code = np.int64(_at(codes, position))
        if 0x800 <= code < 0x10000 and code | 1 != 0x2029 and code >> 11 != _SURROGATES:
            size = _byte(out, _byte(out, _byte(out, size, 0xE0 | code >> 12), 0x80 | code >> 6 & 63), 0x80 | code & 63)
        elif code == _QUOTE or code == _BACKSLASH or (code < 32 and _SHORT[code]):
            size = _byte(out, _byte(out, size, _BACKSLASH), np.int64(_SHORT[code]) if code < 32 else code)
        elif code < 32 or 0x7F <= code < 0xA0 or 0x800 <= code < 0x10000:
            size = _byte(out, _byte(out, size, _BACKSLASH), _U)
            for shift in range(12, -4, -4):
                size = _byte(out, size, _HEX[code >> shift & 15])
        elif code < 0x80:
            size = _byte(out, size, code)
        elif code < 0x800:
            size = _byte(out, _byte(out, size, 0xC0 | code >> 6), 0x80 | code & 63)
        else:
            size = _byte(out, size, 0xF0 | code >> 18)
            for shift in range(12, -6, -6):
                size = _byte(out, size, 0x80 | code >> shift & 63)
    return _byte(out, size, _QUOTE)


@helper
def _characters(starts: Array, ends: Array) -> int:
    count = 0
    for index in range(len(starts)):
        count += ends[index] - starts[index]
    return count


@kernel
def string_items(codes: Array, starts: Array, ends: Array, bounds: Array) -> tuple[Array, Array]:
    out = np.empty(_WIDEST_CHARACTER * _characters(starts, ends) + 3 * len(starts), np.uint8)
    edges, size = np.zeros(len(bounds), np.int64), 0
    for sentence in range(len(bounds) - 1):
        for item in range(bounds[sentence], bounds[sentence + 1]):
            size = _byte(out, _string(out, size, codes, _at(starts, item), _at(ends, item)), _COMMA)
        edges[sentence + 1] = size
    return out[:size], edges


@kernel
def label_items(ids: Array, names: Array, name_edges: Array, widest: int, bounds: Array) -> tuple[Array, Array]:
    """``names`` has the JSON of each possible item, with its comma."""
    out, edges, size = np.empty(widest * len(ids), np.uint8), np.zeros(len(bounds), np.int64), 0
    for sentence in range(len(bounds) - 1):
        for item in range(bounds[sentence], bounds[sentence + 1]):
            size = _copy(out, size, names, name_edges[_at(ids, item)], name_edges[_at(ids, item) + 1])
        edges[sentence + 1] = size
    return out[:size], edges


@kernel
def number_items(numbers: Array, bounds: Array) -> tuple[Array, Array]:
    out, edges, size = np.empty(_WIDEST_NUMBER * len(numbers), np.uint8), np.zeros(len(bounds), np.int64), 0
    for sentence in range(len(bounds) - 1):
        for item in range(bounds[sentence], bounds[sentence + 1]):
            size = _byte(out, _number(out, size, np.int64(_at(numbers, item))), _COMMA)
        edges[sentence + 1] = size
    return out[:size], edges


@kernel
def offset_items(starts: Array, ends: Array, bounds: Array, origins: Array) -> tuple[Array, Array]:
    """``origins`` is where each sentence's text begins."""
    out, edges, size = np.empty(2 * _WIDEST_NUMBER * len(starts), np.uint8), np.zeros(len(bounds), np.int64), 0
    for sentence in range(len(bounds) - 1):
        for item in range(bounds[sentence], bounds[sentence + 1]):
            size = _number(out, _byte(out, size, _OPEN), _at(starts, item) - origins[sentence])
            size = _number(out, _byte(out, size, _COMMA), _at(ends, item) - origins[sentence])
            size = _byte(out, _byte(out, size, _CLOSE), _COMMA)
        edges[sentence + 1] = size
    return out[:size], edges


@kernel
def span_items(
    codes: Array,
    starts: Array,
    ends: Array,
    ids: Array,
    names: Array,
    name_edges: Array,
    widest: int,
    bounds: Array,
    origins: Array,
) -> tuple[Array, Array]:
    room = _WIDEST_CHARACTER * _characters(starts, ends) + (40 + widest + 2 * _WIDEST_NUMBER) * len(starts)
    out, edges, size = np.empty(room, np.uint8), np.zeros(len(bounds), np.int64), 0
    for sentence in range(len(bounds) - 1):
        for item in range(bounds[sentence], bounds[sentence + 1]):
            size = _string(out, _literal(out, size, _TEXT), codes, starts[item], ends[item])
            size = _copy(out, _literal(out, size, _TYPE), names, name_edges[ids[item]], name_edges[ids[item] + 1] - 1)
            size = _number(out, _literal(out, size, _START), starts[item] - origins[sentence])
            size = _literal(out, _number(out, _literal(out, size, _END), ends[item] - origins[sentence]), _SPAN_END)
        edges[sentence + 1] = size
    return out[:size], edges


@kernel
def assemble(
    codes: Array,
    starts: Array,
    ends: Array,
    text_bounds: Array,
    word_bounds: Array,
    frames: Array,
    frame_edges: Array,
    keys: Array,
    key_edges: Array,
    items: Array,
    edges: Array,
) -> Array:
    """The lines, end to end.

    Args:
        frames: for each text, what comes before it and what comes after its sentences; or one such pair for all.
        keys: what stands before each layer's items, and then what ends a sentence.
        items, edges: the layers' items end to end, and ``[layers, sentences + 1]`` places in them.
    """
    layers, is_shared = len(edges), len(frame_edges) == 3
    room = _WIDEST_CHARACTER * len(codes) + len(items) + len(keys) * len(word_bounds)
    out, size = np.empty(room + len(frames) * (len(starts) if is_shared else 1) + 20 * len(starts), np.uint8), 0
    for text in range(len(starts)):
        frame = 0 if is_shared else 2 * text
        size = _copy(out, size, frames, frame_edges[frame], frame_edges[frame + 1])
        size = _literal(out, _string(out, size, codes, starts[text], ends[text]), _SENTENCES)
        first, last = text_bounds[text], text_bounds[text + 1]
        if word_bounds[first] < word_bounds[last]:
            for sentence in range(first, last):
                for layer in range(layers):
                    start, end = edges[layer, sentence], edges[layer, sentence + 1]
                    size = _copy(out, size, keys, key_edges[layer], key_edges[layer + 1])
                    size = _copy(out, size, items, start, max(end - 1, start))
                size = _copy(out, size, keys, key_edges[layers], key_edges[layers + 1])
            size -= 1
        size = _copy(out, _byte(out, size, _CLOSE), frames, frame_edges[frame + 1], frame_edges[frame + 2])
    return out[:size]
