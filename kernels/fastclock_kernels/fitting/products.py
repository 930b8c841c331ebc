"""A segment's errors, reduced to the mean products of every pair of models."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels import status
from fastclock_kernels.algebra import pair
from fastclock_kernels.jit import kernel, part
from fastclock_kernels.lanes import Vector, bits, fma, known, load, splat, store, where


class Marks(NamedTuple):
    """The horizons that are scored."""

    ends: np.ndarray
    """Ascending, in samples from the origin."""
    needed: np.ndarray
    """How many values the truth must have up to each."""


class Scores(NamedTuple):
    """Each is [origin, tile, ..., lane]."""

    statuses: np.ndarray
    """[mark]"""
    stepped: np.ndarray
    """The sum of the reference's steps that were taken out of the truth."""
    variance: np.ndarray
    """[model]: the mean square of the fit residuals; NaN where the model sat out."""
    products: np.ndarray
    """[mark, pair]: mean error products from the origin up to each mark; NaN where unscored."""
    lesson: np.ndarray
    """[pair]: the products over the whole horizon; NaN where nothing may be learned.
    Rows beyond the number of origins come first, and are left for earlier blocks' lessons."""


def status_of(scores: Scores) -> np.ndarray:
    """[origin, tile, lane], over the whole horizon."""
    return scores.statuses[:, :, -1]


@part
def _stand_in(forecasts: np.ndarray, variance: np.ndarray, running: Vector) -> None:
    """Give a model that sat out the mean forecast of those that ran.

    All models then share one history, and the matrix stays one of true products.
    """
    share = 1.0 / running
    for k in range(forecasts.shape[1]):
        mean = splat(0.0)
        for m in range(forecasts.shape[0]):
            mean += where(known(load(variance, m)), load(forecasts, m, k), 0.0)
        for m in range(forecasts.shape[0]):
            store(where(known(load(variance, m)), load(forecasts, m, k), mean * share), forecasts, m, k)


@part
def score(
    forecasts: np.ndarray,
    truth: np.ndarray,
    first: int,
    marks: Marks,
    verdict: Vector,
    clean: Vector,
    origin: int,
    tile: int,
    out: Scores,
) -> None:
    """C_ij = the mean of (forecasts[i, lead] - truth[lead]) (forecasts[j, lead] - truth[lead]), up to each mark.

    The origin is at lead `first`. `verdict` is what the segment's data alone says, and the first `clean` marks
    are no event.
    """
    models, variance, ends = forecasts.shape[0], out.variance[origin, tile], marks.ends
    running = splat(0.0)
    for m in range(models):
        running += where(known(load(variance, m)), 1.0, 0.0)
    if bits((running > 0.0) & (running < models)):
        _stand_in(forecasts, variance, running)
    verdict = where((verdict <= status.EVENT) & (running == 0.0), status.FIT_GAP, verdict)
    open_ = verdict <= status.EVENT

    # Two models against two, so that the sums stay in registers. An odd last one is taken twice.
    products = out.products[origin, tile]
    for a in range(0, models, 2):
        for c in range(0, a + 1, 2):
            b, d = a + (a + 1 < models), c + (c + 1 < models)
            ac = ad = bc = bd = count = splat(0.0)
            for mark in range(ends.size):
                for k in range(first + (ends[mark - 1] if mark else 0), first + ends[mark]):
                    value = load(truth, k)
                    seen = known(value)
                    count += where(seen, 1.0, 0.0)
                    at_a = where(seen, load(forecasts, a, k) - value, 0.0)
                    at_b = where(seen, load(forecasts, b, k) - value, 0.0)
                    at_c, at_d = at_a, at_b
                    if c < a:
                        at_c = where(seen, load(forecasts, c, k) - value, 0.0)
                        at_d = where(seen, load(forecasts, d, k) - value, 0.0)
                        ad = fma(at_a, at_d, ad)
                    ac, bc, bd = fma(at_a, at_c, ac), fma(at_b, at_c, bc), fma(at_b, at_d, bd)
                covered = count >= marks.needed[mark]
                share = where(open_ & covered, 1.0 / count, np.nan)
                if a == 0:
                    found = where(covered, where(clean > mark, status.SCORED, status.EVENT), status.HORIZON_GAP)
                    store(where(open_, found, verdict), out.statuses, origin, tile, mark)
                if c < a:
                    store(ad * share, products, mark, pair(a, d))
                store(ac * share, products, mark, pair(a, c))
                store(bc * share, products, mark, pair(b, c))
                store(bd * share, products, mark, pair(b, d))
    row = origin + out.lesson.shape[0] - out.statuses.shape[0]
    teaches = (load(out.statuses, origin, tile, ends.size - 1) == status.SCORED) & (
        running >= (2.0 if models > 1 else 1.0)
    )
    for p in range(products.shape[1]):
        store(where(teaches, load(products, ends.size - 1, p), np.nan), out.lesson, row, tile, p)


@kernel
def rescore(
    forecasts: np.ndarray, truth: np.ndarray, verdicts: np.ndarray, clean: np.ndarray, marks: Marks, out: Scores
) -> None:
    """`score` for a block whose forecasts or truth were made outside `fit_and_score`; both start at the origin."""
    for origin in range(truth.shape[0]):
        for tile in range(truth.shape[1]):
            verdict, marks_clean = load(verdicts, origin, tile), load(clean, origin, tile)
            score(forecasts[origin, tile], truth[origin, tile], 0, marks, verdict, marks_clean, origin, tile, out)
