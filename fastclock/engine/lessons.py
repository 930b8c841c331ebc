"""Lessons other than a clock's own error products over the whole horizon."""

import numpy as np

from fastclock.clocks.names import system_of
from fastclock.engine.errors import errors_of
from fastclock.engine.plan import Plan
from fastclock.engine.records import Scored
from fastclock_kernels.lanes import WIDTH, empty
from fastclock_kernels.learning.by_lead import band_products


def band_lessons(plan: Plan, scored: Scored, edges: np.ndarray) -> np.ndarray:
    """[origin, tile, band, pair, lane]: the products between each two edges, after spare rows as in `Scores.lesson`."""
    assert scored.curves
    forecasts, truth, scores = scored.curves.forecasts, scored.curves.own_truth, scored.scores
    errors = empty(*forecasts.shape[:-1])
    for m in range(len(plan.models)):
        errors[:, :, m] = errors_of(plan, forecasts[:, :, m], truth)
    if isinstance(plan.datum, int):  # that clock learns from its plain errors
        tile, lane = divmod(plan.tiling.lanes[plan.datum], WIDTH)
        errors[:, tile, :, :, lane] = forecasts[:, tile, :, :, lane] - truth[:, tile, None, :, lane]
    lessons = empty(*scores.lesson.shape[:2], len(edges) - 1, plan.pairs)
    band_products(errors, scores.variance, edges, empty(len(plan.models)), lessons[-len(errors) :])
    return lessons


def pool_lessons(plan: Plan, lesson: np.ndarray) -> np.ndarray:
    """Give each lane of lesson[origin, tile, pair, lane] the mean over the clocks of its system that have one.

    Each is first scaled to a trace of 1, or the noisiest clock would decide for all.
    """
    by_clock, systems = plan.tiling.gather(lesson), np.array([system_of(name) for name in plan.names])
    trace = _in_turn(by_clock[:, plan.squares], axis=1)
    teaches = trace > 0
    scaled = np.divide(by_clock, trace, out=np.zeros(by_clock.shape), where=teaches)
    for system in set(systems):
        members = systems == system
        count = teaches[:, :, members].sum(axis=2, keepdims=True)
        scaled[:, :, members] = _in_turn(scaled[:, :, members], axis=2) / np.where(count, count, np.nan)
    return plan.tiling.spread(scaled, np.nan)


def _in_turn(terms: np.ndarray, axis: int) -> np.ndarray:
    """A sum whose rounding depends neither on the size of the block nor on terms of zero."""
    return np.cumsum(terms, axis).take([-1], axis)
