"""The samples of one segment, copied out of the block so that screening can edit them."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.jit import part, stage
from fastclock_kernels.lanes import Mask, Vector, bits, fma, known, larger, load, load_columns, splat, store, where


class Extent(NamedTuple):
    """How many values a window holds, and the positions and values of its first and last."""

    present: Vector
    first: Vector
    last: Vector
    first_value: Vector
    last_value: Vector


class Steps(NamedTuple):
    """Steps of the product's reference."""

    rows: np.ndarray
    """Ascending, with a first and a last far outside the block, so that a search needs no other end."""
    sizes: np.ndarray
    """[step, tile, lane]"""


class Segment(NamedTuple):
    """Where one tile's samples for one origin lie."""

    origin: int
    tile: int
    following: int
    """How many places on, in an array [origin, tile], the next segment lies."""
    panel: np.ndarray
    """[row, column]"""
    which: int
    """The number of that panel."""
    column: int
    cutoff: int
    passed: int
    """The position of the first step of the reference from the cutoff on."""
    served: Vector
    """How many rows before the cutoff are of the present vehicle."""


class Prepared(NamedTuple):
    """A screened window."""

    values: np.ndarray
    length: int
    extent: Extent
    doubts: int
    """The lanes whose last value was dropped."""
    edition: int
    """Changes when the rows that it shares with the last origin's window do."""


class Trail(NamedTuple):
    """What a walk along the samples has met so far."""

    present: Vector
    roughness: Vector
    """The largest departure of a step from the expected rate."""
    before: Vector
    """The last value met, less the line of that rate; NaN if none."""


@part
def sample(panel: np.ndarray, row: int, column: int) -> Vector:
    """Rows outside the panel, and infinities, give NaN."""
    if np.uint64(np.int64(row)) >= np.uint64(panel.shape[0]):  # a negative row becomes huge
        return splat(np.nan)
    value = load_columns(panel, row, column)
    return fma(value, 0.0, value)


@part
def begin(before: Vector) -> Trail:
    return Trail(present=splat(0.0), roughness=splat(0.0), before=before)


@part
def meet(trail: Trail, level: Vector) -> Trail:
    seen = known(level)
    roughness = larger(abs(level - trail.before), trail.roughness)
    present = trail.present + where(seen, 1.0, 0.0)
    return Trail(present=present, roughness=roughness, before=where(seen, level, trail.before))


@part
def copy_rows(
    panel: np.ndarray, column: int, start: int, length: int, rate: Vector, before: Vector, out: np.ndarray
) -> Trail:
    """Copy forwards. `before` is the value expected at `start`, or NaN."""
    trail, line = begin(before), splat(0.0)
    for k in range(length):
        value = sample(panel, start + k, column)
        store(value, out, k)
        trail, line = meet(trail, value - line), line + rate
    return trail


@part
def walk(values: np.ndarray, length: int, rate: Vector, before: Vector) -> Trail:
    trail, line = begin(before), splat(0.0)
    for k in range(length):
        trail, line = meet(trail, load(values, k) - line), line + rate
    return trail


@part
def copy_window(segment: Segment, steps: Steps, length: int, out: np.ndarray) -> Vector:
    """The `length` rows before the cutoff that are of the present vehicle, on the reference of the last.

    Returns how many values they have.
    """
    start, stop, step = segment.cutoff - length, length, segment.passed - 1
    present = shift = splat(0.0)
    cut = bits(segment.served < length)
    while stop > 0:
        first = max(steps.rows[step] - start, 0)
        for k in range(first, stop):
            value = sample(segment.panel, start + k, segment.column) + shift
            if cut:
                value = where(segment.served < length - k, np.nan, value)
            store(value, out, k)
            present += where(known(value), 1.0, 0.0)
        stop, step, shift = first, step - 1, shift + load(steps.sizes, step, segment.tile)
    return present


@part
def seek_ends(values: np.ndarray, length: int, sofar: Extent) -> Extent:
    """Find the ends whose values are still NaN."""
    present, first, last, first_value, last_value = sofar
    for k in range(length):
        seeking_first, seeking_last = ~known(first_value), ~known(last_value)
        if not bits((seeking_first | seeking_last) & (present > 0.0)):
            break
        first = where(seeking_first, k, first)
        first_value = where(seeking_first, load(values, k), first_value)
        last = where(seeking_last, length - 1 - k, last)
        last_value = where(seeking_last, load(values, length - 1 - k), last_value)
    return Extent(present=present, first=first, last=last, first_value=first_value, last_value=last_value)


@stage
def find_ends(values: np.ndarray, length: int, present: Vector) -> Extent:
    none = splat(np.nan)
    return seek_ends(values, length, Extent(present, none, none, none, none))


@part
def measure(values: np.ndarray, length: int) -> Extent:
    return find_ends(values, length, walk(values, length, splat(0.0), splat(0.0)).present)


@part
def mean_rate(extent: Extent) -> Vector:
    return (extent.last_value - extent.first_value) / (extent.last - extent.first)


@part
def shift_rows(values: np.ndarray, first: int, stop: int, shift: Vector) -> None:
    for k in range(first, stop):
        store(load(values, k) + shift, values, k)


@part
def copy_flags(flags: np.ndarray, column: int, start: int, length: int, out: np.ndarray) -> Mask:
    """Returns the lanes that have a flag."""
    found = splat(0.0) > 0.0
    for k in range(length):
        store(sample(flags, start + k, column), out, k)
        found |= load(out, k) == 1.0
    return found
