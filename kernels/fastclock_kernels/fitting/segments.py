"""The pass over the samples: every segment of a block screened, fitted and scored."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels import status
from fastclock_kernels.fitting.grey import fit_grey
from fastclock_kernels.fitting.kalman import Kalman, fit_kalman
from fastclock_kernels.fitting.least_squares import fit_least_squares
from fastclock_kernels.fitting.products import Scores, score
from fastclock_kernels.fitting.screening import has_fault, is_rough, mend
from fastclock_kernels.fitting.window import Extent, copy_rows, forget_before, level, mean_rate, measure
from fastclock_kernels.fitting.workspace import EXTERNAL, GREY, KALMAN, LEAST_SQUARES, Options, Scratch
from fastclock_kernels.jit import kernel, part
from fastclock_kernels.lanes import WIDTH, Mask, Vector, bits, known, load, prefetch, splat, store, where


class Block(NamedTuple):
    """Arrays that do not apply are empty."""

    bias: np.ndarray
    """[panel, row, column]: one panel of all clocks, or a panel for each tile."""
    flags: np.ndarray
    """Like `bias`: 1 where the product declares a jump."""
    steps: np.ndarray
    """[system, row]: steps of whole constellations."""
    tenure: np.ndarray
    """[origin, tile, 2, lane]: rows before, and from, the origin that are of one vehicle."""
    first_origin: int


class Design(NamedTuple):
    """What is the same for every block. Lengths are in samples."""

    step: int
    marks: np.ndarray
    """Ascending lengths up to which errors are scored; the last is the horizon."""
    windows: np.ndarray
    """The distinct fit lengths, the study's own first."""
    models: np.ndarray
    """[model, (kernel, window, anchor, differences, first row in `regressors`)]"""
    regressors: np.ndarray
    """[group, block, row, 4]"""
    sizes: np.ndarray
    """[group, model]: the number of regressors."""
    tiles: np.ndarray
    """[tile, (group, system)]; a group is the clocks of one orbital period."""
    level_above: int
    """Longer windows are carried over constellation steps."""
    screen: bool
    variance: bool
    datum: bool


class Room(NamedTuple):
    """One thread's working arrays."""

    window: np.ndarray
    flags: np.ndarray
    truth: np.ndarray
    forecasts: np.ndarray
    sorting: np.ndarray
    scratch: Scratch


class Kept(NamedTuple):
    """Details for work outside this kernel, each [origin, tile, ..., lane] or empty."""

    verdicts: np.ndarray
    truth: np.ndarray
    forecasts: np.ndarray
    windows: np.ndarray
    """[model, position]: the screened windows of external models."""


@part
def _flagged(block: Block, panel: int, column: int, start: int, length: int, out: np.ndarray) -> Mask:
    found = splat(0.0) > 0.0
    if block.flags.size:
        copy_rows(block.flags[panel], column, start, length, out)
        for k in range(length):
            found |= load(out, k) == 1.0
    return found


@part
def _screen(room: Room, length: int, extent: Extent, flagged: Mask) -> Extent:
    suspects = bits(flagged | is_rough(room.window, length, mean_rate(extent), splat(np.nan)))
    if not suspects:
        return extent
    for k in range(WIDTH):
        if suspects >> k & 1:
            mend(room.window, room.flags[: length * (bits(flagged) > 0)], length, k, room.sorting)
    return measure(room.window, length)


@part
def _events(room: Room, length: int, extent: Extent, truth: np.ndarray) -> Mask:
    rate = mean_rate(extent)
    rough = is_rough(truth, truth.shape[0], rate, extent.last_value + rate * (length - extent.last))
    suspects = bits(rough | (extent.present == 1.0))
    found = room.scratch.vector
    store(splat(0.0), found, 0)
    if suspects:
        for k in range(WIDTH):
            if suspects >> k & 1:
                found[0, k] = has_fault(room.window, length, truth, k, room.sorting)
    return load(found, 0) > 0.0


@part
def _keep(source: np.ndarray, length: int, wanted: Mask, out: np.ndarray) -> None:
    for k in range(length):
        store(where(wanted, load(source, k), np.nan), out, k)


