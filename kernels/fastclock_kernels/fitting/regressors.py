"""Sums over regressors, a few at a time so that they stay in registers.

A table of regressors is [block, row, 4], with zeros past the last one.
"""

import numpy as np

from fastclock_kernels.algebra import pair
from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Vector, fma, load, splat, store


@part
def regressor(table: np.ndarray, row: int, column: int) -> float:
    return table[np.uint64(column >> 2), np.uint64(row), np.uint64(column & 3)]


@part
def project(table: np.ndarray, row: int, size: int, values: np.ndarray, length: int, out: np.ndarray) -> None:
    """Add to out[p] the sum over k of regressor p at row + k, times values[k]."""
    for p in range(0, size, 4):
        a = b = c = d = e = f = g = h = splat(0.0)
        for k in range(0, length, 2):  # even and odd rows apart, so that no sum waits for itself
            even, odd = load(values, k), load(values, k + 1) if k + 1 < length else splat(0.0)
            a, e = fma(regressor(table, row + k, p), even, a), fma(regressor(table, row + k + 1, p), odd, e)
            b, f = (fma(regressor(table, row + k, p + 1), even, b), fma(regressor(table, row + k + 1, p + 1), odd, f))
            c, g = (fma(regressor(table, row + k, p + 2), even, c), fma(regressor(table, row + k + 1, p + 2), odd, g))
            d, h = (fma(regressor(table, row + k, p + 3), even, d), fma(regressor(table, row + k + 1, p + 3), odd, h))
        store(load(out, p) + (a + e), out, p)
        store(load(out, p + 1) + (b + f), out, p + 1)
        store(load(out, p + 2) + (c + g), out, p + 2)
        store(load(out, p + 3) + (d + h), out, p + 3)


@part
def evaluate(
    table: np.ndarray, row: int, size: int, weights: np.ndarray, base: Vector, length: int, out: np.ndarray
) -> None:
    """out[k] = base + the sum over p of regressor p at row + k, times weights[p]."""
    for p in range(0, size, 4):
        a, b, c, d = load(weights, p), load(weights, p + 1), load(weights, p + 2), load(weights, p + 3)
        for k in range(length):
            value = fma(regressor(table, row + k, p), a, load(out, k) if p else base)
            value = fma(regressor(table, row + k, p + 2), c, fma(regressor(table, row + k, p + 1), b, value))
            store(fma(regressor(table, row + k, p + 3), d, value) if p + 3 < size else value, out, k)


@part
def _add_row(matrix: np.ndarray, size: int, i: int, j: int, sign: float, sums: tuple[Vector, Vector, Vector]) -> None:
    for k in range(3):
        if j + k <= i < size:
            store(fma(sign, sums[k], load(matrix, pair(i, j + k))), matrix, pair(i, j + k))


@part
def add_products(rows: np.ndarray, count: int, size: int, sign: float, matrix: np.ndarray) -> None:
    """Add the products of `count` rows of `size` values to `matrix`. Two spare values must follow the rows."""
    for i in range(0, size, 3):
        for j in range(0, i + 1, 3):
            a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = splat(0.0)
            for row in range(count):
                k = row * size
                a, b, c = load(rows, k + i), load(rows, k + i + 1), load(rows, k + i + 2)
                x, y, z = load(rows, k + j), load(rows, k + j + 1), load(rows, k + j + 2)
                a0, a1, a2 = fma(a, x, a0), fma(a, y, a1), fma(a, z, a2)
                b0, b1, b2 = fma(b, x, b0), fma(b, y, b1), fma(b, z, b2)
                c0, c1, c2 = fma(c, x, c0), fma(c, y, c1), fma(c, z, c2)
            _add_row(matrix, size, i, j, sign, (a0, a1, a2))
            _add_row(matrix, size, i + 1, j, sign, (b0, b1, b2))
            _add_row(matrix, size, i + 2, j, sign, (c0, c1, c2))
