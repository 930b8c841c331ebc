"""The pass over the samples: each segment of a block is prepared, classified, forecast and scored."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels import status
from fastclock_kernels.fitting import screening, sliding, window
from fastclock_kernels.fitting.interface import Model, Window, fit_at
from fastclock_kernels.fitting.layout import Block, Design, Kept, Room
from fastclock_kernels.fitting.products import Scores, score
from fastclock_kernels.fitting.screening import CONTEXT, SMOOTH_NS
from fastclock_kernels.fitting.sliding import Slides
from fastclock_kernels.fitting.window import Prepared, Segment
from fastclock_kernels.jit import kernel, part, stage
from fastclock_kernels.lanes import WIDTH, Mask, Vector, bits, load, prefetch, smaller, splat, store, where


class Standing(NamedTuple):
    """What a segment's data alone says."""

    verdict: Vector
    """`SCORED`, unless nothing can be. Events and gaps are each horizon's own."""
    clean: Vector
    """How many of the marks lie before the first fault."""
    recent: Mask
    """Where the last part of the study's window has a value, without which no model runs."""


@stage
def locate(block: Block, design: Design, origin: int, tile: int, following: int) -> Segment:
    which, column = (tile, 0) if block.bias.shape[0] > 1 else (0, block.columns[tile])
    return Segment(
        origin=origin,
        tile=tile,
        following=following,
        panel=block.bias[which],
        which=which,
        column=column,
        cutoff=block.first_cutoff + origin * design.step,
        passed=block.passed[origin],
        served=load(block.served, origin, tile) if block.served.size else splat(np.inf),
    )


@stage
def prepare(block: Block, design: Design, segment: Segment, length: int, room: Room) -> Prepared:
    """A short window: the `length` samples before the cutoff, with spikes dropped and jumps levelled."""
    values, flags, doubts = room.window, room.flags[: length if block.flags.size else 0], 0
    extent = window.find_ends(values, length, window.copy_window(segment, block.steps, length, values))
    roughness = window.walk(values, length * design.screen, window.mean_rate(extent), splat(np.nan)).roughness
    suspects = bits(roughness > SMOOTH_NS)
    if flags.size:
        suspects |= bits(
            window.copy_flags(block.flags[segment.which], segment.column, segment.cutoff - length, length, flags)
        )
    if suspects:
        context = values[:length]
        if length < CONTEXT:
            context = room.scratch.series[:CONTEXT]
            window.copy_window(segment, block.steps, CONTEXT, context)
        screening.mend_lanes(values, length, suspects, flags, context, room.track, room.edits)
        mended = window.measure(values, length)
        extent, doubts = mended, bits(mended.last < extent.last)
    return Prepared(values=values, length=length, extent=extent, doubts=doubts, edition=0)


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
        sliding.MOST_STEPS if before.length > design.short else before.length,
        room.truth,
        design.latency,
        design.marks.ends,
        suspects,
        room.track,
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
    if bits(usable) and room.kernels[group, m]:
        model = Model(
            parameters=design.parameters[group, m],
            table=design.regressors[design.starts[group, m] :],
            size=design.sizes[group, m],
            wants_variance=design.wants_variance,
            screen=design.screen,
            memory=room.memory[m],
        )
        fitted = Window(
            values=prepared.values,
            length=prepared.length,
            extent=prepared.extent,
            usable=usable,
            start=block.first_row + segment.cutoff - prepared.length,
            edition=prepared.edition,
        )
        variance = fit_at(room.kernels[group, m], fitted, model, room.scratch, curve)
    # Beyond 1e30 an RMS would not fit its variable in the study.
    ran = usable & (abs(load(curve, curve.shape[0] - 1)) < 1e30) & (variance < 1e60)
    if kept.truth.size and room.kernels[group, m]:
        curves = kept.forecasts[segment.origin, segment.tile]
        _keep(curve[design.latency :], ran, curves[m], segment.following * curves.size)
    if kept.truth.size and entry["kept"] >= 0:
        own = kept.windows[segment.origin, segment.tile]
        _keep(prepared.values[: prepared.length], usable, own[entry["kept"] :], segment.following * own.size)
    return where(ran, variance, np.nan)


@part
def _keep(source: np.ndarray, wanted: Mask, out: np.ndarray, ahead: int) -> None:
    """The next segment's place, so many values `ahead`, is fetched meanwhile."""
    for k in range(len(source)):
        store(where(wanted, load(source, k), np.nan), out, k)
        prefetch(out, k, ahead)


@part
def _fetch(panel: np.ndarray, position: int, lines: int) -> int:
    """Ask for some cache lines ahead of their use. Returns where the next ones start."""
    for k in range(lines):
        prefetch(panel, 0, position + k * WIDTH)
    return position + lines * WIDTH


@kernel
def fit_and_score(
    block: Block, design: Design, room: Room, slides: Slides | None, by_origin: bool, out: Scores, kept: Kept
) -> None:
    """Fill `out`, and `kept` unless it is empty.

    The order suits the cache: `by_origin` for short windows in one panel, otherwise tile by tile.
    Long windows need that order, and `slides`; without those, their code is not even compiled.
    """
    origins, tiles, reach = out.stepped.shape[0], out.stepped.shape[1], room.truth.shape[0]
    # Each tile fetches its share of the rows that the next origin adds, a little before each stage.
    stages = design.models.size + 3
    lines = (design.step * block.bias.shape[2] // (tiles * stages * WIDTH) + 1) * by_origin
    for job in range(origins * tiles):
        tile, origin = (job % tiles, job // tiles) if by_origin else (job // origins, job % origins)
        segment = locate(block, design, origin, tile, 1 if by_origin else tiles)
        panel = segment.panel
        fetched = _fetch(panel, (segment.cutoff + reach) * panel.shape[1] + tile * stages * lines * WIDTH, lines)
        if slides is not None and design.screen:
            sliding.watch(segment, block.steps, block.flags, slides)

        standing = Standing(verdict=splat(status.NO_DATA), clean=splat(0.0), recent=splat(0.0) > 0.0)
        for w in range(design.windows.size):
            length = design.windows[w]
            if slides is not None and length > design.short:
                prepared = sliding.slide(segment, block.steps, block.flags, design.screen, w, length, slides)
            else:
                prepared = prepare(block, design, segment, length, room)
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
            truth = kept.truth[origin, tile]
            _keep(room.truth[design.latency :], splat(0.0) == 0.0, truth, segment.following * truth.size)
        _fetch(panel, fetched, lines)
        if design.rescored:
            continue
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
