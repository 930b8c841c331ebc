"""Products of matrices of vectors, five columns at a time, so that the sums stay in registers."""

import numpy as np

from fastclock_kernels.jit import ROOMY, part, stage
from fastclock_kernels.lanes import Vector, fma, load, splat, store, where

SIDE = 5

_ROWS = 2 if ROOMY else 1  # whose sums the registers hold

Five = tuple[Vector, Vector, Vector, Vector, Vector]


@stage
def _across(matrix: np.ndarray, i: int, j: int, scale: Vector) -> Five:
    return (
        load(matrix, i, j) * scale,
        load(matrix, i, j + 1) * scale,
        load(matrix, i, j + 2) * scale,
        load(matrix, i, j + 3) * scale,
        load(matrix, i, j + 4) * scale,
    )


@stage
def _plus(sums: Five, factor: Vector, terms: Five) -> Five:
    (a, b, c, d, e), (p, q, r, s, t) = sums, terms
    return fma(factor, p, a), fma(factor, q, b), fma(factor, r, c), fma(factor, s, d), fma(factor, t, e)


@stage
def _put(values: Five, matrix: np.ndarray, i: int, j: int) -> None:
    for k, value in enumerate(values):
        store(value, matrix, i, j + k)


@part
def add_products(left: np.ndarray, right: np.ndarray, count: int, fade: Vector, column: int, out: np.ndarray) -> None:
    """out[i, column + j] = fade out[i, column + j] + the sum over k < count of left[i, k] right[k, j].

    For j < `SIDE`, and i from `column` on.
    """
    for i in range(column, out.shape[0], _ROWS):
        other = min(i + 1, out.shape[0] - 1)
        a, b = _across(out, i, column, fade), _across(out, other, column, fade)
        for k in range(count):
            terms = load(right, k, 0), load(right, k, 1), load(right, k, 2), load(right, k, 3), load(right, k, 4)
            a, b = _plus(a, load(left, i, k), terms), _plus(b, load(left, other, k), terms)
        _put(a, out, i, column)
        if _ROWS == 2:
            _put(b, out, other, column)


@part
def solve_large(matrix: np.ndarray, vector: np.ndarray, size: int, panel: np.ndarray) -> None:
    """Overwrite `vector` with the solution of a symmetric system; NaN if it is singular.

    The lower triangle of `matrix` becomes L D of its factors L D L', with 1 / D on the diagonal. Its sides are
    multiples of `SIDE`, and `panel` is room for [size, SIDE].
    """
    for first in range(0, size, SIDE):
        for k in range(first):
            for j in range(SIDE):
                store(-load(matrix, first + j, k) * load(matrix, k, k), panel, k, j)
        add_products(matrix, panel, first, splat(1.0), first, matrix)
        for j in range(first, min(first + SIDE, size)):
            for k in range(first, j):
                factor = -load(matrix, j, k) * load(matrix, k, k)
                for i in range(j, size):
                    store(fma(factor, load(matrix, i, k), load(matrix, i, j)), matrix, i, j)
            store(where(load(matrix, j, j) > 0.0, 1.0 / load(matrix, j, j), np.nan), matrix, j, j)
    for j in range(size):
        factor = -load(vector, j) * load(matrix, j, j)
        for i in range(j + 1, size):
            store(fma(factor, load(matrix, i, j), load(vector, i)), vector, i)
    for j in range(size - 1, -1, -1):
        value = load(vector, j)
        for i in range(size - 1, j, -1):
            value = fma(-load(matrix, i, j), load(vector, i), value)
        store(value * load(matrix, j, j), vector, j)
