"""Polynomials and harmonics by least squares (equations 1-3 for the quadratic)."""

import numpy as np

from fastclock_kernels.algebra import pair, solve
from fastclock_kernels.fitting.regressors import BATCH, add_products, evaluate, project, regressor
from fastclock_kernels.fitting.window import Extent
from fastclock_kernels.fitting.workspace import Options, Scratch
from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Mask, Vector, bits, fma, known, load, splat, store, where


@part
def fit_least_squares(
    values: np.ndarray,
    length: int,
    extent: Extent,
    usable: Mask,
    options: Options,
    table: np.ndarray,
    row: int,
    size: int,
    scratch: Scratch,
    forecast: np.ndarray,
) -> Vector:
    """Fill `forecast`, and return the mean square of the residuals.

    From `row` on, `table` has `length` rows of regressors that are orthonormal over a complete
    window, then what each adds to the bias over window and horizon. The normal matrix is thus
    the identity, less the rows of the missing values.
    """
    series, curve, matrix, vector, rows = scratch
    for i in range(size):
        for j in range(i + 1):
            store(splat(1.0 if i == j else 0.0), matrix, pair(i, j))
    gaps, before = 0, extent.last_value
    for k in range(length):
        value = load(values, k)
        target = value - before
        if options.differences:
            before = value
        store(where(known(target), target, 0.0), series, k)
        rows[np.uint64(gaps)] = k  # kept only if a value is missing; a branch would be mispredicted
        gaps += bits(usable & ~known(target)) > 0
    for gap in range(gaps):
        k = rows[gap]
        missing = ~known(load(values, k))
        if options.differences and k:
            missing |= ~known(load(values, k - 1))
        for i in range(size):
            store(where(missing, regressor(table, row + k, i), 0.0), curve, gap % BATCH * size + i)
        if gap % BATCH == BATCH - 1 or gap == gaps - 1:
            add_products(curve, gap % BATCH + 1, size, -1.0, matrix)
    project(table, row, size, series, length, vector)
    if gaps:
        solve(matrix, vector, size, 1e-10)

    variance = splat(0.0)
    if options.variance:
        evaluate(table, row, size, vector, splat(0.0), length, curve)
        count, before = splat(0.0), splat(np.nan if options.differences else 0.0)
        for k in range(length):
            present = known(load(values, k) + before)
            if options.differences:
                before = load(values, k)
            residual = where(present, load(series, k) - load(curve, k), 0.0)
            variance = fma(residual, residual, variance)
            count += where(present, 1.0, 0.0)
        variance = variance / count

    base = extent.last_value
    if options.anchor or options.differences:
        for k in range(length - 1, -1, -1):
            if not bits(usable & (extent.last <= k)):
                break
            evaluate(table, row + length + k, size, vector, splat(0.0), 1, curve)
            base = where(extent.last == k, extent.last_value - load(curve, 0), base)
    evaluate(table, row + 2 * length, size, vector, base, forecast.shape[0], forecast)
    return variance
