"""Small tests on code points, for the kernels that find units."""

import numpy as np

from ltptorch.native.jit import Array, helper


@helper
def is_digit(code: int) -> bool:
    return 48 <= code <= 57


@helper
def is_letter(code: int) -> bool:
    return 97 <= (code | 32) <= 122


@helper
def is_alphanumeric(code: int) -> bool:
    return is_digit(code) or is_letter(code)


@helper
def is_accented(code: int) -> bool:
    return 0xC0 <= code < 0x250 and code | 32 != 0xF7


@helper
def peek(codes: Array, position: int, end: int) -> int:
    return np.int64(codes[position]) if position < end else 32  # type: ignore[return-value]


@helper
def same_width(raw: Array, first: int, second: int) -> bool:
    return (raw[first] < 128) == (raw[second] < 128)


@helper
def digits_end(codes: Array, position: int, end: int) -> int:
    while position < end and is_digit(codes[position]):
        position += 1
    return position


@helper
def spells(codes: Array, position: int, end: int, letters: tuple[int, ...]) -> bool:
    """Whether these characters stand at ``position``."""
    for letter in letters:
        if peek(codes, position, end) != letter:
            return False
        position += 1
    return True
