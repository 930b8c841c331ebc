"""The command line, timed and weighed as whole processes."""

import functools
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import netCDF4

from bench.measure import FASTCLOCK, Figure, Setup, medians, peak_megabytes, run
from bench.products import write_products


def _archive(setup: Setup, days: float, interval: str) -> Path:
    path = setup.folder / f"clocks-{days:g}-{interval}.nc"
    if not path.exists():
        run(
            *FASTCLOCK,
            "simulate",
            "-o",
            path,
            "--satellites",
            setup.clocks,
            "--days",
            days,
            "--interval",
            interval,
            "--gaps",
            0.01,
        )
    return path


def _backtest(setup: Setup, source: Path) -> list[object]:
    return [*FASTCLOCK, "backtest", source, "-o", setup.folder / "study.nc", "--force", "--threads", 2]


def files(setup: Setup) -> Iterator[Figure]:
    path, tiny = _archive(setup, setup.days, "5min"), _archive(setup, 1, "5min")

    def read() -> object:
        with netCDF4.Dataset(path) as file:
            return file["bias"][:]

    t = medians(
        {"read": read, "run": lambda: run(*_backtest(setup, path)), "start": lambda: run(*_backtest(setup, tiny))},
        repeats=3,
    )
    detail = f"{t['run']:.2f} s less {t['start']:.2f} s of start-up; {t['read']:.2f} s"
    yield Figure("clocks.nc to study.nc / plain netCDF4 read", (t["run"] - t["start"]) / t["read"], detail, at_most=2)
    cluster = medians({"": lambda: run(*_backtest(setup, path), "--scheduler", "local")}, repeats=3, warm=False)[""]
    yield Figure("the same run on a local cluster / on threads", cluster / t["run"], f"{cluster:.2f} s")


def memory(setup: Setup) -> Iterator[Figure]:
    for interval in ("5min", "30s"):
        short, long = (
            peak_megabytes(_backtest(setup, _archive(setup, days, interval))) for days in (setup.days / 10, setup.days)
        )
        yield Figure(f"peak memory at {interval}, MB", long, "clocks.nc to study.nc", at_most=1000)
        yield Figure(
            f"peak memory at {interval} / that of a tenth of the span", long / short, f"{short:.0f} MB", at_most=1.2
        )
    predict = [*FASTCLOCK, "predict", _archive(setup, setup.days / 5, "30s"), "-o", setup.folder / "forecast.nc"]
    peak = peak_megabytes([*predict, "--force", "--horizon", "24h", "--threads", 2])
    start = peak_megabytes(_backtest(setup, _archive(setup, 1, "5min")))
    detail = f"{peak:.0f} MB resident, less {start:.0f} MB for a run on one day"
    yield Figure("memory that predict adds at 30s, 24 h ahead, MB", peak - start, detail, at_most=300)


def start_up(setup: Setup) -> Iterator[Figure]:
    source, what = (setup.products or setup.folder) / "esa-2009", "esa-2009"
    if not source.is_dir():
        write_products(setup.folder / "small", "clk", days=3, clocks=47, interval="5min", stations=110)
        source, what = setup.folder / "small" / "gzip", "three simulated days"
    t = medians(
        {
            "imports": lambda: run(sys.executable, "-c", "import numba, xarray, netCDF4"),
            "warm": lambda: run(*_backtest(setup, source)),
        },
        repeats=9,
    )
    yield Figure(
        "warm run / importing numba, xarray and netCDF4",
        t["warm"] / t["imports"],
        f"{t['warm']:.2f} s on {what}, {t['imports']:.2f} s",
        at_most=2,
    )

    def cold(preset: str) -> object:
        with tempfile.TemporaryDirectory() as cache:
            return run(*_backtest(setup, source), "--preset", preset, env={**os.environ, "NUMBA_CACHE_DIR": cache})

    first = medians({name: functools.partial(cold, name) for name in ("paper", "operational", "auto")}, 1, warm=False)
    for preset, seconds in first.items():
        yield Figure(f"compiling in the first run of {preset}, s", seconds - t["warm"], "cold less warm", at_most=30)
