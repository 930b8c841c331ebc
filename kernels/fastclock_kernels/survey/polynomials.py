"""Stretches in which a clock is a polynomial, as no measured clock is."""

import numpy as np

from fastclock_kernels.jit import kernel, part
from fastclock_kernels.lanes import (
    WIDTH,
    Vector,
    bits,
    fma,
    larger,
    load_columns,
    prefetch,
    splat,
    store_columns,
    where,
)

POINTS, SHIFT = 16, 8
"""A window has this many points, and the next one starts so many later."""

_BASIS = np.ascontiguousarray(np.linalg.qr(np.vander(np.arange(POINTS), 3, increasing=True)).Q)


@part
def _third_difference(bias: np.ndarray, row: int, lag: int, column: int) -> Vector:
    inner = load_columns(bias, row + 2 * lag, column) - load_columns(bias, row + lag, column)
    return fma(-3.0, inner, load_columns(bias, row + 3 * lag, column) - load_columns(bias, row, column))


@kernel
def fit_windows(
    bias: np.ndarray, first: int, stride: int, units: np.ndarray, off_line: np.ndarray, off_parabola: np.ndarray
) -> bool:
    """The largest residual of a line, and of a parabola, in windows of bias[row, clock]; each float32 [window, clock].

    Window w has the rows first + (SHIFT w + k) stride. Only those whose parabola is within
    units[clock] are written. Returns whether any was.
    """
    found = False
    for w in range(off_line.shape[0]):
        row = first + SHIFT * w * stride
        for column in range(0, bias.shape[1], WIDTH):
            for ahead in (24, 28):
                prefetch(bias, row + ahead * stride, column)
            unit = load_columns(units, column)
            # A parabola has no third difference, so rounding alone leaves at most four units.
            # At this lag all windows together read only every fourth row.
            smooth = abs(_third_difference(bias, row, 4 * stride, column)) < 4.01 * unit
            if not bits(smooth) or not bits(smooth & (abs(_third_difference(bias, row, stride, column)) < 4.01 * unit)):
                continue
            base = load_columns(bias, row, column)
            level = slope = bend = line = parabola = splat(0.0)
            for k in range(POINTS):
                value = load_columns(bias, row + k * stride, column) - base
                level, slope = fma(_BASIS[k, 0], value, level), fma(_BASIS[k, 1], value, slope)
                bend = fma(_BASIS[k, 2], value, bend)
            for k in range(POINTS):
                value = (
                    load_columns(bias, row + k * stride, column) - base - _BASIS[k, 0] * level - _BASIS[k, 1] * slope
                )
                line, parabola = larger(abs(value), line), larger(abs(value - _BASIS[k, 2] * bend), parabola)
            smooth = parabola + 0.0 * level < unit  # false with a gap
            if bits(smooth):
                found = True
                store_columns(where(smooth, line, np.inf), off_line, w, column)
                store_columns(where(smooth, parabola, np.inf), off_parabola, w, column)
    return found
