"""A segment's windows and truth, copied and screened."""

import numpy as np

from fastclock_kernels.fitting.layout import Room
from fastclock_kernels.fitting.screening import SMOOTH_NS, has_fault, mend, noise_of
from fastclock_kernels.fitting.window import (
    Extent,
    copy_back,
    copy_rows,
    find_ends,
    forget_before,
    mean_rate,
    measure,
    sample,
)
from fastclock_kernels.jit import part
from fastclock_kernels.lanes import WIDTH, Mask, Vector, bits, known, load, splat, store, where


@part
def copy_short(panel: np.ndarray, column: int, row: int, length: int, tenure: Vector, out: np.ndarray) -> Extent:
    present = copy_rows(panel, column, row - length, length, splat(0.0), splat(0.0), out).present
    if bits(tenure < length):
        forget_before(out, length, tenure)
        return measure(out, length)
    return find_ends(out, length, present)


@part
def copy_long(
    panel: np.ndarray, column: int, row: int, lengths: np.ndarray, steps: np.ndarray, tenure: Vector, room: Room
) -> None:
    """Long windows all end at the origin, so they share one copy. lengths[0] only gives the expected rate."""
    long, found = room.long, room.found
    copy_back(panel, column, row, lengths[:1], steps, tenure, splat(0.0), long, found)
    rate = mean_rate(find_ends(long[long.shape[0] - lengths[0] :], lengths[0], load(found, 0, 0)))
    copy_back(panel, column, row, lengths, steps, tenure, where(known(rate), rate, 0.0), long, found)


@part
def copy_flags(flags: np.ndarray, column: int, start: int, length: int, out: np.ndarray) -> Mask:
    found = splat(0.0) > 0.0
    for k in range(length):
        store(sample(flags, start + k, column), out, k)
        found |= load(out, k) == 1.0
    return found


@part
def mend_all(
    values: np.ndarray, length: int, suspects: int, flags: np.ndarray, context: np.ndarray, room: Room
) -> Extent:
    """Put the window, with the lanes of `suspects` mended, in `room.window`. `context` gives the noise level."""
    for k in range(length):
        store(load(values, k), room.window, k)
    for k in range(WIDTH):
        if suspects >> k & 1:
            mend(room.window, flags, length, k, noise_of(context, context.shape[0], k, room.sorting), room.sorting)
    return measure(room.window, length)


@part
def copy_truth(
    panel: np.ndarray, column: int, row: int, length: int, extent: Extent, out: np.ndarray
) -> tuple[Vector, int]:
    """Returns the number of values, and the lanes that step away from the window's line."""
    rate = where(extent.present > 1.0, mean_rate(extent), 0.0)
    expected = extent.last_value + rate * (length - extent.last)
    trail = copy_rows(panel, column, row, out.shape[0], rate, expected, out)
    return trail.present, bits((trail.roughness > SMOOTH_NS) & (extent.present > 0.0))


@part
def remove_steps(truth: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    shift = 0.0
    for k in range(truth.shape[0]):
        shift += steps[k] if k < steps.size else 0.0
        store(load(truth, k) - shift, out, k)


@part
def find_events(
    values: np.ndarray, length: int, truth: np.ndarray, suspects: int, work: np.ndarray, out: np.ndarray
) -> Mask:
    store(splat(0.0), out, 0)
    for k in range(WIDTH):
        if suspects >> k & 1:
            out[0, k] = has_fault(values, length, truth, k, work)
    return load(out, 0) > 0.0
