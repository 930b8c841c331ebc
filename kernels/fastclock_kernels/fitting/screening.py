"""Spikes and phase jumps: mended in a window, and reported in a horizon.

A vector test passes smooth clocks. Only the others take the robust test here, one at a time.
"""

import numpy as np

from fastclock_kernels.algebra import MAD_TO_SIGMA
from fastclock_kernels.fitting import tracks
from fastclock_kernels.fitting.tracks import ALL, AT, CHANGE, DECLARED, RATE, deviation, median_rate, span
from fastclock_kernels.jit import kernel, part
from fastclock_kernels.lanes import WIDTH, Vector, load, splat, store

FLOOR_NS = 10.0
"""No smaller step is a fault."""

SIGMAS = 8.0

SMOOTH_NS = FLOOR_NS / 2
"""Steps that all lie this close to one rate lie within the floor of their median."""

CONTEXT = 32
"""A shorter window takes its noise level from this many samples, as two spikes would spoil its own."""

PAGE = 32
"""pages[(least rate, largest rate, longest span), page] sums up so many steps, so that a search can skip them."""

_NEIGHBOURS = 8  # steps on each side that give the rate across a jump


@part
def is_fault(excess: float, across: float, sigma: float) -> bool:
    """Over a gap, noise adds up as its square root and a wandering rate in proportion."""
    return bool(
        excess > max(FLOOR_NS, SIGMAS * sigma)
        and excess > SIGMAS * sigma * np.sqrt(across)
        and excess > 2 * sigma * across
    )


@part
def _strays(track: np.ndarray, i: int, rate: float, sigma: float) -> bool:
    """Whether step i is too far from `rate`."""
    return is_fault(abs(track[CHANGE, np.uint64(i)] - rate * span(track, i)), span(track, i), sigma)


@part
def _returns(track: np.ndarray, i: int, rate: float, sigma: float) -> bool:
    """Whether steps i and i + 1 together are not."""
    across = span(track, i) + span(track, i + 1)
    return not is_fault(abs(track[CHANGE, i] + track[CHANGE, i + 1] - rate * across), across, sigma)


