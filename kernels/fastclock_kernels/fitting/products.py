"""A segment's errors, reduced to the mean products of every pair of models."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels import status
from fastclock_kernels.algebra import pair
from fastclock_kernels.jit import kernel, part
from fastclock_kernels.lanes import Vector, bits, fma, known, load, splat, store, where


class Scores(NamedTuple):
    """Each is [origin, tile, ..., lane]."""

    status: np.ndarray
    variance: np.ndarray
    """[model]: the mean square of the fit residuals; NaN where the model sat out."""
    products: np.ndarray
    """[mark, pair]: mean error products from the origin up to each mark; NaN where unscored."""
    lesson: np.ndarray
    """[pair]: the products over the whole horizon; NaN where nothing may be learned."""


@part
def score(
    forecasts: np.ndarray,
    truth: np.ndarray,
    marks: np.ndarray,
    verdict: Vector,
    origin: int,
    tile: int,
    out: Scores,
) -> None:
    """Score one segment, turning `forecasts` into errors. `verdict` is what its data alone says.

    A model that sat out is given the mean error of those that ran. All models then share one
    history, and the matrix stays one of true products.
    """
    models, horizon = forecasts.shape[0], truth.shape[0]
    running = splat(0.0)
    for m in range(models):
        running += where(known(load(out.variance, origin, tile, m)), 1.0, 0.0)
        for k in range(horizon):
            value = load(truth, k)
            store(where(known(value), load(forecasts, m, k) - value, 0.0), forecasts, m, k)
    if bits((running > 0.0) & (running < models)):
        for k in range(horizon):
            mean = splat(0.0)
            for m in range(models):
                mean += where(known(load(out.variance, origin, tile, m)), load(forecasts, m, k), 0.0)
            mean = mean / running
            for m in range(models):
                ran = known(load(out.variance, origin, tile, m))
                store(where(ran, load(forecasts, m, k), mean), forecasts, m, k)

    present = splat(0.0)
    for k in range(horizon):
        present += where(known(load(truth, k)), 1.0, 0.0)
    open_ = verdict <= status.EVENT
    verdict = where(open_ & (present < status.COVERAGE * horizon), status.HORIZON_GAP, verdict)
    verdict = where(open_ & (running == 0.0), status.FIT_GAP, verdict)
    store(verdict, out.status, origin, tile)
    teaches = (verdict == status.SCORED) & (running >= (2.0 if models > 1 else 1.0))

    present, start = splat(0.0), 0
    for mark in range(marks.size):
        stop = marks[mark]
        for k in range(start, stop):
            present += where(known(load(truth, k)), 1.0, 0.0)
        share = where(verdict <= status.EVENT, 1.0 / present, np.nan)
        for i in range(models):
            for j in range(i + 1):
                product = splat(0.0)
                for k in range(start, stop):
                    product = fma(load(forecasts, i, k), load(forecasts, j, k), product)
                if mark:  # the lesson holds the running sum until the last mark
                    product += load(out.lesson, origin, tile, pair(i, j))
                store(product * share, out.products, origin, tile, mark, pair(i, j))
                if stop == horizon:
                    product = where(teaches, product * share, np.nan)
                store(product, out.lesson, origin, tile, pair(i, j))
        start = stop


@kernel
def rescore(
    forecasts: np.ndarray, truth: np.ndarray, verdicts: np.ndarray, marks: np.ndarray, out: Scores
) -> None:
    """`score` for a block whose forecasts were completed or changed outside `fit_and_score`."""
    for origin in range(truth.shape[0]):
        for tile in range(truth.shape[1]):
            verdict = load(verdicts, origin, tile)
            score(forecasts[origin, tile], truth[origin, tile], marks, verdict, origin, tile, out)
