"""The grey model GM(1,1) (equations 4-6)."""

import numpy as np

from fastclock_kernels.fitting.interface import Model, Scratch, Window
from fastclock_kernels.fitting.window import Extent, measure
from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Mask, Vector, bits, exp, fma, known, larger, load, smaller, splat, store, where

PARAMETERS = ("anchor", "diff")
_ANCHOR, _DIFF = range(2)


@part
def _bridge(values: np.ndarray, length: int, extent: Extent, usable: Mask, out: np.ndarray) -> None:
    """Copy the window, with straight lines across its inner gaps."""
    for k in range(length):
        value = load(values, k)
        if bits(usable & ~known(value)):
            gap = usable & ~known(value) & (extent.first < k) & (extent.last > k)
            ahead, reach, j = value, splat(1.0), k
            while bits(gap & ~known(ahead)):
                j += 1
                reach = where(known(ahead), reach, j - k + 1)
                ahead = where(known(ahead), ahead, load(values, j))
            behind = load(out, k - (k > 0))
            value = where(gap, behind + (ahead - behind) / reach, value)
        store(value, out, k)


@part
def _exprel(a: Vector) -> Vector:
    """expm1(a) / a, which is 1 at a = 0. For a clock, a is near 1e-6."""
    value = splat(1.0)
    for k in range(9, 1, -1):
        value = fma(a * (1.0 / k), value, splat(1.0))
    large = abs(a) > 0.05
    return where(large, (exp(a) - 1.0) / a, value) if bits(large) else value


@part
def _is_admissible(series: np.ndarray, length: int, count: Vector, usable: Mask, low: Vector, high: Vector) -> Mask:
    """Whether every ratio of neighbours is within exp(+-2 / (count + 1))."""
    power = 0.125 / (count + 1.0)  # small enough for the series; four squarings follow
    limit = fma(power, _exprel(power), splat(1.0))
    for _ in range(4):
        limit *= limit
    fails = count < 0.0
    # Most windows pass whole: their extremes are within one such ratio.
    if bits(usable & ~(((low > 0.0) & (high < limit * low)) | ((high < 0.0) & (low > limit * high)))):
        for k in range(1, length):
            a, b = load(series, k - 1), load(series, k)
            fails |= (a * b <= 0.0) | (known(a + b) & (larger(abs(a), abs(b)) >= limit * smaller(abs(a), abs(b))))
    return ~fails


@part
def fit(window: Window, model: Model, scratch: Scratch, forecast: np.ndarray) -> Vector:
    """With X the running sum of x and z(k) = (X(k-1) + X(k)) / 2, fit x(k) = u - a z(k).

    The curve is (1 - e^a) (x(1) - u/a) e^(-a (k-1)). With screening, a window that fails the ratio test sits out.
    """
    values, length, extent, usable = window[:4]
    anchor, differences = model.parameters[_ANCHOR] > 0, model.parameters[_DIFF] > 0
    series = scratch.series
    _bridge(values, length, extent, usable, series)
    first, level = extent.first, extent.last_value
    if differences:
        for k in range(length - 1, 0, -1):
            store(load(series, k) - load(series, k - 1), series, k)
        store(splat(np.nan), series, 0)
        rates = measure(series, length)
        first, level = rates.first, rates.last_value

    # Regress x - level on z, the mean of neighbouring running sums, less its first term.
    running = sum_z = sum_y = sum_zz = sum_zy = splat(0.0)
    low, high = smaller(load(series, 0), level), larger(load(series, 0), level)
    for k in range(1, length):
        x = load(series, k)
        inside = known(x) & known(load(series, k - 1))
        y, z = where(inside, x - level, 0.0), where(inside, fma(0.5, x, running), 0.0)
        running = where(inside, running + x, running)
        sum_z, sum_y, low, high = sum_z + z, sum_y + y, smaller(x, low), larger(x, high)
        sum_zz, sum_zy = fma(z, z, sum_zz), fma(z, y, sum_zy)
    count = extent.last - first
    mean_z, mean_y = sum_z / count, sum_y / count
    scatter = sum_zz - sum_z * mean_z
    a = where(scatter > 0.0, (sum_z * mean_y - sum_zy) / scatter, 0.0)

    # The curve is level + rise; working on the rise keeps the rounding of a large level out.
    rise = (level + fma(a, mean_z, mean_y)) * _exprel(a) - level
    change = -a * _exprel(-a)
    growth, push = change + 1.0, change * level
    variance, count = splat(0.0), splat(1.0)
    at_last = beyond = splat(0.0)
    position = splat(0.0)
    for k in range(1, length):
        position += 1.0
        started = first < position
        rise = where(started, fma(rise, growth, push), rise)
        residual = load(values, k) - level - rise
        if differences:
            residual = (load(values, k) - load(values, k - 1)) - level - rise
            beyond += where(extent.last < position, level + rise, 0.0)
        if anchor:
            at_last = where(extent.last == position, rise, at_last)
        counted = started & known(residual)
        variance = where(counted, fma(residual, residual, variance), variance)
        count = where(counted, count + 1.0, count)
    base = level - at_last if anchor else level
    # Even and odd epochs advance apart, two samples at a time, so that neither waits for the other.
    rise = fma(rise, growth, push)
    following = fma(rise, growth, push)
    growth, push = growth * growth, fma(push, growth, push)
    for k in range(forecast.shape[0]):
        if differences:
            beyond += level + rise
            store(extent.last_value + beyond, forecast, k)
        else:
            store(base + rise, forecast, k)
        rise, following = following, fma(rise, growth, push)
    if model.screen:
        return where(
            _is_admissible(series, length, extent.last - first + 1.0, usable, low, high), variance / count, np.nan
        )
    return variance / count
