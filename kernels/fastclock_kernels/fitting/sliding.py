"""Long windows, which slide from origin to origin of one tile, so that each sample is prepared once.

A window is copied afresh at the end of its room, or when its past changes: by a step of the reference, a new vehicle,
or another edit. Either way it holds the same bits, so results do not depend on where a block starts.
"""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.fitting import screening, tracks
from fastclock_kernels.fitting.screening import FLOOR_NS, PAGE
from fastclock_kernels.fitting.tracks import AT, CHANGE, RATE
from fastclock_kernels.fitting.window import Extent, Prepared, Segment, Steps, copy_window, find_ends, sample, seek_ends
from fastclock_kernels.jit import part, stage
from fastclock_kernels.lanes import WIDTH, bits, empty, known, larger, load, smaller, splat, store, where, zeros

MOST_STEPS = 288
"""That the medians of a long window take; and the samples of it by which a horizon is judged."""

_SLIDE = np.dtype([("base", "i8"), ("first", "i8"), ("edition", "i8"), ("passed", "i8")])
"""Where a window's room starts in `Slides.values`, where the window does, its edition, and its `Segment.passed`."""

# Slots of `Slides.calm`: the row from which on all steps are calm; their least and largest rate and longest span;
# the last value, and the rows since; and room for a window's first row that is of the present vehicle.
_SINCE, _LEAST, _MOST, _LONGEST, _LAST, _SILENCE, _FIRST, _SLOTS = range(8)
_PIECE = 64


class Slides(NamedTuple):
    """What is kept from one origin to the next."""

    longest: int
    step: int
    places: np.ndarray
    """[window] of `_SLIDE`."""
    values: np.ndarray
    """[row, lane]: room for each window twice over."""
    extents: np.ndarray
    """[window, field of `Extent`, lane]"""
    edits: np.ndarray
    """[window, lane, n, 2]: those that it has, as `find_edits` gives them. The last window is room for new ones."""
    counts: np.ndarray
    """int64 [window, lane]: how many."""
    calm: np.ndarray
    """[slot, lane]"""
    tracks: np.ndarray
    """[lane, field, value], without the reference's steps. They are filled only while a clock is suspect."""
    pages: np.ndarray
    """[lane, 3, page]"""
    filled: np.ndarray
    """int64 [lane, (up to which row, how many values)]"""


