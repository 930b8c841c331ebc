"""Each clock's best model and best fixed weights over the whole study. They use the future.

The tiles of all fit lengths lie side by side here, as if each length had clocks of its own.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastclock.engine.plan import Plan
from fastclock.engine.records import Scored
from fastclock.engine.turns import Turns
from fastclock.methods.schemes import BEST_MODEL, BEST_WEIGHTS
from fastclock.support.progress import track
from fastclock_kernels import status
from fastclock_kernels.fitting.products import status_of
from fastclock_kernels.lanes import empty
from fastclock_kernels.learning.min_variance import best_weights
from fastclock_kernels.scoring.combine import combination_rms

_ROUNDS = 8


def hindsight_weights(
    plan: Plan, turns: Turns, stored: Sequence[Sequence[Any]], *, mixed: bool
) -> list[dict[int, np.ndarray]]:
    """For each fit length and bound, weights[tile, model, lane] that minimise the mean RMS outside events.

    stored[block][fit] is the site's ticket for those scores. Mixed weights come from reweighted least squares.
    It starts at the best model, and no round can raise the mean.
    """
    site, models = turns.site, np.arange(len(plan.models))

    def summed(terms: Callable[..., np.ndarray], given: np.ndarray) -> np.ndarray:
        total = turns.keep(_Total(), "hindsight")

        def add(number: int, tickets: Sequence[Any]) -> None:
            return turns.take(total, number, _Total.add, site.call(terms, list(map(site.load, tickets)), given))

        for added in turns.map(add, stored):
            site.fetch(added)
        return site.fetch(total.value).sum

    rms, runs = np.split(summed(_rms_and_runs, plan.squares), 2, axis=1)
    # A model that never ran has only the errors of its stand-in, the mean of the others.
    allowed = np.where((runs > 0) | ~runs.any(axis=1, keepdims=True), 0.0, np.nan)
    single = (np.nanargmin(rms + allowed, axis=1)[:, None] == models[:, None]).astype(np.float64)
    weights = single.copy()
    for _ in track(range(_ROUNDS), "hindsight", _ROUNDS) if mixed else ():
        best_weights(summed(_reweighted, weights), allowed, empty(2, plan.pairs), weights)
    by_fit = zip(np.split(single, len(plan.designs)), np.split(weights, len(plan.designs)), strict=True)
    return [{BEST_MODEL: one, BEST_WEIGHTS: mix} for one, mix in by_fit]


class _Total:
    def __init__(self) -> None:
        self.sum = np.zeros(())

    def add(self, terms: np.ndarray) -> None:
        """One origin after another, so that rounding does not depend on the size of the blocks."""
        terms[0] += self.sum
        self.sum = np.cumsum(terms, axis=0)[-1].copy()


def _rms_and_runs(by_fit: list[Scored], squares: np.ndarray) -> np.ndarray:
    """[origin, tile, 2 models, lane]: each model's RMS, and then whether each ran."""
    ran = np.concatenate([np.isfinite(scored.scores.variance) & _counts(scored) for scored in by_fit], axis=1)
    return np.concatenate([np.sqrt(_products(by_fit)[:, :, squares]), ran], axis=2)


def _reweighted(by_fit: list[Scored], weights: np.ndarray) -> np.ndarray:
    """[origin, tile, pair, lane]: the products, over the RMS that these weights give."""
    products = _products(by_fit)
    current = empty(*products.shape[:2])
    combination_rms(products, np.repeat(weights[None], len(products), axis=0), current)
    return products / np.maximum(current, 1e-9)[:, :, None]


def _products(by_fit: list[Scored]) -> np.ndarray:
    return np.concatenate([np.where(_counts(own), own.scores.products[:, :, -1], 0.0) for own in by_fit], axis=1)


def _counts(scored: Scored) -> np.ndarray:
    return (status_of(scored.scores) == status.SCORED)[:, :, None]
