"""Simulated clocks written as daily products, laid out like the IGS's."""

import datetime
import gzip
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import fastclock

Day = list[tuple[datetime.datetime, list[float]]]


def _rinex(names: list[str], day: Day, stations: int) -> Iterator[str]:
    header = [
        ("     3.00           C                   M", "RINEX VERSION / TYPE"),
        ("Simulated clocks", "COMMENT"),
        ("   GPS", "TIME SYSTEM ID"),
        ("", "END OF HEADER"),
    ]
    yield from (f"{text:60}{label:20}" for text, label in header)
    rng = np.random.default_rng(0)
    for moment, values in day:
        stamp = f"{moment:%Y %m %d %H %M}{moment.second:10.6f}"
        for k, value in enumerate(rng.normal(0, 1e-4, stations)):
            yield f"AR S{k:03d} {stamp}  1   {value:19.12e}{'':20}"
        for name, value, sigma in zip(names, values, rng.uniform(1e-11, 4e-11, len(names)), strict=True):
            yield f"AS {name:4} {stamp}  2   {value / 1e9:19.12e} {sigma:19.12e}"


def _sp3(names: list[str], day: Day, _: int) -> Iterator[str]:
    def stamp(t: datetime.datetime) -> str:
        return f"{t.year} {t.month:2d} {t.day:2d} {t.hour:2d} {t.minute:2d} {t.second:11.8f}"

    yield f"#cP{stamp(day[0][0])} {len(day):7d} ORBIT IGS20 HLM  SIM"
    yield "## 2086      0.00000000   900.00000000 58849 0.0000000000000"
    slots = names + ["  0"] * (85 - len(names))
    yield from (f"+  {len(names) if k == 0 else '':3}   {''.join(slots[k : k + 17])}" for k in range(0, 85, 17))
    yield from ["++       " + "  2" * 17] * 5
    yield "%c G  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"
    yield "/* Simulated clocks; the positions are random numbers"
    rng = np.random.default_rng(0)
    for moment, values in day:
        yield f"*  {stamp(moment)}"
        for name, value, (x, y, z) in zip(names, values, rng.uniform(-2e4, 2e4, (len(names), 3)), strict=True):
            yield f"P{name}{x:14.6f}{y:14.6f}{z:14.6f}{value / 1e3:14.6f}  4  6  9 138       "
    yield "EOF"


def write_products(folder: Path, kind: str, *, days: int, clocks: int, interval: str, stations: int = 0) -> None:
    """Daily files in folder/plain, and the same in folder/gzip."""
    lines: Callable[[list[str], Day, int], Iterator[str]] = {"clk": _rinex, "sp3": _sp3}[kind]
    bias = fastclock.simulate(satellites=clocks, days=days, interval=interval).bias
    rows = list(zip(bias.time.values.astype("M8[s]").tolist(), bias.values.tolist(), strict=True))
    length = len(rows) // days
    for form in ("plain", "gzip"):
        (folder / form).mkdir(parents=True, exist_ok=True)
    for day in range(days):
        text = "\n".join(
            [*lines(bias.satellite.values.tolist(), rows[day * length : (day + 1) * length], stations), ""]
        )
        (folder / "plain" / f"day{day:03d}.{kind}").write_text(text)
        (folder / "gzip" / f"day{day:03d}.{kind}.gz").write_bytes(gzip.compress(text.encode(), 6))
