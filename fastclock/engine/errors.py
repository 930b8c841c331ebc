"""A forecast's errors, lead by lead. Arrays are [origin, tile, lead, lane]."""

from collections.abc import Iterator

import numpy as np

from fastclock.engine.plan import MEDIAN, Plan
from fastclock.methods.metrics import mean_over_leads
from fastclock_kernels.lanes import WIDTH, empty
from fastclock_kernels.scoring.errors import Datum, room_for, subtract_truth

_CACHE_BYTES = 256 << 10


def datum_of(plan: Plan) -> Datum:
    tiling = plan.tiling
    if isinstance(plan.datum, int):
        tile, lane = divmod(int(tiling.lanes[plan.datum]), WIDTH)
        return Datum(median=False, bounds=np.array([0, tiling.count]), tile=tile, lane=lane)
    median = plan.datum == MEDIAN
    return Datum(median=median, bounds=tiling.bounds if median else np.arange(tiling.count + 1), tile=-1, lane=-1)


def model_errors(plan: Plan, forecasts: np.ndarray, truth: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """A few origins at a time, so that they stay in cache, and their errors[origin, tile, model, lead, lane].

    Each step overwrites the last.
    """
    size, datum, room = max(1, _CACHE_BYTES // forecasts[0].nbytes), datum_of(plan), room_for(*truth.shape[1:3])
    errors = empty(size, *forecasts.shape[1:-1])
    for first in range(0, len(truth), size):
        rows = slice(first, first + size)
        subtract_truth(forecasts[rows], truth[rows], datum, room, errors)
        yield rows, errors[: len(truth[rows])]


def count_suspicious(forecast: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """How many segments' forecasts follow the truth's noise, and how many can be judged.

    Nothing made before the cutoff can: its errors are as rough as the truth, and larger than that noise.
    """
    shared = np.isfinite(truth).any(axis=(0, 1, 3))
    errors, truth = (forecast - truth)[:, :, shared], truth[:, :, shared]
    size, roughness, noise = (
        np.sqrt(mean_over_leads(x**2)) for x in (errors, np.diff(errors, 3, 2), np.diff(truth, 3, 2))
    )
    suspicious = (size < 1e-3) | (size < 0.15 * noise) | (roughness < 0.5 * noise)
    return np.array([np.count_nonzero(suspicious), np.count_nonzero(np.isfinite(size))])
