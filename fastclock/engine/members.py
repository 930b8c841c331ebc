"""The members of a pool that no fitting kernel runs: users' models, models that learn, and forecasts made elsewhere."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastclock.clocks.vehicles import OUTAGE
from fastclock.engine.own_schemes import as_numbers
from fastclock.engine.plan import Plan
from fastclock.methods.model_tables import ridge_stride
from fastclock.methods.models import Model
from fastclock.support.errors import FastclockError
from fastclock.support.times import DAY
from fastclock_kernels.fitting.layout import Design, Kept
from fastclock_kernels.lanes import WIDTH, empty, zeros
from fastclock_kernels.learning import ridge


class Windows(NamedTuple):
    """One model's screened windows, all NaN where it cannot run."""

    kept: np.ndarray
    """`Kept.windows`, in which they are the samples from `start` up to `stop`."""
    start: int
    stop: int

    @property
    def values(self) -> np.ndarray:
        """[origin, tile, sample, lane]"""
        return self.kept[:, :, self.start : self.stop]


def windows_of(design: Design, kept: Kept, m: int) -> Windows:
    entry = design.models[m]
    return Windows(kept.windows, int(entry["kept"]), int(entry["kept"] + design.windows[entry["window"]]))


def _numbers_from(label: str, result: Any) -> np.ndarray:
    if (numbers := as_numbers(result)) is None:
        raise FastclockError(f"model {label} returned a {type(result).__name__} that is no array of numbers")
    return numbers


def run_clock_by_clock(plan: Plan, design: Design, kept: Kept, variance: np.ndarray) -> dict[int, str]:
    """Fill the places of users' plain models in `kept.forecasts` and `variance`. Returns why each last sat out."""
    excuses, reach, latency = {}, plan.timeline.reach, plan.timeline.latency
    for m, model in enumerate(plan.models):
        if model.function is None or model.kind.in_order:
            continue
        windows = windows_of(design, kept, m).values
        length, kept.forecasts[:, :, m] = windows.shape[2], np.nan
        for origin, tile, lane in zip(*np.isfinite(windows).any(axis=2).nonzero(), strict=True):
            window = windows[origin, tile, :, lane]
            result = model.function(window.copy(), reach)
            if result is None:
                excuses[m] = "it returned None"
                continue
            curve = _numbers_from(model.label, result)
            if curve.shape != (length + reach,):
                raise FastclockError(
                    f"model {model.label} returned an array of shape {curve.shape}; it must return "
                    f"{length} fitted values followed by {reach} forecast values, or None"
                )
            if not (np.abs(curve[length:]) < 1e30).all():
                excuses[m] = "its forecast was not finite"
                continue
            kept.forecasts[origin, tile, m, :, lane] = curve[length + latency :]
            if (residuals := (curve[:length] - window)[np.isfinite(curve[:length] - window)]).size:
                variance[origin, tile, m, lane] = np.mean(residuals**2)
    return excuses


class InOrder(ABC):
    """A model with a state, which must see the blocks in order."""

    @abstractmethod
    def forecast(self, segments: range, windows: Windows) -> np.ndarray:
        """[origin, tile, lead, lane] from the cutoff on."""


@dataclass(frozen=True)
class Batch:
    """What a user's batch model is given at one origin."""

    windows: np.ndarray
    """[clock, sample]: screened biases in ns, NaN where missing."""
    horizon: int
    """Samples to forecast, from the windows' end."""
    origin: np.datetime64
    interval: np.timedelta64
    names: tuple[str, ...]
    periods: np.ndarray
    """[clock] of timedelta64; NaT for a clock without an orbit."""


