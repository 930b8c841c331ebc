"""A backtest that ends at the origin, and whose last segment is the forecast."""

import contextlib
import json
from typing import NamedTuple

import numpy as np

from fastclock.engine.judging import combine
from fastclock.engine.records import Fitted, Scored
from fastclock.engine.timeline import forecast_timeline
from fastclock.methods.predictors import BOUND
from fastclock.results.model import Header, Results, Variable
from fastclock.runs.intervals import PastErrors, past_segments
from fastclock.runs.remarks import warn_of_coming_steps
from fastclock.runs.run import Run, Setup
from fastclock.support.errors import FastclockError, listing, note, unknown, warn
from fastclock.support.times import Epoch, format_epoch
from fastclock_kernels import status
from fastclock_kernels.fitting.products import status_of
from fastclock_kernels.fitting.screening import FLOOR_NS
from fastclock_kernels.lanes import WIDTH

REFERENCE = "the reference clock of the last data; a later step of the product's reference is not in it"

_BY_EPOCH = ("time", "satellite")
VARIABLES = {
    "bias": Variable(_BY_EPOCH, "f8", {"long_name": "forecast clock bias", "units": "ns"}),
    "lower": Variable(_BY_EPOCH, "f8", {"long_name": "lower end of the 95% interval", "units": "ns"}),
    "upper": Variable(_BY_EPOCH, "f8", {"long_name": "upper end of the 95% interval", "units": "ns"}),
    "weight": Variable(("model", "satellite"), "f4", {"long_name": "weight", "units": "1"}),
}


class _Finished(NamedTuple):
    """What is kept of a block, for the chosen predictor."""

    segments: range
    reset: np.ndarray
    """[origin, clock]"""
    errors: dict[int, np.ndarray]
    """[lead, clock], by segment, for those that the interval rests on."""
    last: tuple[np.ndarray, np.ndarray] | None
    """In the last block, forecast[lead, clock] and weights[model, clock]."""


