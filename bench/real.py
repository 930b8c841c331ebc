"""Backtests of real clocks in memory: against statsforecast, against a plain sum, and against each other."""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

import fastclock
from bench import peers
from bench.clocks import multi_gnss, stations
from bench.measure import Figure, Setup, medians


def _backtest(clocks: xr.Dataset, **options: Any) -> Callable[[], xr.Dataset]:
    return functools.partial(fastclock.backtest, clocks, **{"threads": 2, **options})


def real(setup: Setup) -> Iterator[Figure]:
    with warnings.catch_warnings(action="ignore"):
        yield from _rates(setup)
        yield from _windows(setup)


def _rates(setup: Setup) -> Iterator[Figure]:
    clocks, ground = multi_gnss(setup, setup.days), stations(setup, setup.days / 5)
    bias = clocks.bias.values
    whole = bias[: 30 * 288, np.isfinite(bias).all(axis=0)]  # statsforecast takes no gaps
    for model, theirs in ((None, "trivial"), ("holt", "holt"), ("ar:order=2", "ar")):
        small = whole if model is None else whole[: 2 * 288]
        work = {"ours": _backtest(clocks, models=model), "sum": bias.sum}
        t = medians(work | (runs := peers.statsforecast_runs(small, theirs)), repeats=3, seconds=15)
        fastest = min(runs, key=t.__getitem__)
        rate, their_rate = peers.segments(bias) / t["ours"], peers.segments(small) / t[fastest]
        detail = f"{rate / 1e6:.2f} M segments/s; {their_rate:.0f}/s for {fastest}"
        name, target = model or "default", 100 if model else 150
        yield Figure(f"{name}: segments a second / statsforecast's", rate / their_rate, detail, at_least=target)
        if model is None:
            detail = f"{t['ours']:.3f} s for {bias.shape[1]} clocks, {t['sum']:.3f} s"
            yield Figure("  its time / bias.sum()", t["ours"] / t["sum"], detail)

    others: dict[str, tuple[xr.Dataset, dict[str, Any]]] = {
        "default": (clocks, {}),
        "one thread": (clocks, {"threads": 1}),
        "datum median": (clocks, {"datum": "median"}),
        "operational": (clocks, {"preset": "operational"}),
        "auto": (clocks, {"preset": "auto"}),
        "stations, default": (ground, {}),
        "stations, operational": (ground, {"preset": "operational"}),
    }
    t = medians({name: _backtest(data, **options) for name, (data, options) in others.items()}, repeats=3)
    rates = {name: peers.segments(data.bias.values) / t[name] for name, (data, _) in others.items()}
    for name in list(others)[1:]:
        detail = f"{rates[name] / 1e6:.2f} M segments/s, {t[name]:.2f} s"
        yield Figure(f"{name}: time a segment / the default's", rates["default"] / rates[name], detail)


def _windows(setup: Setup) -> Iterator[Figure]:
    """A longer fit leaves fewer segments, so the times are for each."""
    clocks = multi_gnss(setup, max(setup.days / 60, 20), "30s")
    work = {fit: _backtest(clocks, models=["linear", "quadratic"], step="10min", fit=fit) for fit in ("2h", "10d")}
    t = {fit: seconds / work[fit]().sizes["time"] for fit, seconds in medians(work).items()}
    detail = f"{1e6 * t['10d']:.0f} and {1e6 * t['2h']:.0f} us an origin"
    yield Figure("linear and quadratic, 30 s, step 10min: fit 10d / 2h", t["10d"] / t["2h"], detail, at_most=5)
