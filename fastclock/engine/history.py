"""What may be learned at each origin: only segments whose horizon has ended, and of the same vehicle."""

import numpy as np

from fastclock.engine.plan import Plan
from fastclock.engine.scoring import Scored
from fastclock.engine.vehicles import Vehicles
from fastclock.support.times import DAY
from fastclock_kernels import status
from fastclock_kernels.lanes import WIDTH, empty
from fastclock_kernels.learning.memory import Feedback

OUTAGE = 5 * DAY
"""A clock that is silent this long, and for three origins, may be another clock when it returns."""


class History:
    """Holds each lesson back for `lag` origins. Blocks must come in order."""

    def __init__(self, plan: Plan, vehicles: Vehicles | None) -> None:
        self._plan, self._vehicles = plan, vehicles
        tiling = plan.tiling
        self._waiting = np.full((min(plan.lag, plan.origins), tiling.count, plan.pairs, WIDTH), np.nan)
        self._outage = max(3, -(-OUTAGE // (plan.step * plan.grid.interval)))
        unknown = ~vehicles.covered if vehicles else np.ones(tiling.clocks, bool)
        self._watched = tiling.spread(unknown[None] & plan.screen, 0)[0] > 0
        self._last_heard = np.full((tiling.count, WIDTH), -1)
        self._last_reset = np.full((tiling.count, WIDTH), -plan.lag - 1)

    def feedback(self, scored: Scored) -> Feedback:
        numbers = np.arange(scored.origins.start, scored.origins.stop)
        ring, lessons = self._waiting, scored.scores.lesson
        held = len(lessons) - len(numbers)
        lessons[:held] = ring[numbers[:held] % len(ring)]
        ring[numbers[-held:] % len(ring)] = lessons[-held:]
        lesson = lessons[: len(numbers)]

        column = numbers[:, None, None]
        reset = self._resets(column, scored.scores.status)
        if reset is None and self._last_reset.max() <= numbers[0] - self._plan.lag:
            return Feedback(scored.scores.variance, lesson, empty(0, 0))
        if reset is None:
            reset = np.zeros(scored.scores.status.shape, bool)
        latest = np.maximum.accumulate(np.where(reset, column, self._last_reset), axis=0)
        self._last_reset = latest[-1]
        np.copyto(lesson, np.nan, where=(latest > column - self._plan.lag)[:, :, None])
        return Feedback(scored.scores.variance, lesson, reset.astype(np.float64))

    def _resets(self, numbers: np.ndarray, verdicts: np.ndarray) -> np.ndarray | None:
        heard = (verdicts != status.NO_DATA) | ~self._watched
        reset = None
        if heard.all() and self._last_heard.min() == numbers[0, 0, 0] - 1:
            self._last_heard[...] = numbers[-1]
        else:
            last = np.maximum.accumulate(np.where(heard, numbers, self._last_heard), axis=0)
            reset = heard & (numbers - np.concatenate([self._last_heard[None], last[:-1]]) > self._outage)
            self._last_heard = last[-1].copy()
        if self._vehicles:
            rows = self._plan.rows(range(int(numbers[0, 0, 0]) - 1, int(numbers[-1, 0, 0]) + 1))
            changed = self._plan.tiling.spread(np.diff(self._vehicles.tenure(rows), axis=0), 0) > 0
            reset = changed if reset is None else reset | changed
        return reset if reset is not None and reset.any() else None
