"""Unix compress (`.Z`): LZW codes of 9 to 16 bits, lowest bit first.

Each new code stands for the previous code's text and one more byte. That text has just been written,
so the table holds only where it starts and how long it is.
"""

import numpy as np

from fastclock_kernels.jit import kernel, stage

CORRUPT = -1
MOST_BITS = 16
_FIRST_BITS, _CLEAR = 9, 256
_USUAL_LENGTH = 24  # so many bytes are copied whatever the length, as a processor cannot foresee it

WORD = 8
SPARE = 2 * _USUAL_LENGTH + _CLEAR + 2 * WORD
"""Bytes that the output needs beyond the text. They hold the texts of the first 256 codes."""


def words_of(data: np.ndarray) -> np.ndarray:
    """The eight bytes from each position on, as little-endian int64."""
    return np.ndarray(data.size - WORD + 1, "<i8", data, strides=(1,))


@stage
def _copy(out: np.ndarray, start: int, length: int, to: int) -> None:
    for k in range(0, _USUAL_LENGTH, WORD):
        out[np.uint64(to + k)] = out[np.uint64(start + k)]
    for k in range(_USUAL_LENGTH, length, WORD):
        out[np.uint64(to + k)] = out[np.uint64(start + k)]


@kernel
def expand(packed: np.ndarray, most_bits: int, clears: bool, table: np.ndarray, out: np.ndarray) -> int:
    """The size of the text, or `CORRUPT`. If it fits, the text is in `out`. `packed` and `out` come from `words_of`.

    `packed` starts after the header, and ends with a spare `WORD`. `table` is room for uint32 [2 ** most_bits, 2].
    With `clears`, code 256 empties it.
    """
    if out.strides[0] != 1 or packed.strides[0] != 1 or table.shape[1] != 2:
        return CORRUPT  # never, but the compiler can then drop a multiplication from every access
    end, first_free, room = 8 * (packed.size - 1), _CLEAR + clears, out.size + WORD - 1 - SPARE
    for code in range(_CLEAR):
        table[code, 0], table[code, 1] = room + _USUAL_LENGTH + code, 1
        out[room + _USUAL_LENGTH + code] = code
    bit = size = length = 0
    width, free = _FIRST_BITS, first_free
    while bit + width <= end:
        group, mask, cleared = bit, (1 << width) - 1, False
        full = 1 << width if width < most_bits else 2 << width
        while bit + width <= end and free < full:
            code = packed[np.uint64(bit >> 3)] >> (bit & 7) & mask
            bit += width
            if code == _CLEAR and clears:
                cleared = True
                break
            if length and free <= mask:
                table[np.uint64(free), 0], table[np.uint64(free), 1] = size - length, length + 1
                free += 1
            if code >= free:
                return CORRUPT
            start, length = int(table[np.uint64(code), 0]), int(table[np.uint64(code), 1])
            if size + length <= room:
                _copy(out, start, length, size)
                if start + length == size + 1:  # the newest code ends with its own first byte
                    out[size + length - 1] = out[size]
            size += length
        bit += (group - bit) % (8 * width)  # codes come in eights of one width
        width += 1
        if cleared:
            width, free, length = _FIRST_BITS, first_free, 0
    return size
