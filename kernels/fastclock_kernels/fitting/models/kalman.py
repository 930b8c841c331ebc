"""A Kalman filter of phase, frequency, drift and harmonics, with noise levels from its window.

Drift and harmonic amplitudes are constant states. So a two-state filter runs over the data and
over each of their regressors, and a regression on the innovations then gives them. That equals
the full filter at a fraction of its cost.
"""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.algebra import pair, solve
from fastclock_kernels.fitting.interface import Model, Scratch, Window
from fastclock_kernels.fitting.regressors import add_products, evaluate, regressor
from fastclock_kernels.fitting.window import mean_rate
from fastclock_kernels.jit import ROOMY, part, stage
from fastclock_kernels.lanes import Vector, fma, known, larger, load, smaller, splat, sqrt_single, store, where

FEWEST_TERMS, FEWEST_SHORT_TERMS = 8, 2
"""Second differences that a lag needs. Without the shortest lag, the filter sits out."""

LEAST_VARIANCE = 1e-6
"""In ns^2: products give biases to the picosecond."""

WANDER_FLOOR, WANDER_GUESS = 5e-5, 1e-3
"""Random-walk over white frequency noise, per shortest lag squared: its least, and with no estimate."""

VAGUE = 1e6
"""The prior variance of the phase, and of its change over the window, in shortest-lag variances."""

_AT_ONCE = 4 if ROOMY else 2  # regressors
_BATCH = 16  # samples whose innovations are gathered before their products are summed

PARAMETERS = ("short_lag", "middle_lag", "long_lag", "count", "nodes")
"""In samples: the lags whose second differences give the three noise levels, and then the number and the
ascending window positions that the filter visits, up to the last."""
_SHORT, _MIDDLE, _LONG, _COUNT, _NODES = range(5)


@part
def _second_difference_variance(values: np.ndarray, length: int, lag: int, stride: int, fewest: int) -> Vector:
    """About their mean, which drift causes. NaN if they are too few."""
    count = first = second = splat(0.0)
    for k in range(length - 1, 2 * lag - 1, -stride):
        middle = load(values, k - lag)
        bend = (load(values, k) - middle) - (middle - load(values, k - 2 * lag))
        count, bend = count + where(known(bend), 1.0, 0.0), where(known(bend), bend, 0.0)
        first, second = first + bend, fma(bend, bend, second)
    return where(count >= fewest, (second - first * first / count) / (count - 1.0), np.nan)


@part
def _noise_levels(values: np.ndarray, length: int, short: int, middle: int, long: int) -> tuple[Vector, Vector, Vector]:
    """White phase r, white frequency q and random-walk frequency w, per sample.

    Second differences at lag L have the variance 6 r + 2 q L + 2 w L^3 / 3.
    """
    at_short = _second_difference_variance(values, length, short, short, FEWEST_SHORT_TERMS) + LEAST_VARIANCE
    at_middle = _second_difference_variance(values, length, middle, 2 * short, FEWEST_TERMS)
    at_long = _second_difference_variance(values, length, long, 6 * short, FEWEST_TERMS)
    most = at_short / (2.0 * short)
    q = larger(0.02 * most, smaller((at_middle - at_short) / (2.0 * (middle - short)), 0.99 * most))
    r = (at_short - 2.0 * short * q) / 6.0
    w = (at_long - 6.0 * r - 2.0 * long * q) * (1.5 / long / long / long)
    scale = q / (short * short)
    return r, q, where(known(w), larger(w, 0.0) + WANDER_FLOOR * scale, WANDER_GUESS * scale)


class Gain(NamedTuple):
    """What one step of the filter does to any series."""

    lapse: float
    phase: Vector
    frequency: Vector
    scale: Vector
    """Makes an innovation's variance 1."""


@stage
def _update(
    state: tuple[Vector, Vector], value: Vector, gain: Gain, out: np.ndarray, place: int
) -> tuple[Vector, Vector]:
    """The phase and frequency after one more value. Its scaled innovation goes to out[place]."""
    phase = fma(gain.lapse, state[1], state[0])
    news = value - phase
    store(news * gain.scale, out, place)
    return fma(gain.phase, news, phase), fma(gain.frequency, news, state[1])