def slides_for(lengths: np.ndarray, step: int) -> Slides:
    """`lengths` has 0 for a window that does not slide."""
    longest, places = int(lengths.max()), np.zeros(lengths.size, _SLIDE)
    places["base"] = 2 * (np.cumsum(lengths) - lengths)
    return Slides(
        longest=longest,
        step=step,
        places=places,
        values=empty(2 * int(lengths.sum())),
        extents=empty(lengths.size, len(Extent._fields)),
        edits=np.empty((lengths.size + 1, WIDTH, longest, 2)),
        counts=np.zeros((lengths.size, WIDTH), np.int64),
        calm=zeros(_SLOTS),
        tracks=np.empty((WIDTH, tracks.FIELDS, 2 * longest)),
        pages=np.empty((WIDTH, 3, 2 * longest // PAGE + 1)),
        filled=np.zeros((WIDTH, 2), np.int64),
    )


@stage
def watch(segment: Segment, steps: Steps, flags: np.ndarray, slides: Slides) -> None:
    """Follow the new rows, to know since when each clock is calm: no step can be `FLOOR_NS` from their median."""
    calm, cutoff, first = slides.calm, segment.cutoff, segment.cutoff - slides.step
    since, least, most, longest = load(calm, _SINCE), load(calm, _LEAST), load(calm, _MOST), load(calm, _LONGEST)
    last, silence = load(calm, _LAST), load(calm, _SILENCE)
    if segment.origin == 0 or slides.step >= slides.longest:
        first = cutoff - slides.longest
        since, least, most, longest, last = splat(first), splat(np.inf), splat(-np.inf), splat(1.0), splat(np.nan)
        for lane in range(WIDTH):
            slides.filled[lane, 0] = slides.filled[lane, 1] = 0
    step = segment.passed
    while steps.rows[step - 1] >= first:
        step -= 1
    while first < cutoff:
        if steps.rows[step] == first:
            last, step = last + load(steps.sizes, step, segment.tile), step + 1
        stop = min(first + _PIECE, steps.rows[step], cutoff)
        for row in range(first, stop):
            value, silence = sample(segment.panel, row, segment.column), silence + 1.0
            rate = value - last
            if bits(known(rate) & (silence > 1.0)):
                rate, longest = rate / silence, where(known(rate), larger(silence, longest), longest)
            least, most = smaller(rate, least), larger(rate, most)
            last, silence = where(known(value), value, last), where(known(value), 0.0, silence)
        rough = (most - least) * longest > 0.999 * FLOOR_NS
        for row in range(first, stop if flags.size else first):
            rough |= sample(flags[segment.which], row, segment.column) == 1.0
        since, longest = where(rough, stop, since), where(rough, 1.0, longest)
        least, most, first = where(rough, np.inf, least), where(rough, -np.inf, most), stop
    for slot, kept in enumerate((since, least, most, longest, last, silence)):
        store(kept, calm, slot)


@part
def _extend_track(segment: Segment, steps: Steps, flags: np.ndarray, lane: int, slides: Slides) -> int:
    """Up to the cutoff. Returns its number of values."""
    track, (row, before), column = slides.tracks[lane], slides.filled[lane], segment.column + lane
    stop = min(segment.cutoff, len(segment.panel))
    if row < segment.cutoff - slides.longest or before + stop - row > track.shape[1]:
        row, before = max(segment.cutoff - slides.longest, 0), 0
    count = tracks.append(segment.panel, row, stop, column, 0, track, before)
    if count > before:
        latest = max(before, 1) - 1
        step = segment.passed - 1
        while steps.rows[step] > track[AT, latest]:
            i = tracks.find(track, count, steps.rows[step])
            if i < count:
                track[CHANGE, i] -= steps.sizes[step, segment.tile, lane]
                track[RATE, i] = track[CHANGE, i] / tracks.span(track, i)
            step -= 1
        if flags.size:
            tracks.declare(flags[segment.which], column, track, latest, count)
        screening.sum_up(track, before, count, slides.pages[lane])
    slides.filled[lane, 0], slides.filled[lane, 1] = max(row, stop), count
    return count


@part
def _replace_edits(new: np.ndarray, count: int, start: int, old: np.ndarray, before: int) -> bool:
    """Returns whether they differ in a window that begins at row `start`."""
    gone = 0
    while gone < before and old[gone, 0] < start:
        gone += 1
    differ = before - gone != count
    for e in range(count):
        row, size = new[e, 0], new[e, 1]
        if not differ:
            was = old[gone + e, 1]
            differ = old[gone + e, 0] != row or not (was == size or (was != was and size != size))
        old[e, 0], old[e, 1] = row, size
    return differ


@part
def _screen(
    segment: Segment, steps: Steps, flags: np.ndarray, suspects: int, w: int, start: int, slides: Slides
) -> tuple[bool, int]:
    """Renew the edits of window w. Returns whether they changed, and the lanes whose last value they drop."""
    new, changed, doubts = slides.edits[-1, 0], False, 0
    store(larger(segment.cutoff - segment.served, start), slides.calm, _FIRST)
    for lane in range(WIDTH):
        count = 0
        if suspects >> lane & 1:
            track, stop = slides.tracks[lane], _extend_track(segment, steps, flags, lane, slides)
            first = tracks.find(track, stop, int(slides.calm[_FIRST, lane]))
            count = screening.find_edits(track, slides.pages[lane], first, first, stop, MOST_STEPS, new)
            if count and new[count - 1, 0] == track[AT, stop - 1] and np.isnan(new[count - 1, 1]):
                doubts |= 1 << lane
        if count or slides.counts[w, lane]:
            changed |= _replace_edits(new, count, start, slides.edits[w, lane], slides.counts[w, lane])
            slides.counts[w, lane] = count
    return changed, doubts


@stage
def _advance(segment: Segment, steps: Steps, step: int, length: int, values: np.ndarray, old: np.ndarray) -> Extent:
    """Add the new rows to the window at the start of `values`, whose extent is `old`. An end in a gap is kept."""
    fresh = copy_window(segment, steps, step, values[length:])
    present, first, last = load(old, 0) + fresh, load(old, 1) - step, load(old, 2) - step
    for k in range(step):
        present -= where(known(load(values, k)), 1.0, 0.0)
    first_value = where(first >= 0.0, load(old, 3), np.nan)
    last_value = where((last >= 0.0) & (fresh == 0.0), load(old, 4), np.nan)
    return seek_ends(values[step:], length, Extent(present, first, last, first_value, last_value))


@stage
def slide(
    segment: Segment, steps: Steps, flags: np.ndarray, screen: bool, w: int, length: int, slides: Slides
) -> Prepared:
    """Window number w, of `length` samples before the cutoff, with spikes dropped and jumps levelled."""
    place, start, step, kept = slides.places[w], segment.cutoff - length, slides.step, slides.extents[w]
    changed, doubts = _screen(segment, steps, flags, bits(load(slides.calm, _SINCE) > start) * screen, w, start, slides)
    changed |= segment.origin == 0 or step >= length or bits(segment.served <= step) > 0
    for passed in range(place["passed"], 0 if changed else segment.passed):
        changed |= bits(abs(load(steps.sizes, passed, segment.tile)) > 0.0) > 0
    place["passed"], place["edition"] = segment.passed, place["edition"] + changed

    if changed or place["first"] + step > place["base"] + length:
        place["first"] = place["base"]
        values = slides.values[place["first"] :]
        store(copy_window(segment, steps, length, values), kept, 0)
        for lane in range(WIDTH):
            kept[0, lane] -= screening.apply_edits(slides.edits[w, lane], slides.counts[w, lane], start, values, lane)
        extent = find_ends(values, length, load(kept, 0))
    else:
        extent = _advance(segment, steps, step, length, slides.values[place["first"] :], kept)
        place["first"] += step
    for field, value in enumerate(extent):
        store(value, kept, field)
    return Prepared(slides.values[place["first"] :], length, extent, doubts, place["edition"])
