"""The fixed regressors of each model, and the Kalman filter's schedule."""

import math

import numpy as np

from fastclock.methods.models import Model
from fastclock.support.errors import FastclockError
from fastclock.support.times import HOUR, MINUTE, format_duration
from fastclock_kernels.fitting.workspace import KALMAN, LEAST_SQUARES

# Prior standard deviations of the Kalman filter's constant states. They matter in its first days only.
DRIFT_NS_PER_H2 = 0.01
HARMONIC_NS = 0.4  # of the first; the k-th has 1 / k^2 of it

# (up to this age, the filter takes one sample in this time); it takes the newest 24 in any case
_THINNING = (2 * HOUR, 5 * MINUTE), (12 * HOUR, 30 * MINUTE), (48 * HOUR, HOUR), (math.inf, 90 * MINUTE)


def regressors(model: Model, length: int, horizon: int, interval: int, period: int) -> np.ndarray:
    """[row, regressor], as the model's kernel expects them. A clock without a period gets no harmonics."""
    period = model.period or period
    ages = np.arange(length + horizon) - (length - 1.0)
    if model.kernel == KALMAN:
        hours = ages * (interval / HOUR)
        orders = [k for k in range(1, model.harmonics + 1) if 2 * k * interval < period]
        waves = [HARMONIC_NS / k**2 * wave for k in orders for wave in _waves(ages, k * interval / period)]
        return np.column_stack([DRIFT_NS_PER_H2 * hours**2 / 2, *waves])
    if model.kernel != LEAST_SQUARES:
        return np.zeros((0, 0))
    orders = list(range(1, model.harmonics + 1)) if period else []
    if orders and 2 * orders[-1] * interval >= period:
        raise FastclockError(
            f"{model.label}: samples {format_duration(interval)} apart cannot resolve harmonic {orders[-1]} "
            f"of a {period / HOUR:g} h period; use fewer harmonics"
        )
    powers = [(2 * ages / length + 1) ** k for k in range(model.degree + 1)]
    table = np.column_stack([*powers, *(wave for k in orders for wave in _waves(ages, k * interval / period))])
    first = int(model.diff)  # the first sample has no difference
    triangle = np.linalg.qr(table[first:length]).R
    if length - first <= table.shape[1] or np.linalg.cond(triangle) > 1e9:
        least = max((table.shape[1] + first + 1) * interval, -(-period // (2 * interval)) * interval * bool(orders))
        raise FastclockError(
            f"{model.label}: a fit of {length} samples cannot determine its {table.shape[1]} coefficients; "
            f"give it fit={format_duration(least)} or more"
        )
    table = np.linalg.solve(triangle.T, table.T).T
    fitted = table[:length].copy()
    fitted[:first] = 0
    return np.vstack([fitted, np.cumsum(table, axis=0) if model.diff else table])


def _waves(ages: np.ndarray, cycles_per_sample: float) -> list[np.ndarray]:
    angle = 2 * np.pi * cycles_per_sample * ages
    return [np.sin(angle), np.cos(angle)]


def noise_lags(length: int, interval: int, period: int) -> tuple[int, int, int]:
    """About 15 min, 1 h and one orbit, at which the harmonics cancel."""
    short = max(1, min(round(15 * MINUTE / interval), length // 48))
    middle = max(2 * short, min(4 * short, length // 8))
    long = round(period / interval) if period > 2 * middle * interval else 12 * middle
    return short, middle, max(2 * middle, min(long, length // 4))


def filter_nodes(length: int, interval: int) -> np.ndarray:
    """The window positions that the filter visits: older samples add little, so they are thinned."""
    ages, age = [], 0
    while age < length:
        ages.append(age)
        spacing = next(spacing for until, spacing in _THINNING if age * interval < until) * (len(ages) > 24)
        age += max(1, spacing // interval)
    return length - 1 - np.array(ages[::-1])
