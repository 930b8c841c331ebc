"""Clocks from their own order into tiles, and back."""

import numpy as np

from fastclock_kernels.jit import kernel
from fastclock_kernels.lanes import WIDTH, load_columns, store

_ROWS = 64  # at a time, so that they stay in cache from one tile to the next


@kernel
def regroup(values: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """out[tile, row, lane] = values[row, columns[tile, lane]], or NaN where that is negative."""
    for start in range(0, values.shape[0], _ROWS):
        stop = start + _ROWS if start + _ROWS < values.shape[0] else values.shape[0]
        for tile in range(columns.shape[0]):
            for row in range(start, stop):
                store(load_columns(values, row, columns[tile, 0]), out, tile, row)
            for k in range(1, WIDTH):
                column = columns[tile, k]
                if column != columns[tile, 0] + k:
                    for row in range(np.uint64(start), np.uint64(stop)):
                        out[tile, row, k] = values[row, column] if column >= 0 else np.nan


@kernel
def restore_order(values: np.ndarray, lanes: np.ndarray, out: np.ndarray) -> None:
    """out[row, clock] = values[row, lanes[clock]]"""
    for row in range(values.shape[0]):
        for clock in range(lanes.size):
            out[row, clock] = values[row, np.uint64(lanes[clock])]
