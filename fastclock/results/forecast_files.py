"""A forecast as CSV or as a RINEX clock file."""

import csv
import datetime
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fastclock._version import __version__
from fastclock.clocks.names import OTHER, system_of
from fastclock.results.model import Results
from fastclock.support.errors import FastclockError, listing
from fastclock.support.output import PathLike
from fastclock.support.text import csv_text
from fastclock.support.times import format_epoch

Writer = Callable[[Results, Path, str], None]

_SIGMAS = 1.959964


def writer_for(path: PathLike) -> Writer | None:
    """By the file's ending; None for NetCDF."""
    writers: dict[str, Writer | None] = {".nc": None, ".csv": _write_csv, ".clk": _write_rinex}
    if (suffix := Path(path).suffix.lower()) not in writers:
        raise FastclockError(f"{path}: end the name in .nc, .csv or .clk to choose the format")
    return writers[suffix]


def _write_csv(forecast: Results, path: Path, _: str) -> None:
    values = np.stack([forecast.data[name][:] for name in ("bias", "lower", "upper")], axis=-1)
    with path.open("w", newline="", encoding="utf-8") as file:
        out = csv.writer(file, lineterminator="\n")
        out.writerow(["time", "satellite", "bias_ns", "lower_ns", "upper_ns"])
        for epoch, row in zip(forecast.header.epochs, values.tolist(), strict=True):
            for name, cells in zip(forecast.header.axes["satellite"], row, strict=True):
                out.writerow([format_epoch(epoch), csv_text(name), *(cell if cell == cell else "" for cell in cells)])


def _write_rinex(forecast: Results, path: Path, shown: str) -> None:
    """Version 3.00, which most readers take, unless long names need 3.04.

    The sigma is the interval's half-width over 1.96.
    """
    header = forecast.header
    names = header.axes["satellite"]
    if unfit := [name for name in names if not re.fullmatch(r"[A-Za-z0-9_]{1,9}", name)]:
        raise FastclockError(
            f"{shown}: RINEX names have at most 9 letters or digits, unlike {listing(unfit)}; write .csv or .nc"
        )
    version, name_width, width = ("3.04", 9, 65) if max(map(len, names)) > 4 else ("3.00", 4, 60)
    satellites = [name for name in names if system_of(name) != OTHER]
    kinds = ["AR"] * (len(satellites) < len(names)) + ["AS"] * bool(satellites)
    systems = {name[0] for name in satellites}
    system = "M" if len(systems) > 1 else "".join(systems)
    created = datetime.datetime.now(datetime.UTC).strftime("%Y%m%d %H%M%S UTC")
    lines = [
        ((f"{version:21}{'C':21}" if width == 65 else f"{version:>9}{'':11}{'C':20}") + system, "RINEX VERSION / TYPE"),
        (f"{'fastclock ' + __version__:40}{created}", "PGM / RUN BY / DATE"),
        (f"Predicted clocks from {header.attrs['origin']}", "COMMENT"),
        *[("The forecast was made from simulated clocks", "COMMENT")] * int(header.attrs["simulated"]),
        ("Sigma: half-width of the 95% interval divided by 1.96", "COMMENT"),
        *[(f"   {header.attrs['time_system']}", "TIME SYSTEM ID")] * (len(header.attrs["time_system"]) == 3),
        (f"{len(kinds):6d}" + "".join(f"{kind:>6}" for kind in kinds), "# / TYPES OF DATA"),
        (f"{len(satellites):6d}", "# OF SOLN SATS"),
        *((" ".join(satellites[k : k + 15]), "PRN LIST") for k in range(0, len(satellites), 15)),
        ("", "END OF HEADER"),
    ]
    bias = forecast.data["bias"][:]
    sigma = (forecast.data["upper"][:] - bias) / _SIGMAS
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{text:{width}.{width}}{label:20}\n" for text, label in lines)
        for moment, values, sigmas in zip(
            header.epochs.view("M8[ns]").astype("M8[us]").tolist(), bias, sigma, strict=True
        ):
            stamp = f"{moment:%Y %m %d %H %M}{moment.second + moment.microsecond / 1e6:10.6f}"
            for name, value, spread in zip(names, values / 1e9, sigmas / 1e9, strict=True):
                fields = f"  2   {value:19.12E} {spread:19.12E}" if spread == spread else f"  1   {value:19.12E}"
                file.write(f"{'AR' if system_of(name) == OTHER else 'AS'} {name:{name_width}} {stamp}{fields}\n")
