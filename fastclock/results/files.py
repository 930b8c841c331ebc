"""Results in CF NetCDF, written and read a block at a time."""

import contextlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fastclock.clocks.names import clock_numbers
from fastclock.netcdf import cf
from fastclock.netcdf.file import File, writing
from fastclock.results.model import AXIS_ORDER, LABELLED_AXES, TITLES, Header, Results, Rows, Variable
from fastclock.support.errors import FastclockError
from fastclock.support.output import PathLike

_CHUNK_BYTES = 1 << 16
# CDO takes horizon for levels in a variable of four dimensions, but for part of the grid in one of three, and then
# renames one of the two. This makes the satellites alone the grid, without calling the horizon vertical, as CF would.
_LEVELS_FOR_CDO = {"CDI_grid_type": "unstructured"}
_STORAGE_ATTRIBUTES = {"_FillValue", "missing_value", "coordinates", "categories", "scale_factor", "add_offset"}
_STORAGE_ATTRIBUTES |= _LEVELS_FOR_CDO.keys()


class FileSink:
    """Scores and weights are not compressed: they are noise, which zlib would take several times longer to shrink
    by a fifth. Where they are all missing they are not written, and take no room.
    """

    def __init__(self, file: File) -> None:
        self._file = file
        self._waiting: dict[str, tuple[range, list[np.ndarray]]] = {}

    def start(self, header: Header) -> None:
        file, self._header = self._file, header
        file.set_attrs(header.attrs)
        cf.add_time(file, "epoch" if header.kind == "forecast" else "origin", header.attrs["time_system"])
        file.write("time", slice(None), cf.encode_time(header.epochs))
        for axis, seconds in header.lengths().items():
            file.add_dimension(axis, seconds.size)
            file.add_variable(
                axis, "f8", (axis,), {"standard_name": "forecast_period", "long_name": axis, "units": "s"}
            )
            file.write(axis, slice(None), seconds)
        self._orders = {}
        for axis, labels in header.axes.items():
            numbers = clock_numbers(labels) if axis == "satellite" else range(1, len(labels) + 1)
            self._orders[axis] = cf.add_labels(file, axis, labels, numbers)
        for name, variable in header.variables.items():
            self._create(name, variable)

    def _create(self, name: str, variable: Variable) -> None:
        shape, dtype = self._header.shape(name), np.dtype(variable.dtype)
        rows = _CHUNK_BYTES // (dtype.itemsize * int(np.prod(shape[1:])))
        chunks = (max(1, min(rows, shape[0])), *shape[1:]) if variable.dims[0] == "time" else None
        fill: Any = dtype.type(cf.FILL) if dtype.kind == "f" else False
        attrs = dict(variable.attrs)
        if len(variable.dims) == 3 and variable.dims[1] in ("horizon", "lead"):
            attrs |= _LEVELS_FOR_CDO
        if named := [f"{dim}_name" for dim in variable.dims if dim in self._header.axes]:
            attrs["coordinates"] = " ".join(named)
        if variable.categories is not None:
            attrs["categories"] = json.dumps(variable.categories)
            attrs["flag_values"] = np.arange(len(variable.categories), dtype=dtype)
            attrs["flag_meanings"] = " ".join(re.sub(r"[^\w.+@-]", "_", w, flags=re.A) for w in variable.categories)
        repetitive = self._header.kind == "study" and not {"predictor", "scheme", "lead"} & set(variable.dims)
        self._file.add_variable(name, dtype, variable.dims, attrs, fill=fill, chunks=chunks, compressed=repetitive)
        self._file.cache(name, 4 * _CHUNK_BYTES)

    def room(self, name: str, rows: range) -> np.ndarray:
        return np.empty((len(rows), *self._header.shape(name)[1:]), self._header.variables[name].dtype)

    def put(self, name: str, first: int, values: np.ndarray) -> None:
        """Successive rows wait until they fill a few chunks: a write takes about as long, however small."""
        if name in self._waiting and self._waiting[name][0].stop != first:
            self._flush(name)
        rows, parts = self._waiting.get(name, (range(first, first), []))
        rows = range(rows.start, first + len(values))
        is_enough = len(rows) * values[:1].nbytes >= 2 * _CHUNK_BYTES
        parts.append(values if is_enough else values.copy())
        self._waiting[name] = rows, parts
        if is_enough:
            self._flush(name)

    def finish(self) -> None:
        for name in list(self._waiting):
            self._flush(name)

    def _flush(self, name: str) -> None:
        rows, parts = self._waiting.pop(name)
        first, values = rows.start, np.concatenate(parts) if len(parts) > 1 else parts[0]
        if values.dtype.kind != "f":
            self._write(name, first, values)
            return
        present = values == values
        values = np.where(present, values, values.dtype.type(cf.FILL))
        filled = present.reshape(len(values), -1).any(axis=1)
        for start, stop in np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2):
            self._write(name, first + start, values[start:stop])

    def _write(self, name: str, first: int, values: np.ndarray) -> None:
        variable = self._header.variables[name]
        rows: Any = slice(first, first + len(values))
        for axis, dim in enumerate(variable.dims):
            order = self._orders.get(dim)
            if order is not None and (order[1:] < order[:-1]).any():
                if axis:
                    values = values.take(order, axis)
                else:
                    positions = np.argsort(order)[rows]
                    rows, values = np.sort(positions), values[np.argsort(positions)]
        self._file.write(name, rows, values)

    def annotate(self, attrs: dict[str, Any]) -> None:
        self._file.set_attrs(attrs)


