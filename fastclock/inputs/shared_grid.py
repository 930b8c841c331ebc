"""The grid on which the inputs of a merge meet."""

import math
from collections.abc import Sequence

from fastclock.clocks.source import Grid
from fastclock.inputs import limits
from fastclock.inputs.layers import Layer
from fastclock.support.errors import FastclockError, listing, note, warn
from fastclock.support.times import DAY, SECOND, format_duration, format_epoch


def shared_grid(layers: Sequence[Layer], interval: int | None) -> Grid:
    """The coarsest grid that all layers share, or the one of the chosen interval."""
    first, last = min(layer.first for layer in layers), max(layer.last for layer in layers)
    intervals = sorted({layer.lattice.interval for layer in layers} - {0})
    if interval is None:
        for layer in layers:
            layer.require_regular()
        spacing = math.gcd(*(layer.first - first for layer in layers)) or SECOND
        interval = math.lcm(*intervals) if intervals else spacing
        if len(intervals) > 1:
            note(
                f"mixed intervals ({listing(map(format_duration, intervals))}): using the "
                f"{format_duration(interval)} grid they share; --interval chooses another"
            )
    else:
        for layer in layers:
            own = layer.lattice.interval
            if own and own % interval and interval % own:
                raise FastclockError(
                    f"{layer.path}: is sampled every {format_duration(own)}, which does not fit "
                    f"--interval {format_duration(interval)}; choose a multiple of it"
                )
        if strays := [layer.path for layer in layers if layer.stray]:
            note(f"epochs off the {format_duration(interval)} grid are left out: {listing(strays, 3)}")
    start = first + (_anchor(layers, interval) - first) % interval
    if start > last:
        raise FastclockError(f"no epoch lies on the {format_duration(interval)} grid; choose a finer one")
    if lone := [layer.path for layer in layers if not layer.lattice.interval and (layer.first - start) % interval]:
        warn(f"{listing(lone, 3)}: the only epoch is off the {format_duration(interval)} grid, and is left out")
    return Grid(start, interval, (last - start) // interval + 1)


def _anchor(layers: Sequence[Layer], interval: int) -> int:
    """An epoch of a grid that meets every layer: on round times where that is possible."""
    coarsest = max(layers, key=lambda layer: (layer.lattice.interval, -layer.first))
    anchor, step = coarsest.lattice

    def misses(candidate: int, layer: Layer) -> bool:
        own = layer.lattice
        # A lone epoch between those of the grid is thinned out like any other.
        return (candidate - own.anchor) % math.gcd(interval, own.interval or math.gcd(DAY, 30 * SECOND)) != 0

    others = [anchor + k * step for k in range(min(interval // step, 1000) if step else 0)]
    for candidate in [0] * (interval <= DAY) + [anchor] + others:
        if not any(misses(candidate, layer) for layer in layers):
            return candidate
    apart = next(layer for layer in layers if misses(anchor, layer))
    raise FastclockError(
        f"{_describe(apart)} and {_describe(coarsest)} share no epochs in GPS time; use them separately"
    )


def _describe(layer: Layer) -> str:
    return f"{layer.path} (time system {layer.time_system}, first epoch {format_epoch(layer.first)})"


def check_size(grid: Grid, clocks: int, layers: Sequence[Layer]) -> None:
    cells, filled = grid.size * clocks, sum(layer.cells for layer in layers)
    if cells > limits.GRID_CELLS:
        cause = f"more than the limit of {limits.GRID_CELLS:.0e} cells"
    elif cells > limits.SPARSE_CELLS and filled < limits.SPARSE_SHARE * cells:
        cause = f"{cells:.1e} cells, of which over {1 - limits.SPARSE_SHARE:.0%} would be empty"
    else:
        return
    early, late = min(layers, key=lambda layer: layer.first), max(layers, key=lambda layer: layer.last)
    raise FastclockError(
        f"{listing(dict.fromkeys([early.path, late.path]))}: a {format_duration(grid.interval)} grid from "
        f"{grid.span()} has {cause}; check the dates, or narrow it with --start, --end or --interval"
    )
