"""A backtest of many schemes that keeps statistics instead of segments."""

import contextlib
import json
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from fastclock.clocks.names import headline_clocks
from fastclock.engine.judging import combine, measure, needs_errors
from fastclock.engine.learners import Learner, LossLearner, room_for_weights
from fastclock.engine.records import Fitted, Scored
from fastclock.engine.timeline import backtest_timeline
from fastclock.methods.metrics import RMS, Metric
from fastclock.methods.predictors import BOUND, MODEL, SCHEME
from fastclock.results.losses import Losses
from fastclock.results.model import Header, Sink, Variable
from fastclock.results.selection import warn_of_stations
from fastclock.results.summary import REGULAR_SHARE
from fastclock.runs.run import Run, Setup
from fastclock.support.errors import FastclockError
from fastclock.support.times import format_duration, format_epoch
from fastclock_kernels import status
from fastclock_kernels.fitting.products import status_of
from fastclock_kernels.lanes import empty, zeros
from fastclock_kernels.learning.memory import Feedback
from fastclock_kernels.scoring.combine import combination_rms
from fastclock_kernels.tally import LEAST, Tally, count_all


def _variables(metric: Metric) -> dict[str, Variable]:
    score = metric.loss
    table = {
        "constellation_mean": ("time predictor", "f4", f"mean {score} over the clocks", metric.units),
        "clocks": ("time", "i4", "clocks in the constellation mean", "1"),
        "mean": ("predictor satellite", "f4", f"mean {score} over the segments", metric.units),
        "std": ("predictor satellite", "f4", f"standard deviation of the {score}", metric.units),
        "range": ("predictor satellite", "f4", f"range of the {score}", metric.units),
        "segments": ("satellite", "i4", "segments compared", "1"),
        "events": ("satellite", "i4", "segments left out as events", "1"),
        "selection_mean": ("predictor", "f8", f"mean {score} in the period that picks the winner", metric.units),
        "holdout_mean": ("predictor", "f8", f"mean {score} in the rest of the period", metric.units),
        "coverage": ("predictor", "f4", "share of the segments in which the predictor itself ran", "1"),
    }
    return {
        name: Variable(tuple(dims.split()), dtype, {"long_name": long_name, "units": units})
        for name, (dims, dtype, long_name, units) in table.items()
    }


class _Counted(NamedTuple):
    """What one block adds to a sweep."""

    segments: range
    sums: np.ndarray
    """[origin, predictor]: of the score, over the clocks."""
    verdicts: np.ndarray
    """[origin, clock]"""
    running: np.ndarray
    """[origin, model]: in how many of the compared segments it ran."""


