"""Which members of a pool run, once all their forecasts are there."""

import numpy as np

from fastclock_kernels.jit import kernel, part
from fastclock_kernels.lanes import Mask, bits, exp, fma, known, larger, load, log, splat, store, where
from fastclock_kernels.status import NO_DATA


@part
def _keep(forecast: np.ndarray, lanes: Mask) -> None:
    for k in range(forecast.shape[0] if bits(~lanes) else 0):
        store(where(lanes, load(forecast, k), np.nan), forecast, k)


@kernel
def admit_members(
    forecasts: np.ndarray,
    verdicts: np.ndarray,
    late: np.ndarray,
    reserves: np.ndarray,
    least: float,
    variance: np.ndarray,
) -> None:
    """Make forecasts[origin, tile, model, lead] and variance[origin, tile, model] NaN just where a model sits out.

    A model that is late[model] runs if its forecast is whole and the segment has data. Without a variance of its own
    it takes the geometric mean of the others, each at least `least`. A reserve runs only if no other model does.
    """
    origins, tiles, models, leads = forecasts.shape[:4]
    for origin in range(origins):
        for tile in range(tiles):
            curves, own = forecasts[origin, tile], variance[origin, tile]
            logs = fitted = splat(0.0)
            for m in range(models):
                has = load(own, m) < np.inf
                if bits(has):
                    logs += where(has, log(larger(load(own, m), least)), 0.0)
                    fitted += where(has, 1.0, 0.0)
            neutral, covered = exp(logs / larger(fitted, 1.0)), splat(0.0) > 0.0
            for m in range(models):
                if late[m]:
                    squares = splat(0.0)  # NaN or infinite if any value is
                    for k in range(leads):
                        squares = fma(load(curves, m, k), load(curves, m, k), squares)
                    whole = (squares < 1e60) & ~(load(verdicts, origin, tile) == NO_DATA)
                    _keep(curves[m], whole)
                    store(where(whole, where(load(own, m) < np.inf, load(own, m), neutral), np.nan), own, m)
                if not reserves[m]:
                    covered |= known(load(own, m))
            for m in range(models):
                if reserves[m]:
                    _keep(curves[m], ~covered)
                    store(where(covered, np.nan, load(own, m)), own, m)
