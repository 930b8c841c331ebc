"""clocks.nc: biases on their grid, compressed without loss."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fastclock.clocks.names import clock_numbers
from fastclock.clocks.source import ClockSource, Grid, Samples
from fastclock.netcdf import cf
from fastclock.support.errors import FastclockError
from fastclock.support.progress import track
from fastclock.support.times import format_duration, parse_duration

_CHUNK_CELLS = 1 << 17
_AXES = ("time", "satellite")


class NotClocks(FastclockError):
    """A NetCDF file of another kind."""


def write_archive(source: ClockSource, path: Path) -> None:
    grid = source.grid
    rows = min(grid.size, max(1, _CHUNK_CELLS // len(source.names)))
    with cf.writing(path) as file:
        file.setncatts(cf.header("clocks", "Clock biases", source.provenance))
        file.interval = format_duration(grid.interval)
        time = cf.add_time(file, "epoch", source.provenance.time_system)
        order = cf.add_labels(file, "satellite", source.names, clock_numbers(source.names))

        def add(name: str, dtype: str, fill: Any, **attributes: Any) -> netCDF4.Variable:
            variable = file.createVariable(
                name, dtype, _AXES, "zlib", complevel=1, chunksizes=(rows, order.size), fill_value=fill
            )
            variable.setncatts({**attributes, "coordinates": "satellite_name"})
            variable.set_var_chunk_cache(size=1)
            return variable

        bias = add("bias", "f8", cf.FILL, long_name="clock bias", units="ns")
        if source.has_discontinuity:
            flags = add("discontinuity", "i1", False, long_name="step flagged by the product")
            flags.setncatts({"flag_values": np.int8([0, 1]), "flag_meanings": "continuous discontinuity"})  # type: ignore[arg-type]
        if source.products:
            file.products = json.dumps(source.products, separators=(",", ":"))
            product = add("product", "i4", -1, long_name="position in the products attribute")
        for first in track(range(0, grid.size, rows), "writing clocks", -(-grid.size // rows)):
            stop = min(first + rows, grid.size)
            values, flagged = source.read(first, stop)
            time[first:stop] = cf.encode_time(grid.start + np.arange(first, stop) * grid.interval)
            bias[first:stop] = np.where(np.isfinite(values), values, cf.FILL)[:, order]
            if source.has_discontinuity:
                flags[first:stop] = (np.zeros(values.shape, bool) if flagged is None else flagged)[:, order]
            if source.products:
                product[first:stop] = source.read_products(first, stop)[:, order]


class Archive(ClockSource):
    portable = True

    def __init__(self, path: str, file: netCDF4.Dataset, grid: Grid) -> None:
        self._path, self.grid = os.path.abspath(path), grid
        self._file: netCDF4.Dataset | None = file
        self.names, order = cf.read_labels(file, "satellite")
        self._order = None if (order == np.arange(order.size)).all() else order
        self.provenance = cf.read_provenance(file.__dict__)
        self.has_discontinuity = "discontinuity" in file.variables
        if "product" in file.variables:
            self.products = [tuple(entry) for entry in json.loads(getattr(file, "products", "[]"))]
        chunks = file["bias"].chunking()
        if isinstance(chunks, list):  # keep the chunks that two successive blocks share, and no more
            file["bias"].set_var_chunk_cache(size=4 * 8 * chunks[0] * len(self.names))

    def __getstate__(self) -> dict[str, Any]:
        """For a worker in another process, which opens the file for each read."""
        return {**self.__dict__, "_file": None, "products": (), "provenance": None}

    def close(self) -> None:
        if self._file and self._file.isopen():
            self._file.close()

    def read(self, first: int, stop: int) -> Samples:
        bias = self._rows("bias", first, stop)
        np.copyto(bias, np.nan, where=bias == cf.FILL)
        flags = self._rows("discontinuity", first, stop) == 1 if self.has_discontinuity else None
        return Samples(bias, flags if flags is not None and flags.any() else None)

    def read_products(self, first: int, stop: int) -> np.ndarray:
        return np.minimum(self._rows("product", first, stop), len(self.products) - 1)

    def _rows(self, name: str, first: int, stop: int) -> np.ndarray:
        with cf.HDF5_LOCK, contextlib.nullcontext(self._file) if self._file else cf.reading(self._path) as file:
            file[name].set_auto_maskandscale(False)
            try:
                values: np.ndarray = file[name][first:stop]
            except RuntimeError as error:
                raise FastclockError(f"{self._path}: is corrupt ({error}); ingest the products again") from None
        return values if self._order is None else values.take(self._order, 1)


@contextlib.contextmanager
def open_netcdf(path: str, *, archive_only: bool = False) -> Iterator[ClockSource]:
    """An archive, or any other NetCDF file that has a bias(time, satellite)."""
    with cf.reading(path) as file:
        kind = getattr(file, "fastclock_format", None)
        if kind not in (None, "clocks") or "bias" not in file.variables:
            what = f"is a fastclock {kind}" if kind not in (None, "clocks") else "has no variable bias"
            raise NotClocks(f"{path}: {what}; give clock products, or a clocks.nc from ingest")
        if kind and (grid := _untouched_grid(file)):
            yield Archive(path, file, grid)
            return
        if archive_only:
            raise FastclockError(f"{path}: is not an archive as ingest wrote it; ingest it into a new one")
        names = None
        if "satellite_labels" in file.ncattrs() and file["satellite"].dtype is not str:
            labels, order = cf.read_labels(file, "satellite")
            names = [labels[k] for k in np.argsort(order)]

    import xarray as xr

    from fastclock.clocks.dataset import DatasetSource

    with xr.open_dataset(path, engine="netcdf4", cache=False) as dataset:
        try:
            source = DatasetSource(dataset.assign_coords(satellite=names) if names else dataset)
        except FastclockError as error:
            raise FastclockError(f"{path}: {error}") from None
        yield source


def _untouched_grid(file: netCDF4.Dataset) -> Grid | None:
    """The grid of a file that is still as `write_archive` lays it out, whatever tools it went through."""
    bias = file["bias"]
    stated = getattr(bias, "units", None), getattr(bias, "_FillValue", None), bias.dimensions, bias.dtype
    if stated != ("ns", cf.FILL, _AXES, np.float64) or not bias.size or "satellite_labels" not in file.ncattrs():
        return None
    if {"scale_factor", "add_offset"} & set(bias.ncattrs()) or "interval" not in file.ncattrs():
        return None
    if "time" not in file.variables or "satellite" not in file.variables or file["satellite"].dtype is str:
        return None
    time = file["time"]
    grid = Grid(int(cf.decode_time(time, slice(1))[0]), parse_duration(file.interval, "interval"), time.size)
    time.set_var_chunk_cache(size=1)
    for first in range(0, grid.size, _CHUNK_CELLS):
        epochs = cf.decode_time(time, slice(first, first + _CHUNK_CELLS))
        if (epochs != grid.epoch(first) + np.arange(epochs.size) * grid.interval).any():
            return None
    return grid
