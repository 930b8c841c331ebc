"""Backtests and sweeps of simulated clocks in memory."""

import functools
import os
import sys
from collections.abc import Iterator

import numpy as np
import xarray as xr

import fastclock
from bench import peers
from bench.measure import Figure, Setup, medians, peak_megabytes

SWEEP = "modified:memory=harmonic/uniform,window=1..125,cap=2/5/10/inf"

_SAMPLES_A_DAY = 288
_SWEEP_PROGRAM = """
import sys, fastclock
clocks = fastclock.simulate(satellites=int(sys.argv[1]), days=int(sys.argv[2]))
fastclock.sweep(clocks, schemes=sys.argv[3])
"""


@functools.cache
def _clocks(setup: Setup) -> xr.Dataset:
    """Single values are missing at random: the hardest 1% for vector code, as most segments lose one."""
    clocks = fastclock.simulate(satellites=setup.clocks, days=setup.days)
    bias = clocks.bias.values.reshape(-1)
    bias[np.random.default_rng(0).choice(bias.size, bias.size // 100, replace=False, shuffle=False)] = np.nan
    return clocks


def _first(clocks: xr.Dataset, days: float) -> xr.Dataset:
    return clocks.isel(time=slice(round(days * _SAMPLES_A_DAY)))


def backtests(setup: Setup) -> Iterator[Figure]:
    clocks = _clocks(setup)
    bias = clocks.bias.values
    t = medians(
        {
            "sum": bias.sum,
            "two": lambda: fastclock.backtest(clocks, threads=2),
            "one": lambda: fastclock.backtest(clocks, threads=1),
            "tenth": lambda: fastclock.backtest(_first(clocks, setup.days / 10), threads=2),
        },
        repeats=21,
    )
    rate = peers.segments(bias) / t["two"]
    yield Figure("backtest / bias.sum()", t["two"] / t["sum"], f"{t['two']:.3f} s, {t['sum']:.3f} s", at_most=8)
    yield Figure("two threads against one", t["one"] / t["two"], f"{t['one']:.3f} s on one", at_least=1.7)
    yield Figure("ten times the span", t["two"] / t["tenth"], f"{t['tenth']:.4f} s for a tenth", at_most=11)

    def dense(days: float) -> xr.Dataset:
        return fastclock.backtest(_first(clocks, days), step="5min", threads=2)

    spans = {"long": lambda: dense(setup.days / 10), "short": lambda: dense(setup.days / 100)}
    d, user = medians(spans), medians(spans, clock=lambda: os.times().user)
    detail = f"{d['long']:.2f} s for a tenth of the span, {d['short']:.3f} s for a hundredth"
    yield Figure("ten times the span, step 5min", d["long"] / d["short"], detail, at_most=11)
    yield Figure("  the same in user CPU time", user["long"] / user["short"], "without the system's page faults")

    small = fastclock.simulate(satellites=setup.clocks, days=30).bias.values
    others = medians(peers.statsforecast_runs(small), repeats=3)
    fastest = min(others, key=others.__getitem__)
    theirs = peers.segments(small) / others[fastest]
    detail = f"{rate / 1e6:.2f} M segments/s; {theirs:.0f}/s for {fastest} on 30 days"
    yield Figure("segments a second / statsforecast's", rate / theirs, detail, at_least=150)

    whole = fastclock.simulate(satellites=setup.clocks, days=setup.days / 10)
    np.testing.assert_allclose(
        peers.numpy_backtest(whole.bias.values), fastclock.backtest(whole, screen=False).rms, rtol=1e-4
    )
    n = medians(
        {"numpy": lambda: peers.numpy_backtest(whole.bias.values), "ours": lambda: fastclock.backtest(whole, threads=2)}
    )
    yield Figure(
        "plain NumPy / backtest, a tenth of the span, no gaps",
        n["numpy"] / n["ours"],
        f"{n['numpy']:.2f} s, {n['ours']:.4f} s",
    )


def sweeps(setup: Setup) -> Iterator[Figure]:
    clocks = _clocks(setup)
    t = medians(
        {
            "sweep": lambda: fastclock.sweep(clocks, schemes=SWEEP, threads=2),
            "one": lambda: fastclock.backtest(clocks, threads=2),
        },
        repeats=3,
    )
    yield Figure("sweep of 1,000 variants / backtest", t["sweep"] / t["one"], f"{t['sweep']:.2f} s", at_most=50)
    beyond = (
        peak_megabytes([sys.executable, "-c", _SWEEP_PROGRAM, setup.clocks, setup.days, SWEEP])
        - clocks.bias.nbytes / 1e6
    )
    yield Figure("its peak memory beyond the input, MB", beyond, "whole process", at_most=1000)
