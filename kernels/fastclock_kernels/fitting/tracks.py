"""A track is one clock's values without their gaps, and the steps between them: track[field, value].

Step i leads from value i - 1 to value i. A range of values, from `first` up to `stop`, has the steps after `first`.
"""

import numpy as np

from fastclock_kernels.algebra import median, spread
from fastclock_kernels.jit import part
from fastclock_kernels.lanes import WIDTH, load_columns
from fastclock_kernels.lanes import count as count_of

AT, VALUE, CHANGE, RATE, DECLARED, _ROOM, FIELDS = range(7)
"""A value's row and size. Then its step's size and rate, and 1 if the product flags that as a jump."""

ALL = 1 << 60


@part
def append(values: np.ndarray, first: int, stop: int, column: int, offset: int, track: np.ndarray, count: int) -> int:
    """Add values[first:stop, column], as of rows `offset` later, to the `count` in the track. Returns the new count."""
    end, one = np.uint64(count), np.uint64(1)
    for k in range(first, stop):
        value = values[np.uint64(k), np.uint64(column)]
        track[AT, end], track[VALUE, end] = k + offset, value
        end += np.uint64(abs(value) < np.inf)  # a branch would be mispredicted
    for i in range(np.uint64(max(count, 1)), end):
        change = track[VALUE, i] - track[VALUE, i - one]
        track[CHANGE, i], track[RATE, i], track[DECLARED, i] = change, change / (track[AT, i] - track[AT, i - one]), 0.0
    return np.int64(end)  # type: ignore[return-value]


@part
def declare(flags: np.ndarray, column: int, track: np.ndarray, first: int, stop: int) -> None:
    """Mark the steps across which flags[row, column] has a 1."""
    for i in range(first + 1, stop):
        for row in range(int(track[AT, i - 1]) + 1, int(track[AT, i]) + 1):
            if flags[row, column] == 1:
                track[DECLARED, i] = 1.0


@part
def find(track: np.ndarray, count: int, row: int) -> int:
    """The first value at or after `row`; `count` if there is none."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if track[AT, middle] < row else (low, middle)
    return low


@part
def span(track: np.ndarray, i: int) -> float:
    return track[AT, np.uint64(i)] - track[AT, np.uint64(i - 1)]


@part
def _gather(track: np.ndarray, first: int, stop: int, most: int) -> int:
    """Copy the steps' rates to `_ROOM`, and return their number.

    Of over `most` steps it takes evenly spaced ones: at least a third of `most`, up to the last.
    """
    steps, room = stop - first - 1, track[_ROOM]
    stride = 1 if steps <= most else 3 * steps // most
    rates, count = track[RATE][first + 1 + (steps - 1) % stride :], (steps - 1) // stride + 1
    for k in range(count):
        room[k] = rates[np.uint64(k * stride)]
    return count


@part
def median_rate(track: np.ndarray, first: int, stop: int, most: int) -> float:
    return median(track[_ROOM], _gather(track, first, stop, most))


@part
def deviation(track: np.ndarray, first: int, stop: int, most: int, rate: float) -> float:
    """The robust standard deviation of the steps about `rate`."""
    return spread(track[_ROOM], _gather(track, first, stop, most), rate)


@part
def count_near(track: np.ndarray, stop: int, rate: float, distance: float) -> int:
    """How many steps before `stop` are less than `distance` from `rate`."""
    rates, near = track[RATE][1:stop], 0
    for k in range(0, rates.size, WIDTH):
        near += count_of(abs(load_columns(rates, k) - rate) < distance)
    return near