class ForecastRun(Run):
    def __init__(self, setup: Setup, origin: Epoch | None, predictor: str | None) -> None:
        settings, grid = setup.settings, setup.source.grid
        settings.require_single_fit()
        labels = [own.label for own in settings.predictors]
        if bounds := [own.label for own in settings.predictors if own.kind == BOUND]:
            raise FastclockError(f"{bounds[0]} is a bound for backtests, and cannot forecast; leave it out")
        self._label = predictor or labels[-1]
        if self._label not in labels:
            raise unknown("predictor", predictor, labels)
        self._chosen = labels.index(self._label)
        super().__init__(setup, forecast_timeline(settings, grid, origin))
        self._last = self.timeline.count - 1
        self._past = past_segments(self.timeline.count, self.timeline.lag)

    def results(self) -> Results:
        past = PastErrors(len(self._past), self.timeline.horizon, len(self.plan.names))
        schemes = self.settings.weightings
        blocks = self.pipeline.run(
            self._finish,
            "learning",
            weights_held=len(schemes),
            forecasts_held=sum(scheme.by_lead for scheme in schemes),
            detailed=self._wanted,
        )
        with contextlib.closing(blocks):
            for block in blocks:
                for segment, reset in zip(block.segments, block.reset, strict=True):
                    if reset.any():
                        past.forget(reset)
                    if segment in block.errors:
                        past.add(block.errors[segment])
        assert block.last
        self.remark()
        bias, weights = block.last
        return self._assemble(bias, past.half_widths(), weights)

    def _wanted(self, segments: range) -> bool:
        if any(scheme.bands > 1 for scheme in self.settings.weightings):  # they learn from every lead
            return True
        return self._last in segments or any(segment in self._past for segment in segments)

    def _usable(self, scored: Scored) -> np.ndarray:
        """[origin, tile, lane]: scored, and no event. To be asked before the lessons are handed on."""
        usable: np.ndarray = status_of(scored.scores) == status.SCORED
        if isinstance(self.plan.datum, int):  # it is never scored, but has a lesson wherever it would be
            tile, lane = divmod(self.plan.tiling.lanes[self.plan.datum], WIDTH)
            usable[:, tile, lane] = np.isfinite(scored.scores.lesson[-len(usable) :, tile, 0, lane])
        return usable

    def _finish(self, block: Fitted) -> _Finished:
        (scored,), tiling, models = block.by_fit, self.plan.tiling, len(self.plan.models)
        usable = self._usable(scored)
        feedback = self.pipeline.feedback(block.number, 0, scored)
        weighing = self.pipeline.weights(block.number, scored, feedback)
        reset = tiling.gather(feedback.reset if feedback.reset.size else 0 * status_of(scored.scores)) > 0
        if not scored.curves:
            return _Finished(scored.segments, reset, {}, None)
        if self._chosen >= models:
            weights, forecast = (
                weighing.weights[self._chosen - models],
                weighing.forecast(scored, self._chosen - models),
            )
        else:
            weights = np.zeros_like(weighing.weights[0]) + (np.arange(models) == self._chosen)[:, None]
            forecast = combine(scored, weights)
        truth = scored.curves.truth
        errors = {
            segment: tiling.gather(np.where(usable[k, :, None], forecast[k] - truth[k], np.nan)[None])[0]
            for k, segment in enumerate(scored.segments)
            if segment in self._past
        }
        last = (tiling.gather(forecast[-1:])[0], tiling.gather(weights)[-1]) if self._last in scored.segments else None
        return _Finished(scored.segments, reset, errors, last)

    def _check_last_values(self, bias: np.ndarray, half_width: np.ndarray, made: np.ndarray) -> None:
        """Screening takes an odd last value for a spike. If it is a jump, the forecast is off by as much."""
        plan, timeline = self.plan, self.timeline
        cutoff = timeline.cutoff(self._last)
        if plan.screen and timeline.horizon > 1 and cutoff <= timeline.grid.size:
            (last,) = self.source.read(cutoff - 1, cutoff).bias
            expected = bias[0] - (timeline.latency + 1) * (bias[1] - bias[0])
            odd = made & (np.abs(last - expected) > np.fmax(FLOOR_NS, 10 * half_width[0]))
            if odd.any():
                names = listing(np.array(plan.names)[odd])
                warn(f"the last value of {names} was dropped as a spike; if it is a jump, the forecast misses it")

    def _assemble(self, bias: np.ndarray, half_width: np.ndarray, weights: np.ndarray) -> Results:
        plan, timeline, names = self.plan, self.timeline, np.array(self.plan.names, dtype=object)
        origin, (fit,) = timeline.grid.epoch(timeline.origin(self._last)), timeline.fits
        made, changing = np.isfinite(bias).all(axis=0), np.zeros(len(names), bool)
        if vehicles := plan.vehicles:
            (before,), (after,) = vehicles.reach(np.array([timeline.cutoff(self._last)]))
            if (changing := (before < fit) | (after < timeline.reach)).any():
                warn(f"no forecast for {listing(names[changing])}: the vehicle changes within the fit or the horizon")
        made &= ~changing
        self._check_last_values(bias, half_width, made)
        cutoff = format_epoch(timeline.grid.epoch(timeline.cutoff(self._last)))
        cause = f"too little data in the {timeline.duration(fit)} before {cutoff}"
        if self._chosen < len(plan.models):
            cause += f", or {self._label} sits out"
        if not made.any():
            raise FastclockError(f"no clock can be forecast: {cause}; choose an earlier --origin")
        if (silent := ~made & ~changing).any():
            warn(f"no forecast for {listing(names[silent], len(names))}: {cause}")
        if (bare := made & np.isnan(half_width).any(axis=0)).any():
            warn(f"no interval for {listing(names[bare])}: fewer than two past errors")
        if plan.screen:
            note(f"the forecast is on {REFERENCE}")
            warn_of_coming_steps(self.source, list(names[made]), timeline.cutoff(self._last), timeline.end(self._last))
        attrs = {
            **self.attributes("forecast", self.settings.predictors),
            "origin": format_epoch(origin),
            "predictor": self._label,
            **({"reference": REFERENCE} if plan.screen else {}),
            "not_forecast": json.dumps(list(names[~made])),
        }
        axes = {"model": [model.label for model in plan.models], "satellite": list(names[made])}
        epochs = origin + np.arange(timeline.horizon) * timeline.grid.interval
        data = {
            "bias": bias,
            "lower": bias - half_width,
            "upper": bias + half_width,
            "weight": weights.astype(np.float32),
        }
        header = Header(kind="forecast", attrs=attrs, epochs=epochs, axes=axes, variables=VARIABLES)
        return Results(header, {name: values[:, made] for name, values in data.items()})
