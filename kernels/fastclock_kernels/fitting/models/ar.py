"""An autoregression of the first differences, by conditional least squares."""

import numpy as np

from fastclock_kernels.algebra import pair, solve
from fastclock_kernels.fitting.interface import PIECE, Model, Scratch, Window
from fastclock_kernels.fitting.regressors import add_products
from fastclock_kernels.fitting.window import mean_rate
from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Vector, bits, fma, known, load, log, splat, store, where

PARAMETERS = ("lags", "chosen", "criterion")
"""The largest order; whether to choose among those up to it; and 1 for BIC or 0 for AIC."""
_LAGS, _CHOSEN, _BAYESIAN = range(3)

_TINY = 1e-14  # in ns^2: keeps the equations of a perfect clock solvable


@part
def _sum_products(steps: np.ndarray, length: int, lags: int, order: Vector, scratch: Scratch) -> Vector:
    """Of the columns (1, lag 1, ..., lag `lags`, step), in `scratch.matrix`. Returns the number of rows.

    Lags beyond a lane's `order` are zero, and a row counts if the others are all present.
    """
    rows, matrix, size = scratch.series, scratch.matrix, lags + 2
    for i in range(size):
        for j in range(i + 1):
            store(splat(_TINY if i == j else 0.0), matrix, pair(i, j))
    count = splat(0.0)
    for start in range(1, length, PIECE):
        stop = min(start + PIECE, length)
        for k in range(start, stop):
            first, whole = (k - start) * size, known(load(steps, k))
            for lag in range(1, lags + 1):
                whole &= (order < lag) | known(load(steps, max(k - lag, 0)))
            store(where(whole, 1.0, 0.0), rows, first)
            for lag in range(1, lags + 1):
                store(where(whole & (order >= lag), load(steps, max(k - lag, 0)), 0.0), rows, first + lag)
            store(where(whole, load(steps, k), 0.0), rows, first + lags + 1)
            count += where(whole, 1.0, 0.0)
        add_products(rows, stop - start, size, size, 1.0, matrix)
    return count


@part
def _best_order(count: Vector, lags: int, bayesian: bool, scratch: Scratch) -> Vector:
    """The one of least n log(RSS) + penalty x order. One factorisation gives the RSS of every order."""
    matrix, last = scratch.matrix, lags + 1
    left = load(matrix, pair(last, last))
    solve(matrix, scratch.vector, last + 1, -np.inf)
    penalty = log(count) if bayesian else splat(2.0)
    best, least = splat(0.0), splat(np.inf)
    for order in range(lags + 1):
        factor = load(matrix, pair(last, order))
        left -= factor * factor / load(matrix, pair(order, order))
        criterion = count * log(left) + penalty * order
        better = (criterion < least) & (count > order + 1.0)
        best, least = where(better, order, best), where(better, criterion, least)
    return best


@part
def fit(window: Window, model: Model, scratch: Scratch, forecast: np.ndarray) -> Vector:
    """d(k) = c + a_1 d(k-1) + ... + a_p d(k-p) for the differences d, which are summed from the last value.

    Orders are compared on the same rows, and the chosen one is then fitted on all that it can use. A missing
    difference is replaced by its own prediction.
    """
    values, length, extent, usable = window[:4]
    lags, rate, order = int(model.parameters[_LAGS]), mean_rate(extent), splat(model.parameters[_LAGS])
    steps, matrix, vector = scratch.curve, scratch.matrix, scratch.vector
    store(splat(np.nan), steps, 0)
    for k in range(1, length):
        store(load(values, k) - load(values, k - 1) - rate, steps, k)
    count = _sum_products(steps, length, lags, order, scratch)
    if model.parameters[_CHOSEN] > 0:
        order = _best_order(count, lags, model.parameters[_BAYESIAN] > 0, scratch)
        count = _sum_products(steps, length, lags, order, scratch)
    last = lags + 1
    squares = load(matrix, pair(last, last))
    for i in range(last):
        store(load(matrix, pair(last, i)), vector, i)
    solve(matrix, vector, last, 0.0)
    for i in range(last):
        squares -= load(vector, i) * load(matrix, pair(last, i))

    level = extent.last_value
    for k in range(length + forecast.shape[0]):
        step = load(steps, k) if k < length else splat(np.nan)
        if bits(usable & ~known(step)):
            expected = load(vector, 0)
            for lag in range(1, min(lags, k) + 1):
                expected = fma(load(vector, lag), load(steps, k - lag), expected)
            step = where(known(step), step, expected)
            store(step, steps, k)
            level = where(extent.last < k, level + (step + rate), level)
        if k >= length:
            store(level, forecast, k - length)
    return where(count > order + 1.0, abs(squares) / count, np.nan)
