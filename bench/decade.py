"""Years of daily 30 s RINEX clock products to a report with `auto`, as one command."""

import datetime
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr
from isal import igzip

import fastclock
from bench.clocks import MULTI_GNSS, lengthened
from bench.measure import FASTCLOCK, Figure, Setup, peak_megabytes

_EPOCHS, _WEEK = 2880, 7
_FIRST_DAY = datetime.date(2010, 1, 1)
_RECORD = np.dtype(
    [
        ("name", "S8"),
        ("date", "S10"),
        ("time", "S22"),
        ("sign", "S3"),
        ("digits", "S4", 3),
        ("exponent", "S5"),
    ]
)
_DIGITS = np.array([f"{k:04d}" for k in range(10_000)], "S4")
_EXPONENTS = np.array([f"E{-k:+03d}\n" for k in range(20)], "S5")


def decade(setup: Setup) -> Iterator[Figure]:
    """Products that an earlier run left in the folder are used again."""
    week, what = _week(setup)
    files = _write_days(setup.folder / f"decade-{what.split()[0]}", week, what, setup.days)

    def to_report(days: int) -> tuple[float, float]:
        outputs = ["-o", setup.folder / "decade.nc", "--report", setup.folder / "decade.html", "--force"]
        start = time.perf_counter()
        peak = peak_megabytes([*FASTCLOCK, "backtest", *files[:days], "--preset", "auto", "--threads", 2, *outputs])
        return time.perf_counter() - start, peak

    to_report(min(setup.days, 20))  # compiles
    (short, short_peak), (long, peak) = to_report(setup.days // 10), to_report(setup.days)
    start = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        size = sum(pool.map(lambda path: len(igzip.decompress(path.read_bytes())), files))
    inflating = time.perf_counter() - start
    detail = f"{len(files)} days of {week.sizes['satellite']} {what}; {short_peak:.0f} MB for a tenth"
    yield Figure("products to a report with auto: peak memory, MB", peak, detail, at_most=1000)
    yield Figure("  its time / that of a tenth of the span", long / short, f"{long:.1f} s, {short:.1f} s", at_most=11)
    detail = f"{inflating:.1f} s for {size / 1e9:.1f} GB with isal on two threads"
    yield Figure("  its time / inflating alone", long / inflating, detail)


def _week(setup: Setup) -> tuple[xr.Dataset, str]:
    if setup.products is None:
        return fastclock.simulate(satellites=32, days=_WEEK, interval="30s"), "simulated clocks"
    clocks = fastclock.read_clocks(setup.products / MULTI_GNSS, satellites="G")
    return clocks, "real GPS clocks, lengthened"


def _write_days(folder: Path, week: xr.Dataset, what: str, days: int) -> list[Path]:
    first, second = lengthened(week, 2 * _WEEK).bias.values.reshape(2, _WEEK, _EPOCHS, -1)
    advance = np.nanmedian(second - first, axis=(0, 1))
    blank = np.zeros(first.shape[1:], _RECORD)
    blank["name"] = [f"AS {name:5}" for name in week.satellite.values]
    blank["time"] = [[f"{k // 120:3d}{k // 2 % 60:3d}{k % 2 * 30:10.6f}  1   "] for k in range(_EPOCHS)]
    lines = [
        ("     3.00           C                   G", "RINEX VERSION / TYPE"),
        (f"For timing only: {what}", "COMMENT"),
        ("   GPS", "TIME SYSTEM ID"),
        ("", "END OF HEADER"),
    ]
    header = "".join(f"{text:60}{label}\n" for text, label in lines).encode()

    def write(day: int) -> Path:
        date = _FIRST_DAY + datetime.timedelta(day)
        path = folder / f"{date}.clk.gz"
        if not path.exists():
            body = _records(blank, date, first[day % _WEEK] + day // _WEEK * advance)
            path.with_suffix(".part").write_bytes(igzip.compress(header + body, 1))
            path.with_suffix(".part").rename(path)
        return path

    folder.mkdir(exist_ok=True)
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(write, range(days)))


def _records(blank: np.ndarray, date: datetime.date, bias_ns: np.ndarray) -> bytes:
    """Fortran's E19.12, for a whole day at once."""
    present = np.flatnonzero(np.isfinite(bias_ns))
    records, seconds = blank.take(present), bias_ns.take(present) / 1e9
    zeros = -1 - np.floor(np.log10(np.abs(seconds) + 1e-19)).astype(int)
    mantissa = np.minimum(np.rint(np.abs(seconds) * (10.0 ** np.arange(12, 32))[zeros]), 1e12 - 1).astype(np.int64)
    records["date"] = f"{date.year}{date.month:3d}{date.day:3d}".encode()
    records["sign"] = np.where(seconds < 0, b"-0.", b" 0.")
    for k, unit in enumerate((10**8, 10**4, 1)):
        records["digits"][:, k] = _DIGITS.take(group := mantissa // unit)
        mantissa -= group * unit
    records["exponent"] = _EXPONENTS.take(zeros)
    return records.tobytes()
