"""A backtest of many schemes that keeps statistics instead of segments."""

import contextlib
import json
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastclock.clocks.names import headline_clocks
from fastclock.engine.judging import needs_errors
from fastclock.engine.learners import Learner
from fastclock.engine.records import Fitted
from fastclock.engine.shares import Compared, Share, compare
from fastclock.engine.timeline import backtest_timeline
from fastclock.engine.turns import State
from fastclock.methods.metrics import RMS, Metric
from fastclock.methods.predictors import BOUND, MODEL, SCHEME
from fastclock.methods.schemes import Family
from fastclock.results.losses import Losses
from fastclock.results.model import Header, Sink, Variable
from fastclock.results.selection import warn_of_stations
from fastclock.results.summary import REGULAR_SHARE
from fastclock.runs.run import Run, Setup
from fastclock.support.errors import FastclockError, listing
from fastclock.support.times import format_duration, format_epoch
from fastclock_kernels import status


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

    compared: Compared
    sums: np.ndarray
    """[origin, predictor]: of the score, over the clocks."""


def _joined(compared: Compared, sums: list[np.ndarray], order: np.ndarray) -> _Counted:
    return _Counted(compared, np.hstack(sums).take(order, axis=1))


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
        self._shares: list[list[State[Share]]] = []
        """By fit length."""
        self._order = np.zeros(0, int)
        """Where each predictor is among those of all the shares."""
        self._by_clock: list[np.ndarray] = []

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
        held = 1 + len(labels) // 200
        blocks = self.pipeline.run(self._finish, "sweep", weights_held=held, detailed=detailed, deal=self._deal)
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
        for block, by_origin in blocks:
            counted = block.verdicts == status.SCORED
            clocks = counted[:, self._pooled].sum(axis=1)
            self._losses.add(block.verdicts)
            sink.put("clocks", block.segments.start, clocks)
            means = by_origin / _or_nan(clocks)[:, None]
            sink.put("constellation_mean", block.segments.start, means.astype(np.float32))
            segments += counted.sum(axis=0)
            events += (block.verdicts == status.EVENT).sum(axis=0)
            for k, segment in enumerate(block.segments):  # in turn, so that rounding does not depend on the blocks
                period = selection if segment < self._selected else between if segment < self._split else holdout
                sums[period] += by_origin[k]
                ran[period] += block.running[k]
                counts[period] += clocks[k]
            if block.segments.stop == self.timeline.count:  # while the workers still hold the shares
                fetch = self.pipeline.turns.site.fetch
                self._by_clock = [fetch(share.value).by_clock for shares in self._shares for share in shares]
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
        by_clock = np.concatenate(self._by_clock, axis=1)[:, self._order]
        total, squares, least, most = np.moveaxis(self.plan.tiling.gather(by_clock[None])[0], 1, 0)
        mean = total / _or_nan(segments)
        variance = np.maximum(squares - total * mean, 0) / _or_nan(segments - 1)
        found = {"mean": mean, "std": np.sqrt(variance), "range": np.where(segments, most - least, np.nan)}
        return {name: values.astype(np.float32) for name, values in found.items()}

    def _deal(self, by_fit: list[list[Learner]]) -> None:
        """Deal out the learners like cards, so that neighbours, which cost much the same, go to different workers."""
        plan, turns, predictors = self.plan, self.pipeline.turns, self.settings.predictors
        users = {len(plan.models) + k for k, own in enumerate(self.settings.weightings) if own.family is Family.OWN}
        dealt: list[int] = []
        for fit, learners in enumerate(by_fit):
            parts: list[Learner | None] = [None, *learners]
            edges = np.cumsum([0, len(plan.models), *(learner.size for learner in learners)])
            hands = -(-turns.site.shares(len(parts) * len(by_fit)) // len(by_fit))
            self._shares.append([])
            for hand in range(hands):
                own = [p for k in range(hand, len(parts), hands) for p in range(edges[k], edges[k + 1])]
                share = Share(plan, self._metric, self._pooled_lanes, parts[hand::hands])
                name = "scheme " + listing(predictors[p].label for p in [p for p in own if p in users] or own[-1:])
                self._shares[fit].append(turns.keep(share, name))
                dealt += [fit * len(predictors) + p for p in own]
        self._order = np.argsort(dealt)

    def _finish(self, block: Fitted) -> _Counted:
        turns, sums = self.pipeline.turns, []
        compared = turns.site.call(compare, self.plan, self._pooled_lanes, block.by_fit)
        for fit, (scored, shares) in enumerate(zip(block.by_fit, self._shares, strict=True)):
            feedback = self.pipeline.feedback(block.number, fit, scored)
            sums += [turns.take(share, block.number, Share.count, scored, feedback, compared) for share in shares]
        return turns.site.call(_joined, compared, sums, self._order)


def _or_nan(counts: np.ndarray) -> np.ndarray:
    return np.where(counts > 0, counts, np.nan)
