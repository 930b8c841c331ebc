"""The pass over the samples: every segment of a block screened, fitted and scored."""

import numpy as np

from fastclock_kernels import status
from fastclock_kernels.fitting import preparation
from fastclock_kernels.fitting.grey import fit_grey
from fastclock_kernels.fitting.kalman import Kalman, fit_kalman
from fastclock_kernels.fitting.layout import Block, Design, Kept, Room
from fastclock_kernels.fitting.least_squares import fit_least_squares
from fastclock_kernels.fitting.products import Scores, score
from fastclock_kernels.fitting.screening import CONTEXT, SMOOTH_NS
from fastclock_kernels.fitting.window import find_ends, mean_rate, walk
from fastclock_kernels.fitting.workspace import EXTERNAL, GREY, KALMAN, LEAST_SQUARES, Options
from fastclock_kernels.jit import kernel, part
from fastclock_kernels.lanes import WIDTH, Mask, Vector, bits, load, prefetch, splat, store, where


@part
def _fetch(panel: np.ndarray, position: int, lines: int) -> int:
    for k in range(lines):
        prefetch(panel, 0, position + k * WIDTH)
    return position + lines * WIDTH


@part
def _keep(source: np.ndarray, length: int, wanted: Mask, out: np.ndarray) -> None:
    for k in range(length):
        store(where(wanted, load(source, k), np.nan), out, k)


@kernel
def fit_and_score(
    block: Block, design: Design, kalman: Kalman | None, room: Room, by_origin: bool, out: Scores, kept: Kept
) -> None:
    """Fill `out`, and `kept` unless it is empty.

    The order suits the cache: `by_origin` for short windows in one panel, otherwise tile by tile.
    """
    origins, tiles = out.status.shape[0], out.status.shape[1]
    truth, horizon, scratch = room.truth, room.truth.shape[0], room.scratch
    # Each tile fetches its share of the rows that the next origin adds, a little before each stage.
    stages = design.models.shape[0] + 3
    ahead = (design.step * block.bias.shape[2] // (tiles * stages * WIDTH) + 1) * by_origin
    nowhere = splat(0.0) > 0.0
    for job in range(origins * tiles):
        tile, origin = (job % tiles, job // tiles) if by_origin else (job // origins, job % origins)
        row = block.first_origin + origin * design.step
        which, column = (tile, 0) if block.bias.shape[0] > 1 else (0, tile * WIDTH)
        panel, group, steps = block.bias[which], design.tiles[tile, 0], block.steps[design.tiles[tile, 1]]
        fetched = _fetch(panel, (row + horizon) * panel.shape[1] + tile * stages * ahead * WIDTH, ahead)
        tenure = load(block.tenure, origin, tile, 0) if block.tenure.size else splat(np.inf)
        if design.long.size > 1:
            preparation.copy_long(panel, column, row, design.long, steps, tenure, room)

        verdict, present, recent = splat(status.SCORED), splat(0.0), nowhere
        for w in range(design.windows.size):
            length, window = design.windows[w], room.window
            if length <= design.long[0]:
                extent = preparation.copy_short(panel, column, row, length, tenure, window)
                roughness = walk(window, length * design.screen, mean_rate(extent), splat(np.nan)).roughness
            else:
                window, k = room.long[room.long.shape[0] - length :], 1
                while design.long[k] < length:
                    k += 1
                extent, roughness = find_ends(window, length, load(room.found, k, 0)), load(room.found, k, 1)
            flagged = nowhere
            if block.flags.size:
                flagged = preparation.copy_flags(block.flags[which], column, row - length, length, room.flags)
            suspects = bits(flagged | (roughness > SMOOTH_NS))
            if design.screen and suspects:
                flags, context = room.flags[: length if block.flags.size else 0], window[:length]
                if length < CONTEXT:
                    context = scratch.series[:CONTEXT]
                    preparation.copy_short(panel, column, row, CONTEXT, tenure, context)
                last = extent.last
                extent, window = preparation.mend_all(window, length, suspects, flags, context, room), room.window
                if w and bits(extent.last < last):  # it dropped a last value that a shorter window may have trusted
                    doubts = bits(extent.last < last)
                    event = preparation.find_events(window, length, truth, doubts, room.sorting, scratch.vector)
                    verdict = where(event & (verdict == status.SCORED), status.EVENT, verdict)

            if w == 0:
                fetched = _fetch(panel, fetched, ahead)
                present, suspects = preparation.copy_truth(panel, column, row, length, extent, truth)
                if design.screen and suspects:
                    # A step that the datum removes is no fault of the clock.
                    preparation.remove_steps(truth, steps[row if design.datum else steps.size :], scratch.series)
                    tested = scratch.series[:horizon]
                    event = preparation.find_events(window, length, tested, suspects, room.sorting, scratch.vector)
                    verdict = where(event, status.EVENT, verdict)
                if block.flags.size:
                    event = preparation.copy_flags(block.flags[which], column, row, horizon, room.flags)
                    verdict = where(event, status.EVENT, verdict)
                recent = (extent.present > 0.0) & (extent.last + 1.0 >= status.COVERAGE * length) & (tenure >= length)
                verdict = where(extent.present > 0.0, verdict, status.NO_DATA)
                if block.tenure.size:
                    changes = (tenure < length) | (load(block.tenure, origin, tile, 1) < horizon)
                    verdict = where(changes, status.VEHICLE_CHANGE, verdict)

            enough = recent & (extent.present >= status.FEWEST_VALUES)
            covered = enough & (extent.present >= status.COVERAGE * length)
            for m in range(design.models.shape[0]):
                if design.models[m, 1] != w:
                    continue
                fetched = _fetch(panel, fetched, ahead)
                kind, first = design.models[m, 0], design.models[m, 4]
                options = Options(design.models[m, 2] > 0, design.models[m, 3] > 0, design.variance, design.screen)
                table, size, forecast = design.regressors[group], design.sizes[group, m], room.forecasts[m]
                usable = enough if kind == KALMAN else covered
                variance: Vector = splat(np.nan)
                if bits(usable):
                    if kind == LEAST_SQUARES:
                        variance = fit_least_squares(
                            window, length, extent, usable, options, table, first, size, room.scratch, forecast
                        )
                    elif kind == GREY:
                        variance = fit_grey(window, length, extent, usable, options, scratch, forecast)
                    elif kalman is not None and kind == KALMAN:
                        lags, nodes = kalman.lags[group, m], kalman.nodes[m]
                        variance = fit_kalman(
                            window, length, extent, lags, nodes, table, first, size, scratch, forecast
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
        _fetch(panel, fetched, ahead)
        score(room.forecasts, truth, present, design.marks, verdict, origin, tile, out)
