"""The parts of the file layout that make CDO, NCO and the CF checker accept a file."""

import contextlib
import datetime
import json
import os
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import netCDF4
import numpy as np

from fastclock._version import __version__
from fastclock.clocks.source import Provenance
from fastclock.support.errors import FastclockError
from fastclock.support.output import PathLike
from fastclock.support.times import SECOND

FORMAT_VERSION = 1

FILL = 9.969209968386869e36
"""NetCDF's default. With NaN as the fill value, ncra loses a whole mean to one missing value."""

HDF5_LOCK = threading.RLock()
"""HDF5 is not thread-safe. Hold this wherever a worker thread might be reading too."""

# One reference epoch for all files, because ncrcat joins the raw numbers.
_TIME_UNITS = "seconds since 2000-01-01 00:00:00"
_TIME_ZERO = 946_684_800 * SECOND


def header(kind: str, title: str, provenance: Provenance) -> dict[str, Any]:
    """Global attributes common to every kind of file: clocks, study, sweep or forecast."""
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {
        "Conventions": "CF-1.11",
        "title": title + (" (simulated clocks)" if provenance.simulated else ""),
        "history": f"{now} written by fastclock {__version__}",
        "fastclock_version": __version__,
        "fastclock_format": kind,
        "fastclock_format_version": FORMAT_VERSION,
        **provenance_attributes(provenance),
    }


def provenance_attributes(provenance: Provenance) -> dict[str, Any]:
    return {
        "time_system": provenance.time_system,
        "inputs": json.dumps(provenance.inputs),
        "skipped_inputs": json.dumps(provenance.skipped),
        "simulated": int(provenance.simulated),
    }


def read_provenance(attributes: dict[str, Any]) -> Provenance:
    """The inverse of `provenance_attributes`, lenient with attributes that others wrote."""

    def texts(key: str) -> list[str]:
        try:
            value = json.loads(attributes.get(key, "[]"))
        except (TypeError, ValueError):
            return []
        return [str(item) for item in value] if isinstance(value, list) else []

    return Provenance(
        str(attributes.get("time_system", "GPS")),
        texts("inputs"),
        texts("skipped_inputs"),
        str(attributes.get("simulated", 0)) in ("1", "True"),
    )


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[netCDF4.Dataset]:
    """Open a NetCDF file, refusing a format version from a later release."""
    try:
        file = netCDF4.Dataset(path)
    except FileNotFoundError:
        raise FastclockError(f"{path}: no such file") from None
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise FastclockError(f"{path}: not a readable NetCDF file ({cause})") from None
    try:
        version = getattr(file, "fastclock_format_version", FORMAT_VERSION)
        if not isinstance(version, int | np.integer) or version > FORMAT_VERSION:
            raise FastclockError(
                f"{path}: has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade fastclock"
            )
        yield file
    finally:
        if file.isopen():
            file.close()


def check_name(path: PathLike) -> None:
    if os.fspath(path).lower().endswith((".csv", ".json", ".html", ".txt", ".clk")):
        raise FastclockError(f"{path}: this output is NetCDF, so end its name in .nc; summary prints CSV and JSON")


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[netCDF4.Dataset]:
    file = netCDF4.Dataset(path, "w")
    try:
        yield file
    except BaseException:
        with contextlib.suppress(RuntimeError):  # the first error is the one to report
            file.close()
        raise
    file.close()


def add_time(file: netCDF4.Dataset, long_name: str, time_system: str) -> netCDF4.Variable:
    """The unlimited time axis; fill it with `encode_time`."""
    file.createDimension("time", None)
    time = file.createVariable("time", "f8", ("time",), fill_value=False, chunksizes=(4096,))
    time.setncatts(
        {
            "standard_name": "time",
            "long_name": long_name,
            "axis": "T",
            "units": _TIME_UNITS,
            "calendar": "standard",
            "units_metadata": "leap_seconds: none",
            "time_system": time_system,
        }
    )
    return time


def encode_time(epochs: np.ndarray) -> np.ndarray:
    seconds, rest = np.divmod(epochs - _TIME_ZERO, SECOND)
    return seconds + rest / SECOND


def decode_time(time: netCDF4.Variable, rows: slice = slice(None)) -> np.ndarray:
    """Epochs in nanoseconds, to the microsecond, whatever units another tool has left."""
    values = np.asarray(time[rows], dtype=np.float64)
    try:
        zero, one = netCDF4.num2date(
            [0, 1], time.units, only_use_cftime_datetimes=False, only_use_python_datetimes=True
        )  # type: ignore[misc]
    except (AttributeError, ValueError):
        raise FastclockError(f"{time.group().filepath()}: time needs units such as {_TIME_UNITS!r}") from None
    unit = (one - zero).total_seconds()
    if not unit:  # nanoseconds
        unit = 1e-9
    return (np.datetime64(zero, "us").astype(np.int64) + np.rint(values * unit * 1e6).astype(np.int64)) * 1000


def add_labels(file: netCDF4.Dataset, dimension: str, labels: Sequence[str], numbers: Sequence[int]) -> np.ndarray:
    """A numbered axis with names beside it. Returns the order in which to store data along it.

    CF wants the numbers ascending. CDO drops string variables, so a global attribute repeats
    the labels, in the caller's order.
    """
    order = np.argsort(numbers)
    file.createDimension(dimension, len(labels))
    axis = file.createVariable(dimension, "i4", (dimension,), fill_value=False)
    axis.long_name = f"{dimension} number"
    axis[:] = np.asarray(numbers)[order]
    names = file.createVariable(f"{dimension}_name", str, (dimension,))
    names.long_name = f"{dimension} name"
    names[:] = np.array(labels, dtype=object)[order]
    file.setncattr(f"{dimension}_labels", json.dumps(dict(zip(labels, map(int, numbers), strict=True))))
    return order


def read_labels(file: netCDF4.Dataset, dimension: str) -> tuple[list[str], np.ndarray]:
    """Labels in the order they were given, and the position of each along the stored axis."""
    try:
        known = json.loads(file.getncattr(f"{dimension}_labels"))
        stored = {round(float(number)): i for i, number in enumerate(np.atleast_1d(file[dimension][...]))}
        labels = [label for label, number in known.items() if number in stored]
        if len(labels) == file[dimension].size:
            return labels, np.array([stored[known[label]] for label in labels], dtype=np.intp)
    except (AttributeError, IndexError, ValueError):
        pass
    if f"{dimension}_name" in file.variables:
        labels = [str(name) for name in np.atleast_1d(file[f"{dimension}_name"][...])]
        return labels, np.arange(len(labels))
    raise FastclockError(f"{file.filepath()}: the names along {dimension} are missing")
