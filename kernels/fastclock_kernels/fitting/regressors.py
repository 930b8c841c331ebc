"""Sums against fixed regressors, four at a time so that they stay in registers.

A table of regressors is [block, row, 4], with zeros past the last one.
"""

import numpy as np

from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Vector, fma, load, splat, store


@part
def regressor(table: np.ndarray, row: int, column: int) -> float:
    return table[np.uint64(column >> 2), np.uint64(row), np.uint64(column & 3)]


@part
def project(table: np.ndarray, row: int, size: int, values: np.ndarray, length: int, out: np.ndarray) -> None:
    """out[p] = the sum over k of regressor p at row + k, times values[k]."""
    for p in range(0, size, 4):
        a = b = c = d = splat(0.0)
        for k in range(length):
            value = load(values, k)
            a = fma(regressor(table, row + k, p), value, a)
            b = fma(regressor(table, row + k, p + 1), value, b)
            c = fma(regressor(table, row + k, p + 2), value, c)
            d = fma(regressor(table, row + k, p + 3), value, d)
        store(a, out, p)
        store(b, out, p + 1)
        store(c, out, p + 2)
        store(d, out, p + 3)


@part
def evaluate(
    table: np.ndarray, row: int, size: int, weights: np.ndarray, base: Vector, length: int, out: np.ndarray
) -> None:
    """out[k] = base + the sum over p of regressor p at row + k, times weights[p]."""
    for p in range(0, size, 4):
        a, b, c, d = load(weights, p), load(weights, p + 1), load(weights, p + 2), load(weights, p + 3)
        for k in range(length):
            value = fma(regressor(table, row + k, p + 1), b, regressor(table, row + k, p) * a)
            value = fma(regressor(table, row + k, p + 3), d, fma(regressor(table, row + k, p + 2), c, value))
            store(value + (load(out, k) if p else base), out, k)