class SweepRun(Run):
    """All predictors are compared on the same segments: those scored, and no event, under every fit length."""

    def __init__(self, setup: Setup, holdout: float) -> None:
        settings = setup.settings
        super().__init__(setup, timeline := backtest_timeline(settings, setup.source.grid, shorter_horizons=False))
        if not 0 < holdout < 1:
            raise FastclockError(f"holdout is a share of the period, between 0 and 1, not {holdout}")
        if len(settings.metrics) > 1:
            raise FastclockError("a sweep ranks by one metric; give one, or run a backtest of the leaders")
        (self._metric,) = settings.metrics or [RMS]
        self._split = min(round(timeline.count * (1 - holdout)), timeline.count - 1)
        # The winner is picked from errors that are known when the holdout begins.
        self._selected = self._split - timeline.lag + 1
        if self._selected < 1:
            raise FastclockError(
                f"{timeline.count} origins are too few to pick a winner and then test it; add data, or lower --holdout"
            )
        suffixes = [f"@{format_duration(fit)}" for fit in settings.fits_ns] if len(settings.fits_ns) > 1 else [""]
        self._predictors = [own._replace(label=own.label + end) for end in suffixes for own in settings.predictors]
        self._pooled = np.array(headline_clocks(self.plan.names))
        self._pooled_lanes = self.plan.tiling.spread(self._pooled[None], 0)[0]
        self._losses = Losses.none_yet(self.plan.names)
        self._by_clock: dict[Hashable, np.ndarray] = {}

    def write(self, sink: Sink) -> None:
        timeline, labels = self.timeline, [predictor.label for predictor in self._predictors]
        header = Header(
            kind="sweep",
            attrs=self.attributes("sweep", self._predictors),
            epochs=timeline.epochs(timeline.origins(range(timeline.count))),
            axes={"predictor": labels, "satellite": self.plan.names},
            variables=_variables(self._metric),
        )
        sink.start(header)
        by_lead = any(scheme.by_lead for scheme in self.settings.weightings)
        detailed = (lambda _: True) if needs_errors(self.plan, self._metric, SCHEME, by_lead=by_lead) else None
        blocks = self.pipeline.run(self._finish, "sweep", weights_held=1 + len(labels) // 200, detailed=detailed)
        with contextlib.closing(blocks):
            totals, ranked = self._add_up(blocks, sink)
        self.remark()
        self._losses.warn_if_many()
        warn_of_stations(self.plan.names)
        for name, values in (totals | self._statistics(totals["segments"])).items():
            sink.put(name, 0, values)
        kinds = np.array([predictor.kind for predictor in self._predictors])
        eligible = ranked & (kinds != BOUND)
        sink.annotate(
            {
                "winner": labels[np.where(eligible, totals["selection_mean"], np.inf).argmin()] * bool(eligible.any()),
                "unranked": json.dumps(np.array(labels)[~ranked].tolist()),
                "left_out": self._losses.sentence(),
                "holdout_start": format_epoch(timeline.grid.epoch(timeline.origin(self._split))),
                "single_models": json.dumps(np.array(labels)[kinds == MODEL].tolist()),
            }
        )

    def _add_up(self, blocks: Iterable[_Counted], sink: Sink) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The totals, and which predictors ran often enough before the holdout to be ranked."""
        segments, events = np.zeros((2, len(self.plan.names)), np.int64)
        selection, between, holdout = range(3)
        models = len(self.plan.designs) * len(self.plan.models)
        sums, ran, counts = np.zeros((3, len(self._predictors))), np.zeros((3, models)), np.zeros(3)
        for block in blocks:
            counted = block.verdicts == status.SCORED
            clocks = counted[:, self._pooled].sum(axis=1)
            self._losses.add(block.verdicts)
            sink.put("clocks", block.segments.start, clocks)
            means = block.sums / _or_nan(clocks)[:, None]
            sink.put("constellation_mean", block.segments.start, means.astype(np.float32))
            segments += counted.sum(axis=0)
            events += (block.verdicts == status.EVENT).sum(axis=0)
            for k, segment in enumerate(block.segments):  # in turn, so that rounding does not depend on the blocks
                period = selection if segment < self._selected else between if segment < self._split else holdout
                sums[period] += block.sums[k]
                ran[period] += block.running[k]
                counts[period] += clocks[k]
        if not segments.any():
            raise self.nothing_scored()
        if not (counts[selection] and counts[holdout]):
            raise FastclockError("no segment was scored in one of the two periods; change --holdout, --start or --end")
        in_pool = np.tile(np.arange(len(self.settings.predictors)) < len(self.plan.models), len(self.plan.designs))
        coverage, ranked = np.ones(len(self._predictors), np.float32), np.ones(len(self._predictors), bool)
        coverage[in_pool] = ran.sum(axis=0) / counts.sum()
        ranked[in_pool] = ran[selection] >= REGULAR_SHARE * counts[selection]
        totals: dict[str, np.ndarray] = {"segments": segments, "events": events, "coverage": coverage}
        totals["selection_mean"], totals["holdout_mean"] = (sums[k] / counts[k] for k in (selection, holdout))
        return totals, ranked

    def _statistics(self, segments: np.ndarray) -> dict[str, np.ndarray]:
        groups = [key for fit, learners in enumerate(self.pipeline.learners) for key in (fit, *learners)]
        by_clock = np.concatenate([self._by_clock[key] for key in groups], axis=1)
        total, squares, least, most = np.moveaxis(self.plan.tiling.gather(by_clock[None])[0], 1, 0)
        mean = total / _or_nan(segments)
        variance = np.maximum(squares - total * mean, 0) / _or_nan(segments - 1)
        found = {"mean": mean, "std": np.sqrt(variance), "range": np.where(segments, most - least, np.nan)}
        return {name: values.astype(np.float32) for name, values in found.items()}

    def _finish(self, block: Fitted) -> _Counted:
        pipeline, plan = self.pipeline, self.plan
        verdicts = np.max([status_of(scored.scores) for scored in block.by_fit], axis=0)
        counted = (verdicts == status.SCORED).astype(np.float64)
        sums, running = [], []
        for fit, scored in enumerate(block.by_fit):
            feedback = pipeline.feedback(block.number, fit, scored)
            running.append(
                (np.isfinite(feedback.variance) * (counted * self._pooled_lanes)[:, :, None]).sum(axis=(1, 3))
            )
            scores = self._model_scores(scored)
            with pipeline.turns.take(fit, block.number):
                count_all(tally := self._tally(fit, len(plan.models), counted), scores)
            sums.append(tally.by_origin)
            for learner in pipeline.learners[fit]:
                with pipeline.turns.take(learner, block.number):
                    self._count(learner, scored, feedback, tally := self._tally(learner, learner.size, counted))
                sums.append(tally.by_origin)
        return _Counted(
            segments=block.by_fit[0].segments,
            sums=np.hstack(sums),
            verdicts=plan.tiling.gather(verdicts),
            running=np.hstack(running),
        )

    def _tally(self, group: Hashable, size: int, counted: np.ndarray) -> Tally:
        if group not in self._by_clock:
            self._by_clock[group] = zeros(self.plan.tiling.count, size, 4)
            self._by_clock[group][:, :, LEAST] = np.inf
        return Tally(
            counted=counted,
            by_clock=self._by_clock[group],
            pooled=self._pooled_lanes,
            by_origin=np.zeros((len(counted), size)),
        )

    def _size_of_errors(self, scored: Scored, forecast: np.ndarray) -> np.ndarray:
        (values,) = measure(self.plan, scored, forecast, [self._metric])
        return np.abs(values[:, :, -1])

    def _model_scores(self, scored: Scored) -> np.ndarray:
        """[model, origin, tile, lane]. One that sits out is scored with the mean forecast of those that ran."""
        if not needs_errors(self.plan, self._metric, MODEL):
            return np.sqrt(np.moveaxis(scored.scores.products[:, :, -1, self.plan.squares], 2, 0), order="C")
        assert scored.curves
        ran = np.isfinite(scored.scores.variance)
        stand_in = combine(scored, ran / _or_nan(ran.sum(axis=2, keepdims=True)))
        forecasts = np.where(ran[:, :, :, None], scored.curves.forecasts, stand_in[:, :, None])
        return np.stack([self._size_of_errors(scored, forecasts[:, :, m]) for m in range(ran.shape[2])])

    def _count(self, learner: Learner, scored: Scored, feedback: Feedback, tally: Tally) -> None:
        products = scored.scores.products[:, :, -1]
        by_errors = needs_errors(self.plan, self._metric, SCHEME, by_lead=learner.by_lead)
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


def _or_nan(counts: np.ndarray) -> np.ndarray:
    return np.where(counts > 0, counts, np.nan)
