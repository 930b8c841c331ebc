"""Sums over a model's regressors, a few at a time so that they stay in registers.

A group of them may reach past the last into the next row. Those are multiplied by zero, or their sums are dropped.
"""

import numpy as np

from fastclock_kernels.algebra import pair
from fastclock_kernels.fitting.interface import Model
from fastclock_kernels.jit import ROOMY, part, stage
from fastclock_kernels.lanes import Vector, fma, known, load, splat, store, where


@stage
def regressor(model: Model, row: int, column: int) -> float:
    return model.table[np.uint64(row * model.size + column)]


@stage
def _project(
    model: Model, p: int, six: bool, values: np.ndarray, length: int, level: Vector, differences: bool, out: np.ndarray
) -> None:
    a = b = c = d = e = f = splat(0.0)
    moves = splat(1.0 if differences else 0.0) > 0.0
    for k in range(length):
        value = load(values, k)
        target, level = value - level, where(moves, value, level)
        target = where(known(target), target, 0.0)
        a = fma(regressor(model, k, p), target, a)
        b = fma(regressor(model, k, p + 1), target, b)
        c = fma(regressor(model, k, p + 2), target, c)
        if six:
            d = fma(regressor(model, k, p + 3), target, d)
            e = fma(regressor(model, k, p + 4), target, e)
            f = fma(regressor(model, k, p + 5), target, f)
    for i, found in enumerate((a, b, c, d, e, f)):
        store(found if p + i < model.size else splat(0.0), out, p + i)


@part
def project(model: Model, values: np.ndarray, length: int, level: Vector, differences: bool, out: np.ndarray) -> None:
    """out[p] = the sum of regressor p times each value present, less `level` or less the value before."""
    for p in range(model.size, model.size + 4):
        store(splat(0.0), out, p)
    for p in range(0, model.size, 6 if ROOMY else 3):
        if ROOMY and model.size - p > 3:
            _project(model, p, True, values, length, level, differences, out)
        else:
            _project(model, p, False, values, length, level, differences, out)


@part
def evaluate(model: Model, row: int, weights: np.ndarray, base: Vector, length: int, out: np.ndarray) -> None:
    """out[k] = base + the sum over p of regressor p at row + k, times weights[p]."""
    for p in range(0, model.size, 4):
        a, b, c, d = load(weights, p), load(weights, p + 1), load(weights, p + 2), load(weights, p + 3)
        for k in range(length):
            value = fma(regressor(model, row + k, p), a, load(out, k) if p else base)
            value = fma(regressor(model, row + k, p + 2), c, fma(regressor(model, row + k, p + 1), b, value))
            store(fma(regressor(model, row + k, p + 3), d, value) if p + 3 < model.size else value, out, k)


@stage
def _add_to(matrix: np.ndarray, size: int, i: int, j: int, sign: float, value: Vector) -> None:
    if j <= i < size:
        store(fma(sign, value, load(matrix, pair(i, j))), matrix, pair(i, j))


@part
def add_products(rows: np.ndarray, count: int, stride: int, size: int, sign: float, matrix: np.ndarray) -> None:
    """Add to `matrix` the products of `count` rows of `size` values, `stride` apart. A spare value must follow."""
    for i in range(0, size, 2):
        for j in range(0, i + 1, 2):
            ax = ay = bx = by = splat(0.0)
            for row in range(count):
                k = row * stride
                a, b, x, y = load(rows, k + i), load(rows, k + i + 1), load(rows, k + j), load(rows, k + j + 1)
                ax, ay, bx, by = fma(a, x, ax), fma(a, y, ay), fma(b, x, bx), fma(b, y, by)
            for k, value in enumerate((ax, ay, bx, by)):
                _add_to(matrix, size, i + (k >> 1), j + (k & 1), sign, value)
