"""What may be learned at each origin: only segments whose horizon has ended, and of the same vehicle."""

import numpy as np

from fastclock.clocks.vehicles import OUTAGE
from fastclock.engine.plan import Plan
from fastclock.engine.records import Scored
from fastclock_kernels import status
from fastclock_kernels.fitting.products import status_of
from fastclock_kernels.lanes import WIDTH, empty
from fastclock_kernels.learning.memory import Feedback


class Delay:
    """Holds lessons[origin, tile, *shape, lane] back for `lag` origins. Blocks must come in order."""

    def __init__(self, plan: Plan, *shape: int) -> None:
        self._ring = np.full((min(plan.timeline.lag, plan.timeline.count), plan.tiling.count, *shape, WIDTH), np.nan)

    def due(self, segments: range, lessons: np.ndarray) -> np.ndarray:
        """The lessons that become known at each origin. `lessons` starts with spare rows, as `Scores.lesson` does."""
        numbers, ring = np.arange(segments.start, segments.stop), self._ring
        held = len(lessons) - len(numbers)
        lessons[:held] = ring[numbers[:held] % len(ring)]
        ring[numbers[-held:] % len(ring)] = lessons[-held:]
        return lessons[: len(numbers)]


class History:
    """Hands on each lesson when it is due, unless the history was reset since. Blocks must come in order."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._lag = plan, plan.timeline.lag
        tiling, timeline = plan.tiling, plan.timeline
        self._delay = Delay(plan, plan.pairs)
        self._outage = max(3, -(-OUTAGE // (timeline.step * timeline.grid.interval)))
        self._watched = (tiling.columns >= 0) & plan.screen
        self._last_heard = np.full((tiling.count, WIDTH), -1)
        self._last_reset = np.full((tiling.count, WIDTH), -self._lag - 1)

    def feedback(self, scored: Scored) -> Feedback:
        numbers = np.arange(scored.segments.start, scored.segments.stop)
        lesson = self._delay.due(scored.segments, scored.scores.lesson)

        reset = self._resets(scored.segments, status_of(scored.scores))
        renewed = self._last_reset > numbers[0] - self._lag
        if reset is not None:
            renewed |= reset.any(axis=0)
        for tile, lane in np.argwhere(renewed).tolist():  # drop the lessons still on their way from before a reset
            own = False if reset is None else reset[:, tile, lane]
            latest = np.maximum.accumulate(np.where(own, numbers, self._last_reset[tile, lane]))
            self._last_reset[tile, lane] = latest[-1]
            lesson[latest > numbers - self._lag, tile, :, lane] = np.nan
        flags = empty(0, 0) if reset is None else reset.astype(np.float64)
        return Feedback(variance=scored.scores.variance, lesson=lesson, reset=flags)

    def _resets(self, segments: range, verdicts: np.ndarray) -> np.ndarray | None:
        """[origin, tile, lane]: where the vehicle changes, or an unknown one ends an outage. None if nowhere."""
        reset = self._returns(segments, verdicts)
        if vehicles := self._plan.vehicles:
            tenure = vehicles.tenure(self._plan.timeline.cutoffs(range(segments.start - 1, segments.stop)))
            changed = self._plan.tiling.spread(np.diff(tenure, axis=0), 0) > 0
            unknown = self._plan.tiling.spread(~vehicles.is_known[tenure[1:]], 0) > 0
            reset = changed if reset is None else changed | (reset & unknown)
        return reset if reset is not None and reset.any() else None

    def _returns(self, segments: range, verdicts: np.ndarray) -> np.ndarray | None:
        heard = (verdicts != status.NO_DATA) | ~self._watched
        broken = ~heard.all(axis=0) | (self._last_heard != segments.start - 1)
        before = self._last_heard[broken]
        self._last_heard[...] = segments[-1]
        if not broken.any():
            return None
        numbers, returns = np.arange(segments.start, segments.stop)[:, None], np.zeros_like(heard)
        last = np.maximum.accumulate(np.where(heard[:, broken], numbers, before), axis=0)
        returns[:, broken] = heard[:, broken] & (numbers - np.vstack([before, last[:-1]]) > self._outage)
        self._last_heard[broken] = last[-1]
        return returns
