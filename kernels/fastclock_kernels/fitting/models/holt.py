"""Holt's exponential smoothing of level and damped trend."""

import numpy as np

from fastclock_kernels.fitting.interface import Model, Scratch, Window
from fastclock_kernels.fitting.window import mean_rate
from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Vector, fma, known, load, splat, store, where

PARAMETERS = ("alpha", "beta", "damping")
_ALPHA, _BETA, _DAMPING = range(3)


@part
def fit(window: Window, model: Model, scratch: Scratch, forecast: np.ndarray) -> Vector:
    """With the error e = x - (level + damping trend), or 0 where x is missing, each sample does

        level <- level + damping trend + alpha e
        trend <- damping trend + alpha beta e

    It starts at the window's first value, with its mean rate. Returns the mean square of e.
    """
    values, length, extent = window[:3]
    alpha, beta, damping = model.parameters[_ALPHA], model.parameters[_BETA], model.parameters[_DAMPING]
    # The level is kept apart from the last value, so that it does not round away small errors.
    level, trend, squares = extent.first_value - extent.last_value, mean_rate(extent), splat(0.0)
    for k in range(1, length):
        started = extent.first < k
        trend = where(started, damping * trend, trend)
        level = where(started, level + trend, level)
        error = load(values, k) - extent.last_value - level
        error = where(started & known(error), error, 0.0)
        level, trend, squares = fma(alpha, error, level), fma(alpha * beta, error, trend), fma(error, error, squares)
    for k in range(forecast.shape[0]):
        trend *= damping
        level += trend
        store(extent.last_value + level, forecast, k)
    return squares / (extent.present - 1.0)
