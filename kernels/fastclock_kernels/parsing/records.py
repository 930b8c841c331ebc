"""The records that a scan finds, and their arrangement into a table."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.jit import brief_kernel, kernel
from fastclock_kernels.parsing.text import MAX_CLOCKS

# Bits of a record's mark.
DISCONTINUITY, ZERO_BIAS, PREDICTED, NO_CLOCK = 1, 2, 4, 8


class Records(NamedTuple):
    """Room for a scan's results."""

    epochs: np.ndarray  # int64 ns, in order of appearance; may repeat
    offsets: np.ndarray  # the byte at which each epoch first appears
    keys: np.ndarray  # one per clock: its name, seven bits a character
    latest: np.ndarray  # per clock, where it was last seen: in `epochs` for SP3, as a byte for RINEX
    rows: np.ndarray  # per record, a position in `epochs`
    columns: np.ndarray  # per record, a position in `keys`
    starts: np.ndarray  # per record, the byte at which its line starts
    marks: np.ndarray
    values: np.ndarray  # ns, or NaN on a record that only carries a mark


def room_for(size: int) -> Records:
    """Enough for `size` bytes, as no epoch or record that a scan accepts is under 12 bytes.

    Pages that are never written cost nothing.
    """
    most = size // 12 + 1
    return Records(
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty(MAX_CLOCKS, np.int64),
        np.empty(MAX_CLOCKS, np.int32),
        np.empty(most, np.int32),
        np.empty(most, np.int16),
        np.empty(most, np.uint32),
        np.empty(most, np.uint8),
        np.empty(most, np.float64),
    )


@brief_kernel
def tabulate(
    records: Records, count: int, row_of: np.ndarray, limit: float, bias: np.ndarray, marks: np.ndarray
) -> tuple[int, int, int, int, int, int]:
    """Fill `bias` and `marks`, [epoch, clock]. A later record wins, but a predicted never over an observed one.

    Returns the rows from the first with a value up to the last; a record with a value beyond `limit`,
    and the first that contradicts an earlier one, or -1; all marks or-ed; and a checksum of the observed values.
    """
    for row in range(bias.shape[0]):
        for column in range(bias.shape[1]):
            bias[row, column] = np.nan
    first, stop, beyond, conflict, seen, checksum = bias.shape[0], 0, -1, -1, 0, 0
    for k in range(count):
        row, value, mark = row_of[np.uint64(records.rows[k])], records.values[k], int(records.marks[k])
        cell = np.uint64(row), np.uint64(records.columns[k])
        earlier = bias[cell]
        if earlier == earlier:
            was, now = marks[cell] & PREDICTED, mark & PREDICTED
            if now > was:
                continue
            if now == was and abs(value - earlier) > 0 and conflict < 0:
                conflict = k
        if abs(value) <= limit:
            bias[cell] = value
            first, stop = (row if row < first else first), (row + 1 if row >= stop else stop)
            if seen & PREDICTED:
                marks[cell] &= 255 - PREDICTED
            if not mark & PREDICTED:
                checksum = (checksum * 33 + (int(value * 1000) & 0xFFFFFFFF)) & 0xFFFFFFFFFFFF
        elif value == value:
            beyond = k
        if mark:
            marks[cell] |= mark
            seen |= mark
    return first, stop, beyond, conflict, seen, checksum


@kernel
def overlay(bias: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """Copy the values present in `bias` to out[rows, columns], leaving out negative positions."""
    for i in range(rows.size):
        if rows[i] >= 0:
            for j in range(columns.size):
                if columns[j] >= 0 and bias[i, j] == bias[i, j]:
                    out[rows[i], columns[j]] = bias[i, j]