@kernel
def fit_and_score(
    block: Block, design: Design, kalman: Kalman | None, room: Room, stride: int, out: Scores, kept: Kept
) -> None:
    """Fill `out`, and `kept` unless it is empty. Each tile takes `stride` origins in a row, for the cache's sake."""
    origins, tiles = out.status.shape[0], out.status.shape[1]
    horizon, window, truth = room.truth.shape[0], room.window, room.truth
    panels, width = block.bias.shape[0], block.bias.shape[2]
    ahead = (design.step * stride * width + tiles * WIDTH - 1) // (tiles * WIDTH)
    for job in range((origins + stride - 1) // stride * stride * tiles):
        origin, tile = job // (stride * tiles) * stride + job % stride, job // stride % tiles
        if origin >= origins:
            continue
        row = block.first_origin + origin * design.step
        panel, column = (tile, 0) if panels > 1 else (0, tile * WIDTH)
        group, system = design.tiles[tile, 0], design.tiles[tile, 1]
        if stride == 1:  # this tile's share of the rows that the next origin adds
            for k in range(ahead):
                prefetch(block.bias, panel, row + horizon, (tile * ahead + k) * WIDTH)

        verdict = splat(status.SCORED)
        recent = known(verdict)
        for w in range(design.windows.size):
            length = design.windows[w]
            copy_rows(block.bias[panel], column, row - length, length, window)
            if block.tenure.size:
                forget_before(window, length, load(block.tenure, origin, tile, 0))
            if block.steps.size and length > design.level_above:
                level(window, length, block.steps[system], row - length)
            extent = measure(window, length)
            if design.screen:
                flagged = _flagged(block, panel, column, row - length, length, room.flags)
                extent = _screen(room, length, extent, flagged)

            if w == 0:
                copy_rows(block.bias[panel], column, row, horizon, truth)
                if design.screen:
                    tested = truth
                    if design.datum:  # a step that the datum removes is no fault of the clock
                        tested = room.forecasts[0]
                        shift = 0.0
                        for k in range(horizon):
                            shift += block.steps[system, row + k] if row + k < block.steps.shape[1] else 0.0
                            store(load(truth, k) - shift, tested, k)
                    event = _events(room, length, extent, tested)
                    event |= _flagged(block, panel, column, row, horizon, room.flags)
                    verdict = where(event, status.EVENT, verdict)
                recent = known(extent.last_value) & (extent.last + 1.0 >= status.COVERAGE * length)
                verdict = where(extent.present > 0.0, verdict, status.NO_DATA)
                if block.tenure.size:
                    new = load(block.tenure, origin, tile, 0) < length
                    recent &= ~new
                    changes = new | (load(block.tenure, origin, tile, 1) < horizon)
                    verdict = where(changes, status.VEHICLE_CHANGE, verdict)

            enough = recent & (extent.present >= status.FEWEST_VALUES)
            covered = enough & (extent.present >= status.COVERAGE * length)
            for m in range(design.models.shape[0]):
                if design.models[m, 1] != w:
                    continue
                kind, first = design.models[m, 0], design.models[m, 4]
                options = Options(
                    design.models[m, 2] > 0, design.models[m, 3] > 0, design.variance, design.screen
                )
                table, size, forecast = design.regressors[group], design.sizes[group, m], room.forecasts[m]
                usable = enough if kind == KALMAN else covered
                variance: Vector = splat(np.nan)
                if bits(usable):
                    if kind == LEAST_SQUARES:
                        variance = fit_least_squares(
                            window,
                            length,
                            extent,
                            usable,
                            options,
                            table,
                            first,
                            size,
                            room.scratch,
                            forecast,
                        )
                    elif kind == GREY:
                        variance = fit_grey(window, length, extent, usable, options, room.scratch, forecast)
                    elif kalman is not None and kind == KALMAN:
                        lags, nodes = kalman.lags[group, m], kalman.nodes[m]
                        variance = fit_kalman(
                            window, length, extent, lags, nodes, table, first, size, room.scratch, forecast
                        )
                # Beyond 1e30 an RMS would not fit its variable in the study.
                ran = usable & (abs(load(forecast, horizon - 1)) < 1e30) & (variance < 1e60)
                store(where(ran, variance, np.nan), out.variance, origin, tile, m)
                if kept.truth.size:
                    _keep(forecast, horizon, ran, kept.forecasts[origin, tile, m])
                    if kind == EXTERNAL:
                        _keep(window, length, usable, kept.windows[origin, tile, m])

        if kept.truth.size:
            store(verdict, kept.verdicts, origin, tile)
            _keep(truth, horizon, verdict <= status.EVENT, kept.truth[origin, tile])
        score(room.forecasts, truth, design.marks, verdict, origin, tile, out)


@kernel
def regroup(values: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """out[tile, row, lane] = values[row, columns[tile, lane]], or NaN where that is negative."""
    for start in range(0, values.shape[0], 64):
        stop = start + 64 if start + 64 < values.shape[0] else values.shape[0]
        for tile in range(columns.shape[0]):
            for k in range(WIDTH):
                column = columns[tile, k]
                for row in range(start, stop):
                    out[tile, row, k] = values[row, column] if column >= 0 else np.nan
