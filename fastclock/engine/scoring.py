"""Fit and score one block of segments. It has no state, so it runs on any thread or worker."""

from dataclasses import dataclass

import numpy as np

from fastclock.clocks.source import ClockSource, Samples
from fastclock.clocks.survey import Stretch
from fastclock.engine.members import run_clock_by_clock
from fastclock.engine.plan import Plan
from fastclock.engine.records import Curves, Fitted, Job, Outcome, Pending, Scored
from fastclock.engine.rescoring import complete
from fastclock_kernels import status
from fastclock_kernels.fitting.layout import Block, Design, Kept, room_for, slides_of
from fastclock_kernels.fitting.products import Scores
from fastclock_kernels.fitting.segments import fit_and_score
from fastclock_kernels.fitting.window import Steps
from fastclock_kernels.lanes import empty
from fastclock_kernels.regrouping import regroup

_FAR = 1 << 60


@dataclass
class Scorer:
    plan: Plan
    source: ClockSource | None = None
    truth: "Scorer | None" = None
    """For a separate truth, on the grid that it shares with the study."""

    def __call__(self, job: Job) -> Fitted:
        block, stretches = self._survey(job)
        if block is None:
            return Fitted(job.number, [self._without_data(job, design) for design in self.plan.designs], [])
        truth = self._other_truth(job.truth) if job.truth else None
        return Fitted(job.number, [self._score(job, block, design, truth) for design in self.plan.designs], stretches)

    def _survey(self, job: Job) -> tuple[Block | None, list[Stretch]]:
        plan, samples = self.plan, job.samples
        if samples is None:
            assert self.source
            samples = self.source.read(job.rows.start, job.rows.stop)
        if not len(samples.bias) and not any(model.kind.in_order for model in plan.models):
            return None, []
        place = {column: k for k, column in enumerate(plan.columns.tolist())}
        found = plan.surveyor.stretches(samples.bias, job.rows.start)
        stretches = [own._replace(clock=place[own.clock]) for own in found if own.clock in place]
        return self._block(job, samples, stretches), stretches

    def _block(self, job: Job, samples: Samples, stretches: list[Stretch]) -> Block:
        plan, tiling, (bias, flags) = self.plan, self.plan.tiling, samples
        rows, sizes = plan.surveyor.steps(bias if plan.screen else bias[:0])
        sizes = sizes[:, plan.surveyor.system_of_clock[plan.columns]]
        if not np.array_equal(plan.columns, np.arange(bias.shape[1])):
            bias, flags = bias.take(plan.columns, 1), None if flags is None else flags.take(plan.columns, 1)
        if flags is not None and rows.size:  # a flag on a step of the reference is no fault of the clock
            flags = flags.copy()
            flags[rows] &= sizes == 0
        none = np.zeros((1, sizes.shape[1]))
        steps = Steps(np.concatenate([[-_FAR], rows, [_FAR]]), tiling.spread(np.concatenate([none, sizes, none]), 0))
        cutoffs, panels = plan.timeline.cutoffs(job.segments), self._panels(bias)
        (served, remaining), grid = self._tenures(job), plan.timeline.grid
        return Block(
            bias=panels,
            columns=tiling.columns[:, 0] * (not plan.own_panels),
            flags=self._panels(flags) if flags is not None and plan.screen and flags.any() else panels[:0],
            steps=steps,
            passed=np.searchsorted(steps.rows, cutoffs - job.rows.start),
            groups=tiling.groups(plan.timeline.epochs(cutoffs)),
            references=self._references(job, stretches),
            served=served,
            remaining=remaining,
            first_cutoff=int(cutoffs[0]) - job.rows.start,
            first_row=grid.start // grid.interval + job.rows.start,
        )

    def _tenures(self, job: Job) -> list[np.ndarray]:
        """`Block.served` and `Block.remaining`."""
        plan = self.plan
        if plan.vehicles:
            return [plan.tiling.spread(rows, 0) for rows in plan.vehicles.reach(plan.timeline.cutoffs(job.segments))]
        if plan.tiling.regrouped and not plan.own_panels:  # spare lanes would read the next tile's clocks
            return [np.tile(np.where(plan.tiling.columns < 0, 0, np.inf), (len(job.segments), 1, 1))] * 2
        return [np.empty((0, 0, 0))] * 2

    def _references(self, job: Job, stretches: list[Stretch]) -> np.ndarray:
        """A segment is the reference's if that shows in it, or just before it, by the time its horizon ends."""
        plan, timeline = self.plan, self.plan.timeline
        if not (stretches := [own for own in stretches if own.is_reference and plan.screen]):
            return np.empty((0, 0, 0))
        origins, marked = timeline.origins(job.segments), np.zeros((len(job.segments), len(plan.names)), bool)
        for stretch in stretches:
            shown = np.array(plan.surveyor.last_rows(stretch))
            before, by_end = np.searchsorted(
                shown, [origins - plan.surveyor.window // 2 - 1, origins + timeline.horizon]
            )
            marked[:, stretch.clock] |= by_end > before
        return plan.tiling.spread(marked, 0)

    def _scores(self, job: Job) -> Scores:
        plan, origins, tiles = self.plan, len(job.segments), self.plan.tiling.count
        return Scores(
            statuses=empty(origins, tiles, len(plan.timeline.marks)),
            stepped=empty(origins, tiles),
            variance=empty(origins, tiles, len(plan.models)),
            products=empty(origins, tiles, len(plan.timeline.marks), plan.pairs),
            lesson=empty(origins + min(plan.timeline.lag, origins), tiles, plan.pairs),
        )

    def _without_data(self, job: Job, design: Design) -> Scored:
        """What the kernel would find, at next to no cost."""
        scores, horizon = self._scores(job), self.plan.timeline.horizon
        forecasts = empty(*(scores.variance.shape[:3] if job.detailed else (0, 0, 1)), horizon)
        for array in (*scores, forecasts):
            array.fill(np.nan)
        scores.statuses.fill(status.NO_DATA)
        if self.plan.vehicles:
            served, remaining = self._tenures(job)
            changes = (served < design.windows[0]) | (remaining < self.plan.timeline.reach)
            np.copyto(scores.statuses, status.VEHICLE_CHANGE, where=changes[:, :, None])
        truth = forecasts[:, :, 0].copy()
        return Scored(job.segments, scores, Curves(forecasts, truth, truth) if job.detailed else None)

    def _panels(self, values: np.ndarray) -> np.ndarray:
        # One array type, read-only or not, means one compilation.
        panels = np.ascontiguousarray(values, dtype=np.float64)[None]
        panels.flags.writeable = False
        if self.plan.own_panels:
            out = empty(self.plan.tiling.count, len(values))
            regroup(panels[0], self.plan.tiling.columns, out)
            out.flags.writeable = False
            return out
        return panels

    def _fit(self, job: Job, block: Block, design: Design, *, keep: bool) -> tuple[Scores, Kept]:
        plan, timeline, models = self.plan, self.plan.timeline, len(self.plan.models)
        some = (len(job.segments), plan.tiling.count) if keep else (0, 0)
        kept = Kept(
            verdicts=empty(*some),
            clean=empty(*some),
            truth=empty(*some, timeline.horizon),
            forecasts=empty(*some, models, timeline.horizon),
            windows=empty(*some, plan.kept_samples),
        )
        slides = slides_of(design)
        streams = not (plan.own_panels or slides) and timeline.step <= design.windows[0] + timeline.reach
        fit_and_score(block, design, room_for(design), slides, bool(streams), scores := self._scores(job), kept)
        return scores, kept

    def _score(self, job: Job, block: Block, design: Design, other: Outcome | None) -> Scored:
        plan = self.plan
        scores, kept = self._fit(job, block, design, keep=job.detailed or plan.is_rescored or other is not None)
        if not kept.truth.size:
            return Scored(job.segments, scores)
        excuses = run_clock_by_clock(plan, design, kept, scores.variance)
        for m, forecasts in job.outside.items():
            kept.forecasts[:, :, m] = plan.tiling.spread(forecasts, np.nan)
        scored = Scored(job.segments, scores, excuses=excuses, pending=Pending(kept, other, job.detailed))
        return scored if any(model.kind.in_order for model in plan.models) else complete(plan, scored, design)

    def _other_truth(self, job: Job) -> Outcome:
        """A separate truth, screened as the study's own would be, on the study's leads and lanes."""
        assert self.truth
        theirs, plan = self.truth.plan, self.plan
        block, _ = self.truth._survey(job)
        values = np.full((len(job.segments), plan.timeline.horizon, len(plan.names)), np.nan)
        found = [np.full(values[:, 0].shape, fill) for fill in (status.NO_DATA, 0, 0)]
        if block:
            scores, kept = self.truth._fit(job, block, theirs.designs[0], keep=True)
            stride = theirs.timeline.grid.interval // plan.timeline.grid.interval
            values[:, ::stride] = theirs.tiling.gather(kept.truth)
            found = [theirs.tiling.gather(array) for array in (kept.verdicts, kept.clean, scores.stepped)]
        return Outcome(plan.tiling.spread(values, np.nan), *(plan.tiling.spread(array, 0) for array in found))
