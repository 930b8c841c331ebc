"""Which values may enter a term, and which rows no term may span."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.algebra import median, spread
from fastclock_kernels.fitting.screening import is_fault
from fastclock_kernels.jit import kernel, part, stage
from fastclock_kernels.lanes import WIDTH, bits, load_columns, prefetch, splat

GROUP = 32
"""So many rows share a rate and a noise level, taken from them and from as many on either side."""

_STRIDE = 16 * GROUP  # rows that are first tried at once
_ROWS = 64  # at a time, so that they stay in cache from one clock to the next


class Limits(NamedTuple):
    floor_ns: float
    """No smaller step is a fault. Infinite for no screening."""
    outage: float
    """Values more than this many rows apart have a break between them."""


@kernel
def level(
    bias: np.ndarray, columns: np.ndarray, bounds: np.ndarray, levels: np.ndarray, offset: int, out: np.ndarray
) -> None:
    """out[clock, offset + row] = bias[row, columns[clock]] - levels[k, clock], from row bounds[k] to bounds[k + 1]."""
    for k in range(bounds.size - 1):
        for start in range(bounds[k], bounds[k + 1], _ROWS):
            stop = min(start + _ROWS, bounds[k + 1])
            for clock in range(columns.size):
                column, shift, own = np.uint64(columns[clock]), levels[k, clock], out[clock, offset:]
                for ahead in range(stop + clock, stop + _ROWS, columns.size):
                    prefetch(bias, ahead, columns[0])
                    prefetch(bias, ahead, columns[-1])
                for row in range(np.uint64(start), np.uint64(stop)):
                    own[row] = bias[row, column] - shift


@stage
def _is_calm(near: np.ndarray, floor_ns: float) -> bool:
    """No step is a fault if none is missing, and all lie within the floor of each other."""
    calm, usual = splat(0.0) == 0.0, near[1] - near[0]
    for k in range(0, near.size, WIDTH):
        at = min(k, near.size - WIDTH - 1)
        calm &= abs(load_columns(near, at + 1) - load_columns(near, at) - usual) <= 0.5 * floor_ns
    return not bits(~calm)


@part
def _rates(near: np.ndarray, out: np.ndarray) -> tuple[int, float, float]:
    """From each value to the next. Returns their number, the lowest and the highest."""
    count, before, low, high = 0, -1, np.inf, -np.inf
    for k in range(near.size):
        if near[k] == near[k]:
            if before >= 0:
                out[count] = rate = (near[k] - near[before]) / (k - before)
                count, low, high = count + 1, min(low, rate), max(high, rate)
            before = k
    return count, low, high


@part
def _test_group(
    near: np.ndarray, kept: float, kept_at: float, limits: Limits, work: np.ndarray, out: np.ndarray, broken: np.ndarray
) -> tuple[float, float]:
    """Drop the spikes from a group's `out`, and mark its jumps. `near` holds the group and its two neighbours.

    Takes and returns the latest value that was kept, and its row, counted from the group's first.
    """
    count, low, high = _rates(near, work)
    rate = sigma = np.nan
    for row in range(GROUP):
        value, span = out[row], row - kept_at
        if value != value:
            continue
        if span > limits.outage:
            broken[row] = True
        elif count >= 3 and max(value - kept - low * span, high * span - (value - kept)) > limits.floor_ns:
            if rate != rate:  # medians are slow, and most groups need none
                rate = median(work, count)
                sigma = spread(work, count, rate)
            if is_fault(abs(value - kept - rate * span), span, sigma):
                k = row + GROUP + 1
                while k < near.size - 1 and near[k] != near[k]:
                    k += 1
                across = k - GROUP - kept_at
                if near[k] == near[k] and not is_fault(abs(near[k] - kept - rate * across), across, sigma):
                    out[row] = np.nan
                    continue
                broken[row] = True
        kept, kept_at = value, float(row)
    return kept, kept_at


@part
def clean(
    values: np.ndarray,
    first: int,
    limits: Limits,
    last: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
    broken: np.ndarray,
) -> None:
    """Copy one clock's `values` to `out` without spikes, and set broken[row] after a jump or an outage.

    `out` starts at row `first` of the grid and holds whole groups; `values` has one more group at either end.
    `last` is the latest value that was kept and its row, or NaN. `work` is room for three groups.
    """
    kept, kept_at = last[0], last[1] - first
    for row in range(np.uint64(out.size)):
        out[row] = values[row + np.uint64(GROUP)]
    at = 0
    while at < out.size:
        rows = min(_STRIDE, out.size - at) if at % _STRIDE == 0 else GROUP
        if rows > GROUP and not _is_calm(values[at : at + rows + 2 * GROUP], limits.floor_ns):
            rows = GROUP
        near = values[at : at + 3 * GROUP]
        if kept_at == at - 1 and (rows > GROUP or _is_calm(near, limits.floor_ns)):
            kept, kept_at, at = out[at + rows - 1], kept_at + rows, at + rows
        else:
            kept, kept_at = _test_group(near, kept, kept_at - at, limits, work, out[at:], broken[at:])
            kept_at, at = kept_at + at, at + GROUP
    last[0], last[1] = kept, kept_at + first
