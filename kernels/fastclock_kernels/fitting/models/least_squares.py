"""Polynomials and harmonics by least squares (equations 1-3 for the quadratic)."""

import numpy as np

from fastclock_kernels.algebra import pair, solve
from fastclock_kernels.fitting.interface import PIECE, Model, Scratch, Window
from fastclock_kernels.fitting.regressors import add_products, evaluate, project, regressor
from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Vector, bits, fma, known, load, splat, store, where

PARAMETERS = ("anchor", "diff")
_ANCHOR, _DIFF = range(2)


@part
def _normal_matrix(window: Window, model: Model, differences: bool, scratch: Scratch) -> None:
    """The identity, less the products of the regressors where a value or a difference is missing."""
    size, rows, matrix = model.size, scratch.curve, scratch.matrix
    for i in range(size):
        for j in range(i + 1):
            store(splat(1.0 if i == j else 0.0), matrix, pair(i, j))
    for start in range(0, window.length, PIECE):
        lost, before = 0, load(window.values, max(start - 1, 0))
        for k in range(start, min(start + PIECE, window.length)):
            value = load(window.values, k)
            seen, before = known(value + before if differences else value), value
            if bits(window.usable & ~seen):
                for i in range(size):
                    store(where(seen, 0.0, regressor(model, k, i)), rows, lost * size + i)
                lost += 1
        if lost:
            add_products(rows, lost, size, size, -1.0, matrix)


@part
def extrapolate(
    window: Window, model: Model, row: int, anchor: bool, level: Vector, scratch: Scratch, forecast: np.ndarray
) -> None:
    """From the coefficients in `scratch.vector`, and the table's curves, which reach the window at `row`.

    They are added to `level`; or, with `anchor`, shifted through the last value.
    """
    length, extent = window.length, window.extent
    for k in range(length - 1 if anchor else -1, -1, -1):
        if not bits(window.usable & (extent.last <= k)):
            break
        if bits(extent.last == k):
            evaluate(model, row + k, scratch.vector, splat(0.0), 1, scratch.curve)
            level = where(extent.last == k, extent.last_value - load(scratch.curve, 0), level)
    evaluate(model, row + length, scratch.vector, level, forecast.shape[0], forecast)


@part
def fit(window: Window, model: Model, scratch: Scratch, forecast: np.ndarray) -> Vector:
    """Minimise the sum of (x(k) - sum_p c_p r_p(k))^2 over the values present, or over their differences.

    The model's table has `length` rows of regressors r that are orthonormal over a complete
    window, then what each adds to the bias over window and horizon. The normal matrix is thus
    the identity, less the rows of the missing values.
    """
    values, length, extent, usable = window[:4]
    anchor, differences = model.parameters[_ANCHOR] > 0, model.parameters[_DIFF] > 0
    curve, vector = scratch.curve, scratch.vector
    project(model, values, length, extent.last_value, differences, vector)
    if bits(usable & (extent.present < length)):
        _normal_matrix(window, model, differences, scratch)
        solve(scratch.matrix, vector, model.size, 1e-10)

    variance = splat(0.0)
    if model.wants_variance:
        evaluate(model, 0, vector, splat(0.0), length, curve)
        present, before = splat(0.0), splat(np.nan) if differences else extent.last_value
        for k in range(length):
            residual = load(values, k) - before - load(curve, k)
            if differences:
                before = load(values, k)
            present, residual = present + where(known(residual), 1.0, 0.0), where(known(residual), residual, 0.0)
            variance = fma(residual, residual, variance)
        variance = variance / present

    extrapolate(window, model, length, anchor or differences, extent.last_value, scratch, forecast)
    return variance