class _BatchModel(InOrder):
    def __init__(self, model: Model, plan: Plan) -> None:
        assert model.function
        self._label, self._plan, self._call = model.label, plan, model.function()

    def forecast(self, segments: range, windows: Windows) -> np.ndarray:
        timeline, tiling, names = self._plan.timeline, self._plan.tiling, tuple(self._plan.names)
        by_clock = np.ascontiguousarray(tiling.gather(windows.values).swapaxes(1, 2))
        groups = tiling.groups(timeline.epochs(timeline.cutoffs(segments)))[:, tiling.lanes // tiling.columns.shape[1]]
        periods = np.array([period or "NaT" for period in tiling.periods], "m8[ns]")[groups]
        out, shape = empty(len(segments), tiling.count, timeline.reach), (len(names), timeline.reach)
        by_lane = np.full((tiling.columns.size, timeline.reach), np.nan)
        for k, usable in enumerate(np.isfinite(by_clock).any(axis=2)):
            batch = Batch(
                windows=by_clock[k],
                horizon=timeline.reach,
                origin=np.datetime64(timeline.grid.epoch(timeline.origin(segments[k])), "ns"),
                interval=np.timedelta64(timeline.grid.interval, "ns"),
                names=names,
                periods=periods[k],
            )
            if not usable.any() or (result := self._call(batch)) is None:
                out[k] = np.nan
                continue
            if (result := _numbers_from(self._label, result)).shape != shape:
                raise FastclockError(
                    f"model {self._label} returned an array of shape {result.shape}; it must return "
                    f"[clock, horizon], here {shape}, with NaN to sit out"
                )
            by_lane[tiling.lanes] = result
            by_lane[tiling.lanes[~usable]] = np.nan
            out[k] = by_lane.reshape(*tiling.columns.shape, -1).swapaxes(1, 2)
        return out


class _Ridge(InOrder):
    def __init__(self, model: Model, plan: Plan) -> None:
        self._plan, timeline, options = plan, plan.timeline, model.options
        stride = ridge_stride(timeline.step, timeline.reach, timeline.grid.interval)
        point = stride * timeline.grid.interval
        horizon, day = -(-timeline.reach // stride), DAY / point
        trend = options["trend"] / point if options["trend"] else max(4.0 * horizon, 24.0)
        trials = min(max(horizon // 3, 8), 24)  # in a horizon; closer ones would teach the same again
        every = max(1, horizon // trials)
        spans = [*np.geomspace(1, 3 * trend, 8), trend]
        turns = np.zeros((len(plan.tiling.periods), options["harmonics"], 2))
        for group, period in enumerate(options["period"] or own for own in plan.tiling.periods):
            for k in range(1, options["harmonics"] + 1):
                if 2 * k * point < period:
                    angle = 2 * math.pi * k * point / period
                    turns[group, k - 1] = math.cos(angle), math.sin(angle)
        self._how = ridge.Settings(
            places=np.column_stack(np.divmod(np.sort(plan.tiling.lanes), WIDTH)),
            stride=stride,
            fresh=timeline.step // stride,
            every=every,
            knots=np.unique([1, *np.ceil(np.linspace(0, horizon, trials + 1)[1:])]).astype(np.int64),
            fades=np.exp(-1 / np.array(spans)),
            turns=np.ascontiguousarray(turns[:, turns.any(axis=(0, 2))]),
            wave_fades=np.exp(-1 / (np.array([1, 5]) * day)),
            memory=math.exp(-every / (options["memory"] * horizon)),
            penalty=options["penalty"] * horizon / every,
            clip=3.0,
            settled=0.7 * trend,
            leverage=8.0,
            vague=(trend / 16) ** 2 if options["drift"] else math.inf,
            outage=max(math.ceil(OUTAGE / point), 12),
        )
        design = plan.designs[0]  # its window is the same in all
        length = int(design.windows[design.models[plan.models.index(model)]["window"]])
        self._state, self._room = ridge.arrays_for(self._how, length, timeline.reach)

    def forecast(self, segments: range, windows: Windows) -> np.ndarray:
        timeline, tiling, vehicles = self._plan.timeline, self._plan.tiling, self._plan.vehicles
        cutoffs, resets = timeline.cutoffs(segments), zeros(len(segments), tiling.count)
        if vehicles:
            resets = tiling.spread(vehicles.reach(cutoffs)[0] < timeline.step, 0)
        out, groups = empty(len(segments), tiling.count, timeline.reach), tiling.groups(timeline.epochs(cutoffs))
        ridge.forecast_by_ridge(
            windows.kept, windows.stop, groups, resets, segments.start, self._how, self._state, self._room, out
        )
        return out


def in_order_members(plan: Plan) -> dict[int, InOrder]:
    """By position in the pool; each with a fresh state."""
    return {
        m: _BatchModel(model, plan) if model.function else _Ridge(model, plan)
        for m, model in enumerate(plan.models)
        if model.kind.in_order
    }
