"""A sweep's predictors in shares, each of which learns and keeps its statistics on one thread or worker."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastclock.engine.judging import combine, measure, needs_errors
from fastclock.engine.learners import Learner, LossLearner, room_for_weights
from fastclock.engine.plan import Plan
from fastclock.engine.records import Scored
from fastclock.methods.metrics import Metric
from fastclock.methods.predictors import MODEL, SCHEME
from fastclock_kernels import status
from fastclock_kernels.fitting.products import status_of
from fastclock_kernels.lanes import empty, zeros
from fastclock_kernels.learning.memory import Feedback
from fastclock_kernels.scoring.combine import combination_rms
from fastclock_kernels.tally import LEAST, Tally, count_all


class Compared(NamedTuple):
    """The segments of a block on which all predictors are compared."""

    segments: range
    verdicts: np.ndarray
    """[origin, clock]: the worst under any fit length."""
    counted: np.ndarray
    """As in `Tally`."""
    running: np.ndarray
    """[origin, model]: in how many of them it ran, for one fit length after another."""


def compare(plan: Plan, pooled: np.ndarray, by_fit: Sequence[Scored]) -> Compared:
    """`pooled` is as in `Tally`."""
    verdicts = np.max([status_of(scored.scores) for scored in by_fit], axis=0)
    counted = (verdicts == status.SCORED).astype(np.float64)
    running = [(np.isfinite(own.scores.variance) * (counted * pooled)[:, :, None]).sum(axis=(1, 3)) for own in by_fit]
    return Compared(by_fit[0].segments, plan.tiling.gather(verdicts), counted, np.hstack(running))


class Share:
    """Some learners of one fit length; None stands for the single models. It must see the blocks in order."""

    def __init__(self, plan: Plan, metric: Metric, pooled: np.ndarray, learners: Sequence[Learner | None]) -> None:
        self._plan, self._metric, self._pooled, self._learners = plan, metric, pooled, learners
        self._totals = [zeros(plan.tiling.count, own.size if own else len(plan.models), 4) for own in learners]
        for totals in self._totals:
            totals[:, :, LEAST] = np.inf

    @property
    def by_clock(self) -> np.ndarray:
        """As in `Tally`, for all its predictors."""
        return np.concatenate(self._totals, axis=1)

    def count(self, scored: Scored, feedback: Feedback, compared: Compared) -> np.ndarray:
        """Learn from a block, and add it to the statistics. Returns the scores' sums[origin, predictor] over clocks."""
        sums = [np.zeros((len(scored.segments), totals.shape[1])) for totals in self._totals]
        for learner, totals, by_origin in zip(self._learners, self._totals, sums, strict=True):
            tally = Tally(counted=compared.counted, by_clock=totals, pooled=self._pooled, by_origin=by_origin)
            if learner:
                self._count_schemes(learner, scored, feedback, tally)
            else:
                count_all(tally, self._model_scores(scored))
        return np.hstack(sums)

    def _size_of_errors(self, scored: Scored, forecast: np.ndarray) -> np.ndarray:
        (values,) = measure(self._plan, scored, forecast, [self._metric])
        return np.abs(values[:, :, -1])

    def _model_scores(self, scored: Scored) -> np.ndarray:
        """[model, origin, tile, lane]. One that sits out is scored with the mean forecast of those that ran."""
        if not needs_errors(self._plan, self._metric, MODEL):
            return np.sqrt(np.moveaxis(scored.scores.products[:, :, -1, self._plan.squares], 2, 0), order="C")
        assert scored.curves
        ran = np.isfinite(scored.scores.variance)
        running = ran.sum(axis=2, keepdims=True)
        stand_in = combine(scored, ran / np.where(running, running, np.nan))
        forecasts = np.where(ran[:, :, :, None], scored.curves.forecasts, stand_in[:, :, None])
        return np.stack([self._size_of_errors(scored, forecasts[:, :, m]) for m in range(ran.shape[2])])

    def _count_schemes(self, learner: Learner, scored: Scored, feedback: Feedback, tally: Tally) -> None:
        products = scored.scores.products[:, :, -1]
        by_errors = needs_errors(self._plan, self._metric, SCHEME, by_lead=learner.by_lead)
        if isinstance(learner, LossLearner) and not by_errors:
            learner.tally(feedback, products, tally)
            return
        weights, scores = room_for_weights(learner.size, feedback), empty(learner.size, *products.shape[:2])
        forecast = learner.weigh(scored, feedback, weights)
        for own, out in zip(weights, scores, strict=True):
            if by_errors:
                out[...] = self._size_of_errors(scored, combine(scored, own) if forecast is None else forecast)
            else:
                combination_rms(products, own, out)
        count_all(tally, scores)
