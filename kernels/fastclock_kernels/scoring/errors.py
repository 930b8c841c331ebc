"""Work on errors epoch by epoch, for what the products cannot give. Arrays are [origin, tile, ..., lane]."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.fitting.products import Marks, Scores, score
from fastclock_kernels.jit import kernel, part, stage
from fastclock_kernels.lanes import WIDTH, bits, empty, fma, known, load, prefetch, splat, sqrt, store, where, zeros
from fastclock_kernels.scoring.medians import medians_at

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


@stage
def _find_level(datum: Datum, tiles: int, start: int, stop: int, room: Room) -> None:
    """At up to `WIDTH` leads. In such pieces, sorting hides the wait for the next origin's forecasts."""
    if datum.median:
        store(medians_at(room.errors[:tiles], start, FEWEST_CLOCKS, room.runs), room.medians, start // WIDTH)
    elif datum.tile >= 0:
        for k in range(start, stop):
            room.level[k] = room.errors[datum.tile, k, datum.lane]


@part
def _subtract_truth(
    forecasts: np.ndarray, truth: np.ndarray, first: int, stop: int, datum: Datum, room: Room, out: np.ndarray
) -> None:
    """For one origin, and the tiles from `first` up to `stop`, which share the datum."""
    tiles, models, leads = forecasts.shape[:3]
    for m in range(models):
        for start in range(0, leads, WIDTH):
            for tile in range(first, stop):
                for k in range(start, min(start + WIDTH, leads)):
                    store(load(forecasts, tile, m, k) - load(truth, tile, k), room.errors, tile - first, k)
                    prefetch(forecasts, tiles + tile, m, k)
                    prefetch(truth, tiles + tile, k)
            _find_level(datum, stop - first, start, min(start + WIDTH, leads), room)
        for tile in range(stop - first):
            for k in range(leads):
                store(load(room.errors, tile, k) - room.level[k], out, tile, m, k)
        for k in range(leads if datum.tile >= 0 else 0):
            out[datum.tile, m, k, datum.lane] = room.level[k]


@kernel
def subtract_truth(forecasts: np.ndarray, truth: np.ndarray, datum: Datum, room: Room, out: np.ndarray) -> None:
    """out[model, lead] = forecasts[model, lead] - truth[lead], less the datum; a datum's own clock keeps it."""
    for origin in range(forecasts.shape[0]):
        for system in range(datum.bounds.size - 1):
            first, stop = datum.bounds[system], datum.bounds[system + 1]
            _subtract_truth(forecasts[origin], truth[origin], first, stop, datum, room, out[origin, first:])


@kernel
def rescore_less_datum(
    forecasts: np.ndarray,
    truth: np.ndarray,
    verdicts: np.ndarray,
    clean: np.ndarray,
    marks: Marks,
    datum: Datum,
    room: Room,
    errors: np.ndarray,
    zero: np.ndarray,
    out: Scores,
) -> None:
    """`rescore` for what `subtract_truth` gives, at the leads where every model that ran has an error.

    errors[tile, model, lead] and zero[lead] are room, which stays in cache.
    """
    for origin in range(forecasts.shape[0]):
        for system in range(datum.bounds.size - 1):
            first, stop = datum.bounds[system], datum.bounds[system + 1]
            _subtract_truth(forecasts[origin], truth[origin], first, stop, datum, room, errors)
            for tile in range(first, stop):
                own = errors[tile - first]
                for m in range(own.shape[0]):
                    ran = known(load(out.variance, origin, tile, m))
                    for k in range(own.shape[1]):
                        store(where(ran & ~known(load(own, m, k)), np.nan, load(zero, k) if m else splat(0.0)), zero, k)
                score(own, zero, 0, marks, load(verdicts, origin, tile), load(clean, origin, tile), origin, tile, out)


@stage
def _blend_less_truth(
    curves: np.ndarray, weights: np.ndarray, truth: np.ndarray, tile: int, start: int, stop: int, out: np.ndarray
) -> None:
    """For one origin."""
    tiles, models = curves.shape[:2]
    for k in range(start, stop):
        store(-load(truth, tile, k), out, k)
        prefetch(truth, tiles + tile, k)
    for m in range(models):
        weight = load(weights, tile, m)
        for k in range(start, stop):
            store(where(weight == 0.0, load(out, k), fma(weight, load(curves, tile, m, k), load(out, k))), out, k)
            prefetch(curves, tiles + tile, m, k)


@stage
def _rms_to_marks(errors: np.ndarray, level: np.ndarray, ends: np.ndarray, needed: np.ndarray, out: np.ndarray) -> None:
    squares = count = splat(0.0)
    for mark in range(ends.size):
        for k in range(np.uint64(ends[mark - 1] if mark else 0), np.uint64(ends[mark])):
            error = load(errors, k) - level[k]
            count, error = count + where(known(error), 1.0, 0.0), where(known(error), error, 0.0)
            squares = fma(error, error, squares)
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
                for start in range(0, curves.shape[3], WIDTH):
                    end = min(start + WIDTH, curves.shape[3])
                    for tile in range(first, stop):
                        own = room.errors[tile - first]
                        _blend_less_truth(curves[origin], weights[s, origin], truth[origin], tile, start, end, own)
                    _find_level(datum, stop - first, start, end, room)
                for tile in range(first, stop):
                    own = room.errors[tile - first]
                    _rms_to_marks(own, room.level, marks[0], marks[1], rms[origin, tile, s])
                    for k in range(errors.shape[3] if errors.size else 0):
                        store(load(own, k) - room.level[k], errors, origin, tile, s, k)
