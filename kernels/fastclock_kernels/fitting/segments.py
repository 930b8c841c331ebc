"""The pass over the samples: each segment of a block is prepared, classified, forecast and scored."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels import status
from fastclock_kernels.fitting import screening, window
from fastclock_kernels.fitting.interface import Model, Window, fit_at
from fastclock_kernels.fitting.layout import Block, Design, Kept, Room
from fastclock_kernels.fitting.products import Scores, score
from fastclock_kernels.fitting.screening import CONTEXT, SMOOTH_NS
from fastclock_kernels.fitting.window import Extent
from fastclock_kernels.jit import kernel, part, stage
from fastclock_kernels.lanes import WIDTH, Mask, Vector, bits, known, load, prefetch, smaller, splat, store, where


class Segment(NamedTuple):
    """Where one tile's samples for one origin lie."""

    origin: int
    tile: int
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


class Standing(NamedTuple):
    """What a segment's data alone says."""

    verdict: Vector
    """`SCORED`, unless nothing can be. Events and gaps are each horizon's own."""
    clean: Vector
    """How many of the marks lie before the first fault."""
    recent: Mask
    """Where the last part of the study's window has a value, without which no model runs."""


@stage
def locate(block: Block, design: Design, origin: int, tile: int) -> Segment:
    which, column = (tile, 0) if block.bias.shape[0] > 1 else (0, tile * WIDTH)
    return Segment(
        origin=origin,
        tile=tile,
        panel=block.bias[which],
        which=which,
        column=column,
        cutoff=block.first_cutoff + origin * design.step,
        passed=block.passed[origin],
        served=load(block.served, origin, tile) if block.served.size else splat(np.inf),
    )


@stage
def copy_long_windows(block: Block, design: Design, segment: Segment, room: Room) -> None:
    """They all end at the cutoff, so they share one copy. A first, short walk gives the expected rate."""
    _, tile, panel, _, column, cutoff, passed, served = segment
    long, present, rate = room.long, room.present, splat(0.0)
    for lengths in (design.long[:1], design.long):
        window.copy_back(
            panel, column, cutoff, lengths, block.steps, passed, tile, served, rate, long, present, room.roughness
        )
        rate = window.mean_rate(window.find_ends(long[long.shape[0] - design.short :], design.short, load(present, 0)))
        rate = where(known(rate), rate, 0.0)


@stage
def copy_short_window(block: Block, segment: Segment, length: int, out: np.ndarray) -> Extent:
    """The `length` rows before the cutoff that are of the present vehicle, on the reference of the last."""
    start, step = segment.cutoff - length, segment.passed - 1
    present = window.copy_rows(segment.panel, segment.column, start, length, splat(0.0), splat(0.0), out).present
    while block.steps.rows[step] > start:
        window.shift_rows(out, 0, block.steps.rows[step] - start, load(block.steps.sizes, step, segment.tile))
        step -= 1
    if bits(segment.served < length):
        window.forget_before(out, length, segment.served)
        return window.measure(out, length)
    return window.find_ends(out, length, present)


@stage
def prepare(block: Block, design: Design, segment: Segment, length: int, room: Room) -> Prepared:
    """The `length` samples before the cutoff, with spikes dropped and jumps levelled."""
    column, cutoff, values = segment.column, segment.cutoff, room.window
    if length <= design.short:
        extent = copy_short_window(block, segment, length, values)
        roughness = window.walk(values, length * design.screen, window.mean_rate(extent), splat(np.nan)).roughness
    else:
        values, k = room.long[room.long.shape[0] - length :], 1
        while design.long[k] < length:
            k += 1
        extent, roughness = window.find_ends(values, length, load(room.present, k)), load(room.roughness, k)
    suspects = bits(roughness > SMOOTH_NS)
    if block.flags.size:
        suspects |= bits(window.copy_flags(block.flags[segment.which], column, cutoff - length, length, room.flags))
    if not (design.screen and suspects):
        return Prepared(values=values, length=length, extent=extent, doubts=0)

    flags, context = room.flags[: length if block.flags.size else 0], values[:length]
    if length < CONTEXT:
        context = room.scratch.series[:CONTEXT]
        copy_short_window(block, segment, CONTEXT, context)
    screening.mend_lanes(values, length, suspects, flags, context, room.work, room.window)
    mended = window.measure(room.window, length)
    return Prepared(values=room.window, length=length, extent=mended, doubts=bits(mended.last < extent.last))


