"""Work on errors epoch by epoch, for what the products cannot give. Arrays are [origin, tile, ..., lane]."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.jit import kernel, part, stage
from fastclock_kernels.lanes import WIDTH, bits, empty, fma, known, load, splat, sqrt, store, where, zeros
from fastclock_kernels.scoring.medians import find_medians

FEWEST_CLOCKS = 3
"""With fewer, a median says nothing about the reference clock."""


class Datum(NamedTuple):
    """What is taken from all errors of one epoch: each system's median, one clock's error, or nothing."""

    median: bool
    bounds: np.ndarray
    """The tiles from bounds[s] up to bounds[s + 1] share it. They are worked on together, in cache."""
    tile: int
    """That clock's, or -1."""
    lane: int


class Room(NamedTuple):
    """Working arrays for one forecast of the tiles that share a datum."""

    errors: np.ndarray
    """[tile, lead, lane]"""
    runs: np.ndarray
    level: np.ndarray
    """[lead]: the datum."""
    medians: np.ndarray
    """The same memory, as vectors."""


def room_for(tiles: int, leads: int) -> Room:
    medians = zeros(-(-leads // WIDTH))
    return Room(errors=empty(tiles, leads), runs=empty(tiles * WIDTH), level=medians.ravel()[:leads], medians=medians)


@kernel
def blend(curves: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """out[epoch] = the sum of weights[model] * curves[model, epoch] (equation 7)."""
    origins, tiles, models, horizon = curves.shape[:4]
    for origin in range(origins):
        for tile in range(tiles):
            for k in range(horizon):
                value = splat(0.0)
                for m in range(models):
                    weight = load(weights, origin, tile, m)
                    value += where(weight == 0.0, 0.0, weight * load(curves, origin, tile, m, k))
                store(value, out, origin, tile, k)


@kernel
def blank(values: np.ndarray, codes: np.ndarray, wanted: int) -> None:
    """Make values[lead] NaN where codes[origin, tile, lane] is not `wanted`."""
    for origin in range(values.shape[0]):
        for tile in range(values.shape[1]):
            keep = load(codes, origin, tile) == wanted
            for k in range(values.shape[2] if bits(~keep) else 0):
                store(where(keep, load(values, origin, tile, k), np.nan), values, origin, tile, k)


@part
def _find_level(datum: Datum, tiles: int, room: Room) -> None:
    if datum.median:
        find_medians(room.errors[:tiles], FEWEST_CLOCKS, room.runs, room.medians)
    elif datum.tile >= 0:
        for k in range(room.level.size):
            room.level[k] = room.errors[datum.tile, k, datum.lane]


@kernel
def subtract_truth(
    forecasts: np.ndarray,
    truth: np.ndarray,
    variance: np.ndarray,
    datum: Datum,
    room: Room,
    out: np.ndarray,
    zero: np.ndarray,
) -> None:
    """out[model, lead] = forecasts[model, lead] - truth[lead], less the datum; a datum's own clock keeps it.

    zero[lead] is 0 where every model whose variance[model] is known has an error, and otherwise NaN.
    """
    origins, _, models, leads = forecasts.shape[:4]
    for origin in range(origins):
        for system in range(datum.bounds.size - 1):
            first, stop = datum.bounds[system], datum.bounds[system + 1]
            for m in range(models):
                for tile in range(first, stop):
                    for k in range(leads):
                        error = load(forecasts, origin, tile, m, k) - load(truth, origin, tile, k)
                        store(error, room.errors, tile - first, k)
                _find_level(datum, stop - first, room)
                for tile in range(first, stop):
                    sat_out = ~known(load(variance, origin, tile, m))
                    for k in range(leads):
                        error = load(room.errors, tile - first, k) - room.level[k]
                        store(error, out, origin, tile, m, k)
                        so_far = load(zero, origin, tile, k) if m else splat(0.0)
                        store(where(sat_out | known(error), so_far, np.nan), zero, origin, tile, k)
                for k in range(leads if datum.tile >= 0 else 0):
                    out[origin, datum.tile, m, k, datum.lane] = room.level[k]


@stage
def _blend_less_truth(curves: np.ndarray, weights: np.ndarray, truth: np.ndarray, out: np.ndarray) -> None:
    for m in range(curves.shape[0]):
        weight, so_far = load(weights, m), out if m else truth
        for k in range(curves.shape[1]):
            error = load(so_far, k) if m else -load(so_far, k)
            store(where(weight == 0.0, error, fma(weight, load(curves, m, k), error)), out, k)


@stage
def _rms_to_marks(errors: np.ndarray, level: np.ndarray, ends: np.ndarray, needed: np.ndarray, out: np.ndarray) -> None:
    squares = count = splat(0.0)
    for mark in range(ends.size):
        for k in range(np.uint64(ends[mark - 1] if mark else 0), np.uint64(ends[mark])):
            error = load(errors, k) - level[k]
            count += where(known(error), 1.0, 0.0)
            squares = where(known(error), fma(error, error, squares), squares)
        store(where(count >= needed[mark], sqrt(squares / count), np.nan), out, mark)


@kernel
def score_blends(
    curves: np.ndarray,
    weights: np.ndarray,
    truth: np.ndarray,
    datum: Datum,
    marks: tuple[np.ndarray, np.ndarray],
    room: Room,
    errors: np.ndarray,
    rms: np.ndarray,
) -> None:
    """errors[scheme, lead] of what `blend` makes of each scheme's weights, less the datum; unless that array is empty.

    `weights` has the scheme as its first axis. With `marks` as (ends, needed), rms[scheme, mark] is of the errors
    before ends[mark], and NaN with fewer than needed[mark] of them.
    """
    for origin in range(curves.shape[0]):
        for system in range(datum.bounds.size - 1):
            first, stop = datum.bounds[system], datum.bounds[system + 1]
            for s in range(weights.shape[0]):
                for tile in range(first, stop):
                    own = room.errors[tile - first]
                    _blend_less_truth(curves[origin, tile], weights[s, origin, tile], truth[origin, tile], own)
                _find_level(datum, stop - first, room)
                for tile in range(first, stop):
                    own = room.errors[tile - first]
                    _rms_to_marks(own, room.level, marks[0], marks[1], rms[origin, tile, s])
                    for k in range(errors.shape[3] if errors.size else 0):
                        store(load(own, k) - room.level[k], errors, origin, tile, s, k)
