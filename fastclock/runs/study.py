"""A backtest that keeps every segment."""

import contextlib
import json
import os
from dataclasses import replace

import numpy as np

from fastclock.clocks.source import ClockSource
from fastclock.engine.pipeline import Pipeline, Resources
from fastclock.engine.plan import Plan
from fastclock.engine.scoring import Scored
from fastclock.methods.settings import Settings
from fastclock.results.model import PUBLISHED, Header, Sink, Variable
from fastclock.runs import common
from fastclock.runs.published import Published
from fastclock.support.errors import FastclockError
from fastclock.support.times import SECOND
from fastclock_kernels import status
from fastclock_kernels.lanes import WIDTH
from fastclock_kernels.regrouping import restore_order
from fastclock_kernels.scoring.combine import score_predictors

_MOST_SCHEMES = 2000
_FLOATS = ("rms", "rms_by_horizon", "weight")

VARIABLES = {
    "rms": Variable(
        ("time", "predictor", "satellite"), "f4", {"long_name": "RMS of forecast minus truth", "units": "ns"}
    ),
    "rms_by_horizon": Variable(
        ("time", "horizon", "predictor", "satellite"),
        "f4",
        {"long_name": "RMS of forecast minus truth from the origin up to the horizon", "units": "ns"},
    ),
    "weight": Variable(("time", "scheme", "model", "satellite"), "f4", {"long_name": "weight", "units": "1"}),
    "status": Variable(
        ("time", "satellite"),
        "i1",
        {
            "long_name": "status of the segment",
            "flag_values": np.arange(len(status.MEANINGS), dtype=np.int8),
            "flag_meanings": " ".join(status.MEANINGS),
        },
    ),
}


class StudyRun:
    def __init__(self, source: ClockSource, settings: Settings, resources: Resources) -> None:
        settings.require_single_fit()
        if len(settings.weightings) > _MOST_SCHEMES:
            raise FastclockError(f"a study keeps every segment, for at most {_MOST_SCHEMES} schemes; use sweep")
        self.plan = Plan(settings, source.grid, source.names)
        self.published: Published | None = None
        self._source, self._settings = source, settings
        self._pipeline = Pipeline(self.plan, settings, source, resources)

    def _header(self) -> Header:
        plan, vehicles = self.plan, self._pipeline.vehicles
        models, schemes = ([model.label for model in plan.models], [scheme.label for scheme in self._pipeline.schemes])
        axes = {"predictor": models + schemes, "scheme": schemes, "model": models, "satellite": plan.names}
        variables = dict(VARIABLES)
        if vehicles:
            dims = ("time", "satellite")
            variables["vehicle"] = Variable(dims, "i2", {"long_name": "vehicle (SVN)"}, vehicles.vehicles)
            variables["block"] = Variable(dims, "i2", {"long_name": "block of the vehicle"}, vehicles.blocks)
        if self.published:
            axes["predictor"].append(PUBLISHED)
            provenance = self._source.provenance
            self._source.provenance = replace(
                provenance, skipped=sorted({*provenance.skipped, *self.published.skipped})
            )
        attrs = common.attributes("study", self._source, self._settings)
        attrs["compare"] = json.dumps(
            [os.path.abspath(path) for path in self.published.paths] if self.published else []
        )
        return Header("study", attrs, plan.epochs(), axes, variables, plan.marks * plan.grid.interval / SECOND)

    def write(self, sink: Sink) -> bool:
        """Returns whether any segment was scored."""
        self._sink = sink
        sink.start(self._header())
        detailed = self.published.any_in if self.published else None
        blocks = self._pipeline.run(
            self._finish, "backtest", weights_held=len(self._pipeline.schemes), detailed=detailed
        )
        any_scored = False
        with contextlib.closing(blocks):
            for first, arrays in blocks:
                any_scored = any_scored or bool((arrays["status"] <= status.EVENT).any())
                for name, values in arrays.items():
                    sink.put(name, first, values)
        return any_scored

    def _finish(self, number: int, block: list[Scored]) -> tuple[int, dict[str, np.ndarray]]:
        (scored,), tiling = block, self.plan.tiling
        weights = self._pipeline.weights(number, scored, self._pipeline.feedback(number, 0, scored))
        arrays = {name: self._sink.room(name, scored.origins) for name in (*_FLOATS, "status")}
        floats = [arrays[name] for name in _FLOATS]
        if tiling.regrouped:
            floats = [np.empty((*array.shape[:-1], tiling.count * WIDTH), np.float32) for array in floats]
        score_predictors(scored.scores.variance, scored.scores.products, weights, *floats)
        if tiling.regrouped:
            for name, wide in zip(_FLOATS, floats, strict=True):
                restore_order(wide.reshape(-1, wide.shape[-1]), tiling.lanes, arrays[name].reshape(-1, tiling.clocks))
        arrays["status"][...] = tiling.gather(scored.scores.status)
        if self.plan.datum or self.published:
            self._score_explicitly(scored, weights, arrays)
        if vehicles := self._pipeline.vehicles:
            tenure = vehicles.tenure(self.plan.rows(scored.origins))
            arrays["vehicle"], arrays["block"] = vehicles.vehicle_of[tenure], vehicles.block_of[tenure]
        return scored.origins.start, arrays

    def _score_explicitly(self, scored: Scored, weights: np.ndarray, arrays: dict[str, np.ndarray]) -> None:
        plan, by_horizon = self.plan, arrays["rms_by_horizon"]

        def score(predictor: int, forecast: np.ndarray) -> None:
            rms = plan.tiling.gather(common.rms_of(plan, scored, forecast))
            by_horizon[:, :, predictor] = np.where(arrays["status"][:, None] <= status.EVENT, rms, np.nan)

        if plan.datum:
            for k, own in enumerate(weights):
                score(len(plan.models) + k, common.combined(scored, own))
        if self.published and self.published.any_in(scored.origins):
            score(-1, self.published.block(scored.origins, plan))
        elif self.published:
            by_horizon[:, :, -1] = np.nan
        arrays["rms"][...] = by_horizon[:, -1]
