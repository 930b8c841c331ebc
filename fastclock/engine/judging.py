"""From fitted models and weights to each predictor's metrics.

A combination's RMS follows from the error products alone, as sqrt(w'Cw). This is the one place that
knows when they are not enough, and forecasts must be kept and their errors measured lead by lead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastclock.engine.errors import errors_of
from fastclock.engine.plan import Plan
from fastclock.engine.records import Scored
from fastclock.methods.metrics import Metric
from fastclock.methods.predictors import MODEL, OUTSIDE
from fastclock_kernels import status
from fastclock_kernels.lanes import empty
from fastclock_kernels.scoring.errors import blend, rms_to_marks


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
    assert scored.curves
    errors, marks = errors_of(plan, forecast, scored.curves.truth), plan.timeline.marks
    rms = empty(*errors.shape[:2], len(marks))
    rms_to_marks(errors, *plan.marks, rms)
    unscored = np.isnan(rms) | (scored.scores.statuses > status.EVENT)
    found = [
        rms if metric.reduce is None else np.stack([metric.reduce(errors[:, :, :mark]) for mark in marks], axis=2)
        for metric in metrics
    ]
    return [np.where(unscored, np.nan, values) for values in found]
