"""A backtest that keeps every segment."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from fastclock.engine.errors import count_suspicious
from fastclock.engine.judging import Weighing, measure, needs_errors, rms_of_combinations
from fastclock.engine.records import Fitted, Scored
from fastclock.engine.timeline import backtest_timeline
from fastclock.methods.metrics import RMS, Metric
from fastclock.methods.predictors import MODEL, OUTSIDE, Predictor
from fastclock.results.losses import Losses
from fastclock.results.model import Header, MemorySink, Sink, Variable
from fastclock.runs.remarks import warn_of_leaks
from fastclock.runs.run import Run, Setup
from fastclock.support.errors import FastclockError, note, warn
from fastclock.support.memory import require_memory
from fastclock.support.times import SECOND
from fastclock_kernels import status
from fastclock_kernels.lanes import WIDTH
from fastclock_kernels.regrouping import restore_order
from fastclock_kernels.scoring.combine import score_predictors, store_statuses

_MOST_SCHEMES = 2000
_BY_SEGMENT = ("time", "satellite")

_WEIGHT = Variable(("time", "scheme", "model", "satellite"), "f4", {"long_name": "weight", "units": "1"})
_STATUS = Variable(
    _BY_SEGMENT,
    "i1",
    {
        "long_name": "status of the segment",
        "flag_values": np.arange(len(status.MEANINGS), dtype=np.int8),
        "flag_meanings": " ".join(status.MEANINGS),
    },
)
_STATUS_BY_HORIZON = _STATUS._replace(
    dims=("time", "horizon", "satellite"),
    attrs={**_STATUS.attrs, "long_name": "status from the origin up to the horizon"},
)
_CURVES = {
    "forecast": Variable(
        ("time", "lead", "predictor", "satellite"), "f8", {"long_name": "forecast bias", "units": "ns"}
    ),
    "truth": Variable(
        ("time", "lead", "satellite"), "f8", {"long_name": "bias that was scored against", "units": "ns"}
    ),
}
_LARGE_BYTES = 100e6
_STEP = Variable(_BY_SEGMENT, "f4", {"long_name": "steps of the reference taken out of the truth", "units": "ns"})


def _variables(metric: Metric) -> dict[str, Variable]:
    what = f"{metric.words} of forecast minus truth"
    whole = {"long_name": what, "units": metric.units}
    by_horizon = {"long_name": f"{what} from the origin up to the horizon", "units": metric.units}
    return {
        metric.name: Variable(("time", "predictor", "satellite"), "f4", whole),
        metric.by_horizon: Variable(("time", "horizon", "predictor", "satellite"), "f4", by_horizon),
    }


class StudyRun(Run):
    def __init__(self, setup: Setup) -> None:
        settings = setup.settings
        settings.require_single_fit()
        if len(settings.weightings) > _MOST_SCHEMES:
            raise FastclockError(f"a study keeps every segment, for at most {_MOST_SCHEMES} schemes; use sweep")
        super().__init__(setup, backtest_timeline(settings, setup.source.grid, shorter_horizons=True))
        self._compared = self.read_outside(getattr(settings.options, "compare", None) or {})
        if both := self._compared.keys() & {predictor.label for predictor in settings.predictors}:
            raise FastclockError(f"{min(both)!r} names two predictors; give the compared forecast another label")
        self._predictors = [*settings.predictors, *(Predictor(label, OUTSIDE) for label in self._compared)]
        self._keep = getattr(settings.options, "keep_forecasts", False)
        self._suspicious: list[tuple[str, np.ndarray]] = []
        self._metrics = list(dict.fromkeys([RMS, *settings.metrics]))

    def _header(self) -> Header:
        plan, timeline, settings = self.plan, self.timeline, self.settings
        variables = {name: variable for metric in self._metrics for name, variable in _variables(metric).items()}
        variables |= {"weight": _WEIGHT, "status": _STATUS, "status_by_horizon": _STATUS_BY_HORIZON}
        variables |= ({"reference_step": _STEP} if plan.screen else {}) | (_CURVES if self._keep else {})
        if plan.vehicles:
            variables["vehicle"] = Variable(_BY_SEGMENT, "i2", {"long_name": "vehicle (SVN)"}, plan.vehicles.vehicles)
            variables["block"] = Variable(
                _BY_SEGMENT, "i2", {"long_name": "block of the vehicle"}, plan.vehicles.blocks
            )
        return Header(
            kind="study",
            attrs=self.attributes("study", self._predictors),
            epochs=timeline.epochs(timeline.origins(range(timeline.count))),
            axes={
                "predictor": [predictor.label for predictor in self._predictors],
                "scheme": [scheme.label for scheme in settings.weightings],
                "model": [model.label for model in plan.models],
                "satellite": plan.names,
            },
            variables=variables,
            horizons=np.array(timeline.marks) * timeline.grid.interval / SECOND,
            leads=np.arange(timeline.horizon * self._keep) * timeline.grid.interval / SECOND,
        )

    def write(self, sink: Sink) -> bool:
        """Returns whether any segment was scored."""
        self._sink, self._layout = sink, self._header()
        if self._keep:
            self._tell_size()
        sink.start(self._layout)
        kinds = [MODEL] * len(self.plan.models) + [own.kind for own in self._predictors[len(self.plan.models) :]]
        by_lead = {p for p, scheme in enumerate(self.settings.weightings, len(self.plan.models)) if scheme.by_lead}
        self._by_errors = [
            [own for own in self._metrics if needs_errors(self.plan, own, kind, by_lead=p in by_lead)]
            for p, kind in enumerate(kinds)
        ]
        always = self._keep or any(self._by_errors[: len(self.settings.predictors)])
        schemes = range(len(self.plan.models), len(self.settings.predictors))
        self._together = [p for p in schemes if p not in by_lead and self._by_errors[p] == [RMS]]
        """The schemes whose errors are needed for their RMS alone, which one pass gives for all."""
        for p in self._together:
            self._by_errors[p] = []

        def detailed(segments: range) -> bool:
            return always or any(outside.any_in(segments) for outside in self._compared.values())

        blocks = self.pipeline.run(
            self._finish,
            "backtest",
            weights_held=len(self.settings.weightings),
            forecasts_held=len(self._predictors) * self._keep + len(by_lead),
            detailed=detailed if always or self._compared else None,
        )
        losses = Losses.none_yet(self.plan.names)
        with contextlib.closing(blocks):
            for first, arrays in blocks:
                losses.add(arrays["status"])
                for name, values in arrays.items():
                    sink.put(name, first, values)
        self.remark()
        warn_of_leaks(self._suspicious)
        if any_scored := bool(losses.counts[: status.EVENT + 1].any()):
            losses.warn_if_many()
        return any_scored

    def _tell_size(self) -> None:
        size = sum(8 * math.prod(self._layout.shape(name)) for name in _CURVES)
        if isinstance(self._sink, MemorySink):
            require_memory(size, "the kept forecasts", "write them to a file with the command line, or keep fewer")
        amount = f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"
        (warn if size >= _LARGE_BYTES else note)(f"keeping the forecasts takes up to {amount}")

    def _finish(self, block: Fitted) -> tuple[int, dict[str, np.ndarray]]:
        """The block's first segment, and its rows of every variable."""
        (scored,) = block.by_fit
        scores, segments = scored.scores, scored.segments
        weighing = self.pipeline.weights(block.number, scored, self.pipeline.feedback(block.number, 0, scored))
        arrays = {name: self._sink.room(name, segments) for name in self._layout.variables}
        steps = arrays.get("reference_step", np.empty(arrays["status"].shape, np.float32))
        statuses = [arrays["status"], arrays["status_by_horizon"], steps]
        self._fill(statuses, lambda *outs: store_statuses(scores.statuses, scores.stepped, *outs))
        by_products = [arrays[name] for name in (RMS.name, RMS.by_horizon, "weight")]
        self._fill(
            by_products, lambda *outs: score_predictors(scores.variance, scores.products, weighing.weights, *outs)
        )
        if together := self._together:
            weights = weighing.weights[np.array(together) - len(self.plan.models)]
            rms = self.plan.tiling.gather(rms_of_combinations(self.plan, scored, weights))
            arrays[RMS.by_horizon][:, :, together], arrays[RMS.name][:, together] = rms.swapaxes(1, 2), rms[:, :, -1]
        for p, metrics in enumerate(self._by_errors):
            if metrics or self._keep:
                self._score_errors(scored, self._forecast(scored, weighing, p), p, arrays)
        if self._keep and scored.curves:
            unscored = arrays["status"][:, None] > status.EVENT
            arrays["truth"][...] = np.where(unscored, np.nan, self.plan.tiling.gather(scored.curves.truth))
        if vehicles := self.plan.vehicles:
            tenure = vehicles.tenure(self.timeline.origins(segments))
            arrays["vehicle"][...], arrays["block"][...] = vehicles.vehicle_of[tenure], vehicles.block_of[tenure]
        return segments.start, arrays

    def _fill(self, outs: list[np.ndarray], kernel: Callable[..., None]) -> None:
        """Have a kernel that writes lanes fill arrays whose last axis is the clocks."""
        tiling = self.plan.tiling
        if not tiling.regrouped:
            kernel(*outs)
            return
        by_lane = [np.empty((*out.shape[:-1], tiling.count * WIDTH), out.dtype) for out in outs]
        kernel(*by_lane)
        for wide, out in zip(by_lane, outs, strict=True):
            restore_order(wide.reshape(-1, wide.shape[-1]), tiling.lanes, out.reshape(-1, tiling.clocks))

    def _score_errors(self, scored: Scored, forecast: np.ndarray | None, p: int, arrays: dict[str, np.ndarray]) -> None:
        metrics, gather = self._by_errors[p], self.plan.tiling.gather
        found = measure(self.plan, scored, forecast, metrics) if forecast is not None and metrics else None
        for k, metric in enumerate(metrics):
            arrays[metric.by_horizon][:, :, p] = np.nan if found is None else gather(found[k])
            arrays[metric.name][:, p] = arrays[metric.by_horizon][:, -1, p]
        if self._keep:
            arrays["forecast"][:, :, p] = np.nan if forecast is None else gather(forecast)

    def _forecast(self, scored: Scored, weighing: Weighing, p: int) -> np.ndarray | None:
        """Predictor p's, as [origin, tile, lead, lane]; None if it has none in this block."""
        label, models = self._predictors[p].label, len(self.plan.models)
        if label in self._compared and not self._compared[label].any_in(scored.segments):
            return None
        assert scored.curves
        if label not in self._compared:
            return scored.curves.forecasts[:, :, p] if p < models else weighing.forecast(scored, p - models)
        forecast = self.plan.tiling.spread(self._compared[label].block(scored.segments), np.nan)
        self._suspicious.append((label, count_suspicious(forecast, scored.curves.truth)))
        return forecast
