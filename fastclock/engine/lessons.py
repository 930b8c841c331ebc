"""Lessons other than a clock's own error products over the whole horizon."""

import numpy as np

from fastclock.clocks.names import system_of
from fastclock.engine.errors import model_errors
from fastclock.engine.plan import Plan
from fastclock.engine.records import Scored
from fastclock_kernels.lanes import empty
from fastclock_kernels.learning.by_lead import band_products


def band_lessons(plan: Plan, scored: Scored, edges: np.ndarray) -> np.ndarray:
    """[origin, tile, band, pair, lane]: the products between each two edges, after spare rows as in `Scores.lesson`."""
    assert scored.curves
    (forecasts, _, truth), scores = scored.curves, scored.scores
    lessons, room = empty(*scores.lesson.shape[:2], len(edges) - 1, plan.pairs), empty(len(plan.models))
    for rows, errors in model_errors(plan, forecasts, truth):
        band_products(errors, scores.variance[rows], edges, room, lessons[-len(truth) :][rows])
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
