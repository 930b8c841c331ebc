"""What a model's kernel is told before it sees any data: its parameters and its fixed regressors."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fastclock.support.errors import FastclockError
from fastclock.support.times import HOUR, MINUTE, format_duration
from fastclock_kernels.fitting.interface import PIECE
from fastclock_kernels.fitting.models.paged_least_squares import PAGES

# Prior standard deviations of the Kalman filter's constant states. They matter in its first days only.
DRIFT_NS_PER_H2 = 0.01
HARMONIC_NS = 0.4  # of the first; the k-th has 1 / k^2 of it

# (up to this age, the filter takes one sample in this time); it takes the newest 24 in any case
_THINNING = (2 * HOUR, 5 * MINUTE), (12 * HOUR, 30 * MINUTE), (48 * HOUR, HOUR), (math.inf, 90 * MINUTE)


class Shape(NamedTuple):
    """What a model is fitted to."""

    length: int
    """Of the window, in samples."""
    reach: int
    """Of the forecast, in samples."""
    interval: int
    """In ns, like the period."""
    period: int
    """0 for a clock that has none, which then gets no harmonics."""
    slide: int
    """How far a long window slides from one origin to the next, in samples; 0 for a short one."""

    def ages(self) -> np.ndarray:
        """In samples from the last one of the window, over window and forecast."""
        return np.arange(self.length + self.reach) - (self.length - 1.0)


class Tables(NamedTuple):
    derived: dict[str, Any]
    """Those of the kernel's `PARAMETERS` that are no option."""
    regressors: np.ndarray
    """[row, regressor]"""
    kernel: str | None = None
    """One that gives the same forecast faster in this shape than the model's own."""
    memory: int = 0
    """How many vectors it keeps from one origin to the next."""


def no_tables(options: dict[str, Any], shape: Shape) -> Tables:
    return Tables(derived={}, regressors=np.zeros((0, 0)))


def ar_tables(options: dict[str, Any], shape: Shape) -> Tables:
    """It has no regressors but its own past; their number sizes the kernel's room."""
    chosen = options["order"] is None
    lags = min(options["max_order"], (shape.length - 2) // 3) if chosen else options["order"]
    if shape.length < 2 * lags + 3:
        raise FastclockError(
            f"a fit of {shape.length} samples cannot determine order {lags}; "
            f"give it fit={format_duration((2 * lags + 3) * shape.interval)} or more"
        )
    return Tables(derived={"lags": lags, "chosen": chosen}, regressors=np.zeros((0, lags + 1)))


def ridge_stride(step: int, reach: int, interval: int) -> int:
    """The ridge regression sees one sample in so many: a divisor of the step, up to 15 min and a 24th of the reach."""
    most = max(1, min(15 * MINUTE // interval, reach // 24))
    return next(stride for stride in range(most, 0, -1) if step % stride == 0)


def kalman_tables(options: dict[str, Any], shape: Shape) -> Tables:
    ages, interval, period = shape.ages(), shape.interval, options["period"] or shape.period
    orders = [k for k in range(1, options["harmonics"] + 1) if 2 * k * interval < period]
    waves = [HARMONIC_NS / k**2 * wave for k in orders for wave in _waves(ages, k * interval / period)]
    drift = DRIFT_NS_PER_H2 * (ages * (interval / HOUR)) ** 2 / 2
    short, middle, long = _noise_lags(shape.length, interval, period)
    nodes = _filter_nodes(shape.length, interval)
    return Tables(
        derived={"short_lag": short, "middle_lag": middle, "long_lag": long, "count": len(nodes), "nodes": nodes},
        regressors=np.column_stack([drift, *waves]),
    )


def polynomial_tables(degree: int, options: dict[str, Any], shape: Shape) -> Tables:
    """Regressors that are orthonormal over the window, then what each adds to the bias over window and forecast."""
    length, interval, period = shape.length, shape.interval, options["period"] or shape.period
    orders = list(range(1, options["harmonics"] + 1)) if period else []
    if orders and 2 * orders[-1] * interval >= period:
        raise FastclockError(
            f"samples {format_duration(interval)} apart cannot resolve harmonic {orders[-1]} "
            f"of a {period / HOUR:g} h period; use fewer harmonics"
        )

    def regressors(ages: np.ndarray) -> np.ndarray:
        powers = [(2 * ages / length + 1) ** k for k in range(degree + 1)]
        return np.column_stack([*powers, *(wave for k in orders for wave in _waves(ages, k * interval / period))])

    table, first = regressors(shape.ages()), int(options["diff"])  # the first sample has no difference
    size, triangle = table.shape[1], np.asarray(np.linalg.qr(table[first:length], "r"))
    if length - first <= size or (condition := np.linalg.cond(triangle)) > 1e9:
        least = max((size + first + 1) * interval, -(-period // (2 * interval)) * interval * bool(orders))
        raise FastclockError(
            f"a fit of {length} samples cannot determine its {size} coefficients; "
            f"give it fit={format_duration(least)} or more"
        )
    # Pages pay once most of them outlast many origins. They square the condition, so that must be good.
    paged = shape.slide and length >= max(32 * shape.slide, 8 * PIECE) and condition < 100
    shift = length // 2 if paged else 0
    if paged:
        table = regressors(np.arange(shift + len(table)) - (shift // 2 + length - 1.0))
    table = np.linalg.solve(triangle.T, table.T).T
    both = np.vstack([table[: shift + length], np.cumsum(table, axis=0) if options["diff"] else table])
    if not paged:
        both[:first] = 0
        return Tables(derived={}, regressors=both)
    return Tables(
        derived={"trend": degree > 0 and not options["diff"], "shift": shift},
        regressors=both,
        kernel="paged_least_squares",
        memory=PAGES + (shift + length) // PIECE * (size + 1) * (size + 2) // 2,
    )


def _waves(ages: np.ndarray, cycles_per_sample: float) -> list[np.ndarray]:
    angle = 2 * np.pi * cycles_per_sample * ages
    return [np.sin(angle), np.cos(angle)]


def _noise_lags(length: int, interval: int, period: int) -> tuple[int, int, int]:
    """About 15 min, 1 h and one orbit, at which the harmonics cancel."""
    short = max(1, min(round(15 * MINUTE / interval), length // 48))
    middle = max(2 * short, min(4 * short, length // 8))
    long = round(period / interval) if period > 2 * middle * interval else 12 * middle
    return short, middle, max(2 * middle, min(long, length // 4))


@functools.lru_cache(maxsize=64)
def _filter_nodes(length: int, interval: int) -> np.ndarray:
    """The window positions that the filter visits: older samples add little, so they are thinned."""
    ages, age = [], 0
    while age < length:
        ages.append(age)
        spacing = next(spacing for until, spacing in _THINNING if age * interval < until) * (len(ages) > 24)
        age += max(1, spacing // interval)
    return length - 1 - np.array(ages[::-1])