@contextlib.contextmanager
def file_sink(path: Path) -> Iterator[FileSink]:
    with writing(path) as file:
        yield (sink := FileSink(file))
        sink.finish()


class _Stored:
    def __init__(self, file: File, name: str, orders: dict[str, np.ndarray]) -> None:
        self._file, self._name, self._orders = file, name, orders
        self.dims = tuple(dim for dim in AXIS_ORDER if dim in file.variables[name].dims)
        file.cache(name, 2 * _CHUNK_BYTES)

    def __getitem__(self, rows: slice) -> np.ndarray:
        dims = self._file.variables[self._name].dims
        read = self._file.read(self._name, tuple(rows if dim == "time" else slice(None) for dim in dims), raw=False)
        values: np.ndarray = np.ma.filled(read, np.nan if read.dtype.kind == "f" else -1)
        values = values.transpose([dims.index(dim) for dim in self.dims])
        for axis, dim in enumerate(self.dims):
            if dim in self._orders and (np.diff(self._orders[dim]) != 1).any():
                values = values.take(self._orders[dim], axis)
        return values if "time" in dims else values[rows]


def _written_by_xarray(file: File) -> Results:
    """As `Dataset.to_netcdf` leaves a study or a selection from one: with text where fastclock has numbers."""
    from fastclock.netcdf.lazy import as_dataset
    from fastclock.results.datasets import from_dataset

    try:
        return from_dataset(as_dataset(file, list(file.variables)))
    except (ValueError, OverflowError) as error:  # ours, or xarray's on times that it cannot decode
        raise FastclockError(f"{file.path}: {error}") from None


@contextlib.contextmanager
def open_results(path: PathLike) -> Iterator[Results]:
    """Also a file that went through xarray, CDO or NCO, which may have lost variables or their names."""
    with cf.reading(Path(path).expanduser()) as file:
        kind = file.attrs.get("fastclock_format")
        if kind not in TITLES or "time" not in file.variables:
            what = "holds clocks" if kind == "clocks" else "is not a fastclock study, or has lost its time axis"
            raise FastclockError(f"{path}: {what}; make a study with fastclock backtest")
        if any(file.variables[axis].dtype.kind in "OS" for axis in LABELLED_AXES if axis in file.variables):
            yield _written_by_xarray(file)
            return
        present = [axis for axis in LABELLED_AXES if axis in file.dims]
        found = {axis: cf.read_labels(file, axis) for axis in present}
        attrs = {
            key: value for key, value in file.attrs.items() if key not in {f"{axis}_labels" for axis in LABELLED_AXES}
        }
        header = Header(kind, attrs, cf.decode_time(file), {axis: found[axis][0] for axis in present}, {})
        header.horizons, header.leads = (
            np.atleast_1d(file.read(axis) if axis in file.variables else ()).astype(np.float64)
            for axis in ("horizon", "lead")
        )
        data: dict[str, Rows] = {}
        for name, stored in file.variables.items():
            if name in AXIS_ORDER or stored.dtype.kind == "O" or not set() < set(stored.dims) <= set(AXIS_ORDER):
                continue
            data[name] = rows = _Stored(file, name, {axis: found[axis][1] for axis in present})
            categories = json.loads(stored.attrs["categories"]) if "categories" in stored.attrs else None
            hidden = _STORAGE_ATTRIBUTES | ({"flag_values", "flag_meanings"} if categories else set())
            own = {key: value for key, value in stored.attrs.items() if key not in hidden}
            header.variables[name] = Variable(rows.dims, stored.dtype.str, own, categories)
        yield Results(header, data)
