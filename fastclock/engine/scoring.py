"""Fit and score one block of origins. It has no state, so it runs on any thread or worker."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastclock.clocks.source import ClockSource, Samples
from fastclock.engine.own_models import run_own_models
from fastclock.engine.plan import Plan
from fastclock.engine.vehicles import Vehicles
from fastclock_kernels.fitting.common_steps import find_common_steps
from fastclock_kernels.fitting.layout import Block, Design, Kept, Room
from fastclock_kernels.fitting.least_squares import PIECE
from fastclock_kernels.fitting.products import Scores, rescore
from fastclock_kernels.fitting.screening import CONTEXT
from fastclock_kernels.fitting.segments import fit_and_score
from fastclock_kernels.fitting.workspace import Scratch
from fastclock_kernels.lanes import empty
from fastclock_kernels.regrouping import regroup
from fastclock_kernels.scoring.errors import remove_medians


class Job(NamedTuple):
    number: int
    origins: range
    rows: range
    detailed: bool
    """Whether to keep forecasts and truth."""
    samples: Samples | None
    """Those rows; None if the worker is to read them."""


@dataclass
class Scored:
    """One block under one fit length. Arrays are [origin, tile, ..., lane]."""

    origins: range
    scores: Scores
    forecasts: np.ndarray | None = None
    """[model, epoch]; NaN where the model sat out."""
    truth: np.ndarray | None = None


@dataclass
class Scorer:
    plan: Plan
    vehicles: Vehicles | None
    source: ClockSource | None = None

    def __call__(self, job: Job) -> tuple[int, list[Scored]]:
        block = self._block(job)
        return job.number, [self._score(job, block, k) for k in range(len(self.plan.fits))]

    def _block(self, job: Job) -> Block:
        plan, tiling = self.plan, self.plan.tiling
        if job.samples is not None:
            bias, flags = job.samples
        else:
            assert self.source
            bias, flags = self.source.read(job.rows.start, job.rows.stop)
        panels = self._panels(bias)
        steps = np.zeros((tiling.bounds.size - 1, len(bias) * plan.common_steps))
        if plan.common_steps:
            find_common_steps(panels, tiling.bounds, empty(tiling.count), np.empty(tiling.columns.size), steps)
        tenure = np.empty((0, 0, 0, 0))
        if self.vehicles:
            tenure = tiling.spread(self.vehicles.reach(plan.rows(job.origins)), np.inf)
        marked = self._panels(flags) if flags is not None and plan.screen and flags.any() else panels[:0]
        return Block(panels, marked, steps, tenure, plan.row(job.origins.start) - job.rows.start)

    def _panels(self, values: np.ndarray) -> np.ndarray:
        # One array type, read-only or not, means one compilation.
        panels = np.ascontiguousarray(values, dtype=np.float64)[None]
        panels.flags.writeable = False
        if self.plan.tiling.regrouped:
            out = empty(self.plan.tiling.count, len(values))
            regroup(panels[0], self.plan.tiling.columns, out)
            out.flags.writeable = False
            return out
        return panels

    def _score(self, job: Job, block: Block, k: int) -> Scored:
        plan, design = self.plan, self.plan.designs[k]
        models, shape = len(plan.models), (len(job.origins), plan.tiling.count)
        pairs, lesson = plan.pairs, empty(shape[0] + min(plan.lag, shape[0]), shape[1], plan.pairs)
        scores = Scores(empty(*shape), empty(*shape, models), empty(*shape, plan.marks.size, pairs), lesson)
        own = max(
            (design.windows[design.models[m, 1]] for m, model in enumerate(plan.models) if model.function), default=0
        )
        some = shape if job.detailed or plan.datum or own else (0, 0)
        kept = Kept(
            empty(*some), empty(*some, plan.horizon), empty(*some, models, plan.horizon), empty(*some, models, own)
        )
        streams = not plan.tiling.regrouped and plan.step <= design.windows[0] + plan.horizon
        fit_and_score(block, design, plan.filters[k], _room(design), bool(streams), scores, kept)
        if not kept.truth.size:
            return Scored(job.origins, scores)
        if own:
            run_own_models(plan, design, kept, scores.variance)
        if own or plan.datum:
            errors = model_errors(plan, kept.forecasts, kept.truth)
            # An epoch counts where every model that ran has an error.
            ran = np.isfinite(scores.variance)[:, :, :, None]
            zero = np.where((np.isnan(errors) & ran).any(axis=2), np.nan, 0.0)
            rescore(errors, zero, kept.verdicts, plan.marks, scores)
        return Scored(job.origins, scores, kept.forecasts, kept.truth)


def errors_of(plan: Plan, forecast: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """One predictor's errors, [origin, tile, epoch, lane], without the datum if the study removes it."""
    errors: np.ndarray = np.ascontiguousarray(forecast - truth)
    if plan.datum:
        remove_medians(errors, plan.tiling.bounds, np.empty(plan.tiling.columns.size))
    return errors


def model_errors(plan: Plan, forecasts: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return np.stack([errors_of(plan, forecasts[:, :, m], truth) for m in range(len(plan.models))], axis=2)


def _room(design: Design) -> Room:
    length, horizon, size = int(design.windows.max()), int(design.marks[-1]), int(design.sizes.max())
    rows = max(length, horizon, PIECE * (size + 2))
    scratch = Scratch(
        empty(rows), empty(rows), empty((size + 1) * (size + 2) // 2), empty(size + 4), np.empty(PIECE, np.int64)
    )
    forecasts = empty(len(design.models), horizon)
    forecasts[...] = np.nan
    return Room(
        empty(length),
        empty(int(design.long[-1])),
        empty(design.long.size, 2),
        empty(rows),
        empty(horizon),
        forecasts,
        np.empty((4, length + horizon + CONTEXT)),
        scratch,
    )
