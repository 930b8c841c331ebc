"""`least_squares` for a window that is far longer than the step, from sums that are kept page by page.

Time is cut into **frames**, which begin every `shift` samples. All windows that start before the next frame does use
one set of regressors, so they can share the sums of each page of `PIECE` rows.
"""

import numpy as np

from fastclock_kernels.algebra import pair, solve
from fastclock_kernels.fitting.interface import PIECE, Model, Scratch, Window
from fastclock_kernels.fitting.models.least_squares import extrapolate
from fastclock_kernels.fitting.regressors import add_products, regressor
from fastclock_kernels.fitting.window import find_ends, mean_rate
from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Vector, fma, known, larger, load, splat, store, where

PARAMETERS = ("anchor", "diff", "trend", "shift")
"""`trend` is 1 if regressor 1 is a line that the values, not their differences, are fitted with; else 0.
 `shift` is at most half the window."""
_ANCHOR, _DIFF, _TREND, _SHIFT = range(4)

# The memory starts with the edition and frame that its sums are of, and how many pages are summed. Then come the
# level and the trend's coefficient that are taken off the values, lest the variance be lost in rounding.
_STATE, _LEVEL, _TILT, PAGES = range(4)


@part
def _begin_frame(window: Window, model: Model, offset: int) -> None:
    """Take the line from the rows that all the frame's windows share."""
    shift, trend = int(model.parameters[_SHIFT]), int(model.parameters[_TREND])
    ends = find_ends(window.values[shift - offset :], window.length - shift, splat(1.0))
    level, tilt = ends.last_value, splat(0.0)
    if model.parameters[_DIFF]:
        level, tilt = splat(0.0), mean_rate(ends) / regressor(model, 0, 0)
    elif trend:
        first = regressor(model, 0, trend)
        slope = (regressor(model, shift, trend) - first) / shift
        tilt = mean_rate(ends) / slope
        level -= tilt * (first + slope * (ends.last + shift))
    store(level, model.memory, _LEVEL)
    store(tilt, model.memory, _TILT)


@part
def _add_rows(
    window: Window, model: Model, offset: int, first: int, stop: int, rows: np.ndarray, out: np.ndarray
) -> None:
    """Add the products of (regressors, value) in up to `PIECE` rows of the frame. The window starts at `offset`."""
    size, trend, differences = model.size, int(model.parameters[_TREND]), model.parameters[_DIFF] > 0
    level, tilt = load(model.memory, _LEVEL), load(model.memory, _TILT)
    for k in range(first, stop):
        value = load(window.values, k - offset) - (load(window.values, k - offset - 1) if differences else level)
        value = fma(-regressor(model, k, trend), tilt, value)
        seen, place = known(value), (k - first) * (size + 1)
        for i in range(size):
            store(where(seen, regressor(model, k, i), 0.0), rows, place + i)
        store(where(seen, value, 0.0), rows, place + size)
    add_products(rows, stop - first, size + 1, size + 1, 1.0, out)


@part
def fit(window: Window, model: Model, scratch: Scratch, forecast: np.ndarray) -> Vector:
    """The model's table has the regressors of a frame's `shift + length` rows, then what each adds to the bias."""
    size, memory, matrix, vector = model.size, model.memory, scratch.matrix, scratch.vector
    shift, differences, pairs = int(model.parameters[_SHIFT]), model.parameters[_DIFF] > 0, pair(size + 1, 0)
    frame, offset = window.start // shift, window.start % shift
    first, stop = offset + differences, offset + window.length
    pages = range(-(-first // PIECE), stop // PIECE)
    if memory[_STATE, 0] != window.edition or memory[_STATE, 1] != frame:
        memory[_STATE, 0], memory[_STATE, 1], memory[_STATE, 2] = window.edition, frame, 0
        _begin_frame(window, model, offset)
    for page in range(max(pages.start, int(memory[_STATE, 2])), pages.stop):
        sums = memory[PAGES + page * pairs :]
        for p in range(pairs):
            store(splat(0.0), sums, p)
        _add_rows(window, model, offset, page * PIECE, (page + 1) * PIECE, scratch.curve, sums)
    memory[_STATE, 2] = pages.stop

    for p in range(pairs):
        store(splat(0.0), matrix, p)
    for page in pages:
        for p in range(pairs):
            store(load(matrix, p) + load(memory, PAGES + page * pairs + p), matrix, p)
    _add_rows(window, model, offset, first, pages.start * PIECE, scratch.curve, matrix)
    _add_rows(window, model, offset, pages.stop * PIECE, stop, scratch.curve, matrix)

    count, squares = load(matrix, 0) / regressor(model, 0, 0) ** 2, load(matrix, pairs - 1)
    for i in range(size + 4):
        store(load(matrix, pair(size, i)) if i < size else splat(0.0), vector, i)
    solve(matrix, vector, size, 1e-10)
    for i in range(size):
        squares -= load(vector, i) * load(matrix, pair(size, i))
    trend = int(model.parameters[_TREND])
    store(load(vector, trend) + load(memory, _TILT), vector, trend)
    row, anchor = shift + window.length + offset, model.parameters[_ANCHOR] > 0 or differences
    extrapolate(window, model, row, anchor, load(memory, _LEVEL), scratch, forecast)
    return where(known(squares), larger(squares, 0.0) / count, np.nan)
