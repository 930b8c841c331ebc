"""Real clocks, lengthened by repeating their increments and their gaps."""

import functools
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import fastclock
from bench.measure import Setup

MULTI_GNSS, WITH_STATIONS, CALM = "week-1997/gbm", "week-1997/igs", "cod-2020"
"""Under `Setup.products`: a week of GFZ's 30 s clocks and of the IGS final ones, and five days of CODE's."""


def lengthened(clocks: xr.Dataset, days: float) -> xr.Dataset:
    """Each repeat starts where the last ended, one usual step on."""
    bias, interval = clocks.bias.values, (clocks.time.values[1] - clocks.time.values[0])
    rows = np.arange(len(bias))
    bridged = np.column_stack([np.interp(rows, rows[np.isfinite(own)], own[np.isfinite(own)]) for own in bias.T])
    repeat, row = np.divmod(np.arange(round(np.timedelta64(1, "D") / interval * days)), len(bias))
    advance = bridged[-1] - bridged[0] + np.median(np.diff(bridged, axis=0), axis=0)
    values = bias[row] + repeat[:, None] * advance
    time = clocks.time.values[0] + np.arange(len(values)) * interval
    return xr.Dataset({"bias": (("time", "satellite"), values)}, {"time": time, "satellite": clocks.satellite})


def folder(setup: Setup, name: str) -> Path:
    if setup.products is None:
        raise SystemExit("this part needs real clocks: give --products, as docs/performance.md describes")
    return setup.products / name


@functools.cache
def _read(setup: Setup, name: str, interval: str, *, stations: bool = False) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):
        clocks = fastclock.read_clocks(folder(setup, name), interval=interval, stations=stations)
    return clocks.dropna("satellite", how="all")


def multi_gnss(setup: Setup, days: float, interval: str = "5min") -> xr.Dataset:
    return lengthened(_read(setup, MULTI_GNSS, interval), days)


def stations(setup: Setup, days: float) -> xr.Dataset:
    clocks = _read(setup, WITH_STATIONS, "5min", stations=True)
    return lengthened(clocks.sel(satellite=clocks.satellite.str.len() > len("G01")), days)


def calm(setup: Setup, days: float) -> xr.Dataset:
    """Their reference hardly steps, so looking for steps is all cost and no gain."""
    return lengthened(_read(setup, CALM, "5min"), days)