@stage
def _follow(model: Model, first: int, nodes: np.ndarray, before: float, gains: np.ndarray, scratch: Scratch) -> None:
    """Take `_AT_ONCE` regressors, from number `first` on, through the `gains` at some nodes."""
    states, rows, stride = scratch.series[2 * first :], scratch.curve, model.size + 4
    a, b = (load(states, 0), load(states, 1)), (load(states, 2), load(states, 3))
    c, d = (load(states, 4), load(states, 5)), (load(states, 6), load(states, 7))
    for n in range(nodes.size):
        k, place = int(nodes[n]), n * stride + first
        gain = Gain(nodes[n] - before, load(gains, 4 * n), load(gains, 4 * n + 1), load(gains, 4 * n + 2))
        a = _update(a, splat(regressor(model, k, first)), gain, rows, place)
        b = _update(b, splat(regressor(model, k, first + 1)), gain, rows, place + 1)
        if ROOMY:
            c = _update(c, splat(regressor(model, k, first + 2)), gain, rows, place + 2)
            d = _update(d, splat(regressor(model, k, first + 3)), gain, rows, place + 3)
        before = nodes[n]
    for i, found in enumerate((a[0], a[1], b[0], b[1], c[0], c[1], d[0], d[1])):
        store(found, states, i)


@part
def fit(window: Window, model: Model, scratch: Scratch, forecast: np.ndarray) -> Vector:
    """x(k) = phase(k) + sum_p c_p r_p(k) + white noise, where the phase integrates a random-walk frequency.

    Returns the variance of a one-sample prediction. The model's table has the regressors r over window and
    horizon, each scaled by the prior standard deviation of its coefficient.
    """
    values, length, extent = window[:3]
    parameters, size, matrix, vector = model.parameters, model.size, scratch.matrix, scratch.vector
    states, gains = scratch.series, scratch.series[2 * (size + 4) :]
    short, rate = int(parameters[_SHORT]), mean_rate(extent)
    r, q, w = _noise_levels(values, length, short, int(parameters[_MIDDLE]), int(parameters[_LONG]))
    for i in range(2 * (size + 4)):
        store(splat(0.0), states, i)
    for i in range(size + 1):
        for j in range(i + 1):
            store(splat(1.0 if i == j else 0.0), matrix, pair(i, j))
    xx = VAGUE * (6.0 * r + 2.0 * short * q)
    xy, yy, state = splat(0.0), xx / (short * length), (splat(0.0), splat(0.0))
    every = parameters[_NODES : _NODES + int(parameters[_COUNT])]
    for first in range(0, every.size, _BATCH):
        nodes, before = every[first : first + _BATCH], every[max(first - 1, 0)]
        last = before
        for n in range(nodes.size):
            dt, last = nodes[n] - last, nodes[n]
            # Each step waits for the last one's division, so little stands between that and the next.
            xx = fma(dt * dt, yy, fma(2.0 * dt, xy, xx + fma(dt * dt * dt * (1 / 3), w, dt * q)))
            xy, yy = fma(dt, yy, fma(0.5 * dt * dt, w, xy)), fma(dt, w, yy)
            value = load(values, int(last)) - fma(rate, last - extent.last, extent.last_value)
            seen = known(value)
            precision = where(seen, 1.0 / (xx + r), 0.0)
            gain, kept = (
                Gain(dt, xx * precision, xy * precision, sqrt_single(precision)),
                where(seen, r * precision, 1.0),
            )
            xx, xy, yy = xx * kept, xy * kept, fma(-xy * xy, precision, yy)
            store(gain.phase, gains, 4 * n)
            store(gain.frequency, gains, 4 * n + 1)
            store(gain.scale, gains, 4 * n + 2)
            state = _update(state, where(seen, value, 0.0), gain, gains, 4 * n + 3)
        for p in range(0, size, _AT_ONCE):
            _follow(model, p, nodes, before, gains, scratch)
        for n in range(nodes.size):  # the data's innovation follows the regressors'
            store(load(gains, 4 * n + 3), scratch.curve, n * (size + 4) + size)
        add_products(scratch.curve, nodes.size, size + 4, size + 1, 1.0, matrix)

    for i in range(size + 4):
        store(load(matrix, pair(size, i)) if i < size else splat(0.0), vector, i)
    solve(matrix, vector, size, 0.0)
    phase, frequency = state[0] + rate * (length - 1 - extent.last), state[1] + rate
    for i in range(size):
        phase -= load(vector, i) * load(states, 2 * i)
        frequency -= load(vector, i) * load(states, 2 * i + 1)
    evaluate(model, length, vector, phase, forecast.shape[0], forecast)
    for k in range(forecast.shape[0]):
        store(fma(k + 1, frequency, load(forecast, k)) + extent.last_value, forecast, k)
    return 2.0 * r + q
