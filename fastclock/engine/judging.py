"""From fitted models and weights to each predictor's metrics.

A combination's RMS follows from the error products alone, as sqrt(w'Cw). This is the one place that
knows when they are not enough, and forecasts must be kept and their errors measured lead by lead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastclock.engine.errors import datum_of
from fastclock.engine.plan import Plan
from fastclock.engine.records import Scored
from fastclock.methods.metrics import Metric
from fastclock.methods.predictors import MODEL, OUTSIDE
from fastclock_kernels import status
from fastclock_kernels.lanes import WIDTH, empty
from fastclock_kernels.scoring.errors import blend, room_for, score_blends


class Weighing(NamedTuple):
    """What the schemes make of one block."""

    weights: np.ndarray
    """[scheme, origin, tile, model, lane]; the mean over the leads where they differ by lead."""
    by_lead: dict[int, np.ndarray]
    """The forecasts of those schemes, which do not follow from that mean."""

    def forecast(self, scored: Scored, scheme: int) -> np.ndarray:
        """[origin, tile, lead, lane]"""
        return self.by_lead[scheme] if scheme in self.by_lead else combine(scored, self.weights[scheme])


def needs_errors(plan: Plan, metric: Metric, kind: str, *, by_lead: bool = False) -> bool:
    """For a predictor of that kind, whose weights may differ `by_lead`.

    A median over clocks is not linear in the weights, so a datum needs them for schemes.
    """
    return by_lead or metric.reduce is not None or kind == OUTSIDE or (plan.datum is not None and kind != MODEL)


def combine(scored: Scored, weights: np.ndarray) -> np.ndarray:
    """The forecast [origin, tile, lead, lane] with weights[origin, tile, model, lane]."""
    assert scored.curves
    out = empty(*scored.curves.truth.shape[:-1])
    blend(scored.curves.forecasts, weights, out)
    return out


def measure(plan: Plan, scored: Scored, forecast: np.ndarray, metrics: Sequence[Metric]) -> list[np.ndarray]:
    """Each metric of forecast[origin, tile, lead, lane], as [origin, tile, mark, lane]; NaN where unscored."""
    (origins, tiles, leads), marks = forecast.shape[:3], plan.timeline.marks
    errors = empty(origins if any(metric.reduce for metric in metrics) else 0, tiles, 1, leads)
    rms = _rms(
        plan, scored, np.ascontiguousarray(forecast)[:, :, None], np.ones((1, origins, tiles, 1, WIDTH)), errors
    )[:, :, 0]
    found = [
        rms if metric.reduce is None else np.stack([metric.reduce(errors[:, :, 0, :mark]) for mark in marks], axis=2)
        for metric in metrics
    ]
    return [np.where(np.isnan(rms), np.nan, values) for values in found]


def rms_of_combinations(plan: Plan, scored: Scored, weights: np.ndarray) -> np.ndarray:
    """[origin, tile, scheme, mark, lane]: what `measure` and `combine` would give for each of weights[scheme]."""
    assert scored.curves
    return _rms(plan, scored, scored.curves.forecasts, weights, empty(0, 0, 0, 0))


def _rms(plan: Plan, scored: Scored, curves: np.ndarray, weights: np.ndarray, errors: np.ndarray) -> np.ndarray:
    assert scored.curves
    origins, tiles, _, leads = curves.shape[:4]
    rms, room = empty(origins, tiles, len(weights), len(plan.timeline.marks)), room_for(tiles, leads)
    score_blends(curves, weights, scored.curves.truth, datum_of(plan), plan.marks, room, errors, rms)
    np.copyto(rms, np.nan, where=(scored.scores.statuses > status.EVENT)[:, :, None])
    return rms