@stage
def classify(block: Block, design: Design, segment: Segment, own: Prepared, room: Room, out: Scores) -> Standing:
    """Copy the rows from the cutoff on to `room.truth`, and judge the segment by it and by the study's `own` window.

    The truth too is brought to the reference of the last row before the cutoff.
    """
    truth, reach, length, extent = room.truth, room.truth.shape[0], own.length, own.extent
    rate = where(extent.present > 1.0, window.mean_rate(extent), 0.0)
    expected = extent.last_value + rate * (length - extent.last)
    trail = window.copy_rows(segment.panel, segment.column, segment.cutoff, reach, rate, expected, truth)
    step, stepped = segment.passed, splat(0.0)
    while block.steps.rows[step] < segment.cutoff + reach:
        size = load(block.steps.sizes, step, segment.tile)
        window.shift_rows(truth, block.steps.rows[step] - segment.cutoff, reach, -size)
        step, stepped = step + 1, stepped + size
    if step > segment.passed:
        trail = window.walk(truth, reach, rate, expected)
    store(stepped, out.stepped, segment.origin, segment.tile)

    verdict, clean = splat(status.SCORED), splat(design.marks.ends.size)
    suspects = bits((trail.roughness > SMOOTH_NS) & (extent.present > 0.0))
    if design.screen and suspects:
        clean = _clean_marks(design, own, suspects, room)
    for mark in range(design.marks.ends.size if block.flags.size else 0):
        start = design.latency + design.marks.ends[mark - 1] if mark else 0
        rows = design.latency + design.marks.ends[mark] - start
        flagged = window.copy_flags(
            block.flags[segment.which], segment.column, segment.cutoff + start, rows, room.flags
        )
        clean = where(flagged, smaller(clean, mark), clean)
    if block.references.size:
        verdict = where(load(block.references, segment.origin, segment.tile) > 0.0, status.REFERENCE, verdict)
    verdict = where(extent.present > 0.0, verdict, status.NO_DATA)
    if block.served.size:
        changes = (segment.served < length) | (load(block.remaining, segment.origin, segment.tile) < reach)
        verdict = where(changes, status.VEHICLE_CHANGE, verdict)
    recent = (extent.present > 0.0) & (extent.last + 1.0 >= status.COVERAGE * length) & (segment.served >= length)
    return Standing(verdict=verdict, clean=clean, recent=recent)


@stage
def reconsider(design: Design, standing: Standing, other: Prepared, room: Room) -> Standing:
    """Another window dropped a last value that the study's own may have trusted. If it was a jump, it is an event."""
    clean = smaller(standing.clean, _clean_marks(design, other, other.doubts, room))
    return Standing(verdict=standing.verdict, clean=clean, recent=standing.recent)


@stage
def _clean_marks(design: Design, before: Prepared, suspects: int, room: Room) -> Vector:
    return screening.clean_marks(
        before.values,
        before.length,
        room.truth,
        design.latency,
        design.marks.ends,
        suspects,
        room.work,
        room.scratch.vector,
    )