@part
def sum_up(track: np.ndarray, first: int, stop: int, pages: np.ndarray) -> None:
    """Bring `pages` up to date with the values from `first` on."""
    for page in range(first // PAGE, (stop - 1) // PAGE + 1):
        least, most, longest = np.inf, -np.inf, 1.0
        for i in range(max(page * PAGE, 1), min((page + 1) * PAGE, stop)):
            rate = np.inf if track[DECLARED, i] else track[RATE, i]
            least, most, longest = min(least, rate), max(most, rate), max(longest, span(track, i))
        pages[0, page], pages[1, page], pages[2, page] = least, most, longest


@part
def next_fault(track: np.ndarray, pages: np.ndarray, start: int, stop: int, rate: float, sigma: float) -> int:
    """The first step from `start` on that strays or is declared a jump, or `stop`. `pages` may be empty."""
    while start < stop:
        page, end = start // PAGE, stop
        if pages.size:
            end, longest = min(stop, (page + 1) * PAGE), pages[2, page]
            if not is_fault(1.001 * max(rate - pages[0, page], pages[1, page] - rate) * longest, longest, sigma):
                start = end
        for i in range(start, end):
            if _strays(track, i, rate, sigma) or track[DECLARED, np.uint64(i)]:
                return i
        start = end
    return stop


@part
def find_edits(
    track: np.ndarray, pages: np.ndarray, since: int, first: int, stop: int, most: int, edits: np.ndarray
) -> int:
    """Fill edits[n, (row, size)], by ascending row, and return their number. A size of NaN drops that value.

    Spikes are dropped, and jumps measured. A lone value at either end is dropped too: nothing yet tells a jump from
    a spike there. The noise is that of the values from `since` on.
    """
    if stop - first < 4:
        return 0
    count, rate = 0, median_rate(track, first, stop, most)
    i = next_fault(track, pages, first + 1, stop, rate, 0.0)
    if i == stop:
        return 0
    sigma = deviation(track, since, stop, most, rate if since == first else median_rate(track, since, stop, most))
    i = next_fault(track, pages, i, stop, rate, sigma)
    while i < stop:
        edits[count, 0], edits[count, 1] = track[AT, i], np.nan
        twice = i + 1 < stop and _strays(track, i, rate, sigma) and _strays(track, i + 1, rate, sigma)
        if twice and _returns(track, i, rate, sigma):
            i += 1
        elif track[DECLARED, i] or first + 1 < i < stop - 1:
            reach = _NEIGHBOURS + min(int(span(track, i)), most)
            usual = median_rate(track, max(i - 1 - reach, first), min(i + 1 + reach, stop), most)
            edits[count, 1] = track[CHANGE, i] - span(track, i) * usual
        elif i == first + 1:
            edits[count, 0] = track[AT, first]
        count, i = count + 1, next_fault(track, pages, i + 1, stop, rate, sigma)
    return count


@part
def apply_edits(edits: np.ndarray, count: int, start: int, values: np.ndarray, lane: int) -> int:
    """In a window whose first row is `start`, shift what precedes each jump to the level of what follows.

    Returns how many values it dropped.
    """
    shift, dropped = 0.0, 0
    for e in range(count - 1, -1, -1):
        row, size = int(edits[e, 0]) - start, edits[e, 1]
        if size == size:
            shift += size
        else:
            values[row, lane], dropped = np.nan, dropped + 1
        for k in range(int(edits[e - 1, 0]) - start if e else 0, row if shift else 0):
            values[np.uint64(k), np.uint64(lane)] += shift
    return dropped


@part
def _has_fault(track: np.ndarray, start: int, stop: int, rate: float) -> bool:
    """Whether a step from `start` on strays from `rate`, by the deviation of all steps up to `stop`.

    It does if that deviation is below some limit, which counting the steps near their median mostly tells.
    """
    limit = 0.0
    for i in range(start, stop):
        across = span(track, i)
        excess = abs(track[CHANGE, np.uint64(i)] - rate * across)
        if excess > FLOOR_NS:
            limit = max(limit, excess / (SIGMAS if across == 1 else max(SIGMAS * np.sqrt(across), 2 * across)))
    # If most steps are within some distance of one rate, they are within twice that of their median.
    if limit == 0 or 2 * tracks.count_near(track, stop, rate, limit / (2 * MAD_TO_SIGMA)) > stop - 1:
        return limit > 0
    usual = median_rate(track, 0, stop, ALL)
    near = 2 * tracks.count_near(track, stop, usual, limit / MAD_TO_SIGMA)
    return near > stop - 1 or (near == stop - 1 and deviation(track, 0, stop, ALL, usual) < limit)


@part
def mend_lanes(
    values: np.ndarray,
    length: int,
    suspects: int,
    flags: np.ndarray,
    context: np.ndarray,
    track: np.ndarray,
    edits: np.ndarray,
) -> None:
    """Mend the lanes of `suspects` in values[sample, lane]. `context` ends with the same, and gives the noise level.

    `flags` is 1 where the product declares a jump, or empty.
    """
    for lane in range(WIDTH):
        if suspects >> lane & 1:
            count = tracks.append(context, 0, len(context), lane, length - len(context), track, 0)
            first = tracks.find(track, count, 0)
            if flags.size:
                tracks.declare(flags, lane, track, first, count)
            elif count - first < 4 or not _has_fault(track, first + 1, count, median_rate(track, first, count, ALL)):
                continue
            apply_edits(edits, find_edits(track, track[:0], 0, first, count, ALL, edits), 0, values, lane)


@part
def _clean_marks(track: np.ndarray, before: int, count: int, origin: int, ends: np.ndarray) -> int:
    """For a track whose first `before` values are the window's, and whose horizons end at the rows origin + ends."""
    start, rate = max(before, 1), np.nan
    if before >= 4:
        rate = median_rate(track, 0, before, ALL)
        start = next_fault(track, track[:0], start, count, rate, 0.0)
    for clean in range(ends.size, 0, -1):
        stop = tracks.find(track, count, origin + ends[clean - 1])
        if stop < 4 or not _has_fault(track, start, stop, rate if before >= 4 else median_rate(track, 0, stop, ALL)):
            return clean
    return 0


@part
def clean_marks(
    window: np.ndarray,
    length: int,
    most: int,
    truth: np.ndarray,
    latency: int,
    ends: np.ndarray,
    suspects: int,
    track: np.ndarray,
    room: np.ndarray,
) -> Vector:
    """In how many of the horizons that end at `ends` truth[lead, lane] keeps to the window's rate.

    The truth starts at the cutoff. Only the lanes of `suspects` are tested, by the `most` rows up to their window's
    last value. `room` holds one vector.
    """
    store(splat(ends.size), room, 0)
    for lane in range(WIDTH):
        if suspects >> lane & 1:
            stop = length
            while stop and window[stop - 1, lane] != window[stop - 1, lane]:
                stop -= 1
            before = tracks.append(window, max(0, stop - most), stop, lane, 0, track, 0)
            count = tracks.append(truth, 0, truth.shape[0], lane, length, track, before)
            room[0, lane] = _clean_marks(track, before, count, length + latency, ends)
    return load(room, 0)


@kernel
def count_faults(bias: np.ndarray, first: int, track: np.ndarray, jumps: np.ndarray, spikes: np.ndarray) -> None:
    """Add to jumps[clock] and spikes[clock] those of bias[row, clock] from row `first` on.

    Rate and noise are those of the `CONTEXT` steps on either side.
    """
    for clock in range(bias.shape[1]):
        count = tracks.append(bias, 0, bias.shape[0], clock, 0, track, 0)
        rate = sigma = 0.0
        returned = False
        for i in range(1, count if count >= 4 else 0):
            if i % CONTEXT == 1:
                start, stop = max(0, i - CONTEXT), min(count, i + 2 * CONTEXT)
                rate = median_rate(track, start, stop, ALL)
                sigma = deviation(track, start, stop, ALL, rate)
            if returned or not _strays(track, i, rate, sigma):
                returned = False
                continue
            returned = i + 1 < count and _returns(track, i, rate, sigma)
            if track[AT, i] >= first:
                spikes[clock] += returned
                jumps[clock] += not returned