@stage
def forecast(
    block: Block, design: Design, segment: Segment, prepared: Prepared, recent: Mask, m: int, room: Room, kept: Kept
) -> Vector:
    """Run model m into `room.forecasts`. Returns its fit variance, or NaN where it sits out."""
    entry, group, present = design.models[m], block.groups[segment.origin, segment.tile], prepared.extent.present
    usable = recent & (present >= status.FEWEST_VALUES) & (present >= entry["coverage"] * prepared.length)
    curve, variance = room.forecasts[m], splat(np.nan)
    if bits(usable) and room.kernels[m]:
        model = Model(
            parameters=design.parameters[group, m],
            table=design.regressors[group],
            row=entry["row"],
            size=design.sizes[group, m],
            wants_variance=design.wants_variance,
            screen=design.screen,
        )
        fitted = Window(values=prepared.values, length=prepared.length, extent=prepared.extent, usable=usable)
        variance = fit_at(room.kernels[m], fitted, model, room.scratch, curve)
    # Beyond 1e30 an RMS would not fit its variable in the study.
    ran = usable & (abs(load(curve, curve.shape[0] - 1)) < 1e30) & (variance < 1e60)
    if kept.truth.size:
        _keep(
            curve[design.latency :],
            curve.shape[0] - design.latency,
            ran,
            kept.forecasts[segment.origin, segment.tile, m],
        )
        if entry["kept"] >= 0:
            _keep(prepared.values, prepared.length, usable, kept.windows[segment.origin, segment.tile, entry["kept"] :])
    return where(ran, variance, np.nan)


@part
def _keep(source: np.ndarray, length: int, wanted: Mask, out: np.ndarray) -> None:
    for k in range(length):
        store(where(wanted, load(source, k), np.nan), out, k)


@part
def _fetch(panel: np.ndarray, position: int, lines: int) -> int:
    """Ask for some cache lines ahead of their use. Returns where the next ones start."""
    for k in range(lines):
        prefetch(panel, 0, position + k * WIDTH)
    return position + lines * WIDTH


@kernel
def fit_and_score(block: Block, design: Design, room: Room, by_origin: bool, out: Scores, kept: Kept) -> None:
    """Fill `out`, and `kept` unless it is empty.

    The order suits the cache: `by_origin` for short windows in one panel, otherwise tile by tile.
    """
    origins, tiles, reach = out.stepped.shape[0], out.stepped.shape[1], room.truth.shape[0]
    # Each tile fetches its share of the rows that the next origin adds, a little before each stage.
    stages = design.models.size + 3
    lines = (design.step * block.bias.shape[2] // (tiles * stages * WIDTH) + 1) * by_origin
    for job in range(origins * tiles):
        tile, origin = (job % tiles, job // tiles) if by_origin else (job // origins, job % origins)
        segment = locate(block, design, origin, tile)
        panel = segment.panel
        fetched = _fetch(panel, (segment.cutoff + reach) * panel.shape[1] + tile * stages * lines * WIDTH, lines)
        if design.long.size > 1:
            copy_long_windows(block, design, segment, room)

        standing = Standing(verdict=splat(status.NO_DATA), clean=splat(0.0), recent=splat(0.0) > 0.0)
        for w in range(design.windows.size):
            prepared = prepare(block, design, segment, design.windows[w], room)
            if w == 0:
                fetched = _fetch(panel, fetched, lines)
                standing = classify(block, design, segment, prepared, room, out)
            elif prepared.doubts:
                standing = reconsider(design, standing, prepared, room)
            for m in range(design.models.size):
                if design.models[m]["window"] == w:
                    fetched = _fetch(panel, fetched, lines)
                    variance = forecast(block, design, segment, prepared, standing.recent, m, room, kept)
                    store(variance, out.variance, origin, tile, m)

        if kept.truth.size:
            store(standing.verdict, kept.verdicts, origin, tile)
            store(standing.clean, kept.clean, origin, tile)
            _keep(room.truth[design.latency :], reach - design.latency, splat(0.0) == 0.0, kept.truth[origin, tile])
        _fetch(panel, fetched, lines)
        score(
            room.forecasts,
            room.truth,
            design.latency,
            design.marks,
            standing.verdict,
            standing.clean,
            origin,
            tile,
            out,
        )
