"""Overlapping Allan and Hadamard variances, from one pass over a source."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fastclock.clocks.source import ClockSource, Samples
from fastclock.clocks.survey import Stretch, Surveyor, join_stretches
from fastclock.clocks.vehicles import OUTAGE, Vehicles
from fastclock.support.progress import track
from fastclock.support.times import SECOND
from fastclock.support.workers import Threads
from fastclock_kernels.fitting.screening import FLOOR_NS
from fastclock_kernels.lanes import WIDTH, zeros
from fastclock_kernels.stability.cleaning import GROUP, Limits, level
from fastclock_kernels.stability.terms import RUN, Ring, add_block, ring_for
from fastclock_kernels.survey.reference_steps import LOOKBACK

_BLOCK_CELLS = 1 << 21
_TILE_CLOCKS = 8
_DIVISORS = np.array([2.0, 6.0])  # of the mean square of Allan's and of Hadamard's terms


class Variances(NamedTuple):
    values: np.ndarray
    """[Allan or Hadamard, factor, clock] in (ns/s)²; NaN without terms."""
    counts: np.ndarray
    """Of terms, in the same shape."""
    stretches: list[Stretch]
    """Of values that are no observations, by the source's own columns."""


class _Block(NamedTuple):
    """Some rows, of which `bias` holds those that exist, and up to a `GROUP` more at either end."""

    rows: range
    bias: np.ndarray
    """[row, column], of all clocks."""
    is_view: bool
    """Whether `bias` is part of an array that is in memory anyway."""
    start: int
    """The grid's row at which `bias` starts."""
    step_rows: np.ndarray
    levels: np.ndarray
    """[step + 1, clock]: the reference before the first of those steps, and after each."""
    breaks: np.ndarray
    """[break, (row of the block, clock)]: flags and changes of vehicle."""
    stretches: list[Stretch]
    dropped: list[Stretch]


class _Preparer:
    """Finds what the product does to its clocks. It looks at all of them, so that a selection changes nothing."""

    def __init__(self, source: ClockSource, vehicles: Vehicles | None, screen: bool) -> None:
        self._all, self.columns = source.among_all()
        self._vehicles, self._screen = vehicles, screen
        self._surveyor = Surveyor(self._all.names, source.grid)
        self._margin = GROUP + max(LOOKBACK, 4 * self._surveyor.window)
        wanted = max(_BLOCK_CELLS // max(len(self._all.names), WIDTH), 4 * self._margin)
        self.size = max(RUN, _power_of_two(min(wanted // 2, source.grid.size)))
        """Of a block, in rows."""

    def read(self) -> Iterator[tuple[range, int, Samples | None]]:
        end = self._all.grid.size
        for first in range(0, end, self.size):
            rows, start = range(first, min(first + self.size, end)), max(0, first - self._margin)
            held = self._all.may_hold(max(0, first - GROUP), min(rows.stop + GROUP, end))
            yield rows, start, self._all.read(start, min(rows.stop + self._margin, end)) if held else None

    def prepare(self, item: tuple[range, int, Samples | None]) -> _Block:
        """Its levels count from the reference just before its first row."""
        rows, start, samples = item
        columns, breaks = self.columns, [np.empty((0, 2), np.int64)]
        step_rows, levels = np.empty(0, np.int64), np.zeros((1, len(columns)))
        if self._vehicles is not None:
            before, after = self._vehicles.tenure(np.array([rows.start - 1, rows.stop - 1]))
            if (before != after).any():
                tenures = self._vehicles.tenure(np.arange(rows.start - 1, rows.stop))
                breaks.append(np.argwhere(np.diff(tenures, axis=0)))
        if samples is None:
            return _Block(rows, np.empty((0, 0)), False, rows.start, step_rows, levels, np.concatenate(breaks), [], [])
        first, stop = max(0, rows.start - GROUP), min(rows.stop + GROUP, self._all.grid.size)
        bias = np.ascontiguousarray(samples.bias, np.float64)
        is_view = self._all.in_memory and not bias.flags.owndata
        stretches = [
            own._replace(clock=columns.index(own.clock))
            for own in self._surveyor.stretches(bias, start)
            if own.clock in columns
        ]
        dropped = []
        if self._screen:
            slack = self._surveyor.window // 2  # a stretch is found in windows, and can reach beyond the last
            dropped = [own._replace(first=own.first - slack, last=own.last + slack) for own in stretches]
            steps = self._surveyor.steps(bias)
            inside = (steps.rows + start >= first) & (steps.rows + start < stop)
            step_rows, sizes = steps.rows[inside] + start, steps.sizes[inside]
            levels = np.cumsum(np.vstack([levels, sizes[:, self._surveyor.system_of_clock[columns]]]), axis=0)
            levels -= levels[np.searchsorted(step_rows, rows.start)].copy()
            if samples.discontinuity is not None and samples.discontinuity.any():
                breaks.append(np.argwhere(samples.discontinuity[rows.start - start : rows.stop - start, columns]))
        bias = bias[first - start : stop - start]
        bias.flags.writeable = False  # one array type means one compilation
        return _Block(rows, bias, is_view, first, step_rows, levels, np.concatenate(breaks), stretches, dropped)


class _Tile:
    """A few clocks' latest values, and their sums so far."""

    def __init__(self, clocks: range, columns: list[int], factors: np.ndarray, rows: int, limits: Limits) -> None:
        """`rows` are those of the grid."""
        self._clocks, self._columns = clocks, np.array(columns[clocks.start : clocks.stop])
        self._factors, self._rows, self._limits = factors, rows, limits
        self._ring: Ring | None = None
        self.totals = zeros(len(clocks), 2, 2, factors.size)

    def add(self, blocks: list[_Block]) -> None:
        """The ring lasts from the first block to the last, so that tiles which get all at once share its memory."""
        ring = self._ring or self._new_ring(len(blocks[0].rows))
        for block in blocks:
            first, size = block.rows.start, -(-len(block.rows) // RUN) * RUN
            broken = np.zeros((len(self._clocks), size), bool)
            if block.breaks.size:
                rows, clocks = block.breaks.T
                own = (clocks >= self._clocks.start) & (clocks < self._clocks.stop)
                broken[clocks[own] - self._clocks.start, rows[own]] = True
            add_block(self._values(block, size), broken, first, self._limits, ring, self._factors, self.totals)
        self._ring = ring if blocks[-1].rows.stop < self._rows else None

    def _new_ring(self, block_rows: int) -> Ring:
        longest = int(self._factors[2 * self._factors < self._rows].max(initial=1))  # of those that can have a term
        return ring_for(len(self._clocks), _power_of_two(min(3 * longest, self._rows) + max(block_rows, RUN)))

    def _values(self, block: _Block, size: int) -> np.ndarray:
        """[clock, row] without steps of the reference: `size` rows, and a `GROUP` more at either end."""
        values, first = np.empty((len(self._clocks), size + 2 * GROUP)), block.rows.start - GROUP
        offset = block.start - first
        values[:, :offset] = values[:, offset + len(block.bias) :] = np.nan
        if len(block.bias):
            bounds = np.array([0, *(block.step_rows - block.start), len(block.bias)])
            levels = block.levels.take(self._clocks, 1)
            level(block.bias, self._columns, bounds, levels, offset, values)
        for own in block.dropped:
            if own.clock in self._clocks:
                rows = slice(max(0, own.first - first), max(0, own.last + 1 - first))
                values[own.clock - self._clocks.start, rows] = np.nan
        return values


def variances(
    source: ClockSource, factors: np.ndarray, vehicles: Vehicles | None, workers: Threads, *, screen: bool
) -> Variances:
    """At the averaging times of `factors` intervals."""
    grid, clocks, preparer = source.grid, len(source.names), _Preparer(source, vehicles, screen)
    outage = float(max(OUTAGE // grid.interval, GROUP))
    limits = Limits(FLOOR_NS, outage) if screen else Limits(np.inf, np.inf)
    count = min(clocks, -(-clocks // (_TILE_CLOCKS * workers.count)) * workers.count)
    tiles = [
        _Tile(range(k * clocks // count, (k + 1) * clocks // count), preparer.columns, factors, grid.size, limits)
        for k in range(count)
    ]
    stretches: list[Stretch] = []
    blocks = track(workers.map(preparer.prepare, preparer.read()), "stability", -(-grid.size // preparer.size))
    for batch in _batches(blocks):
        if found := [own for block in batch for own in block.stretches]:
            stretches = join_stretches([*stretches, *found])
        list(workers.map(partial(_Tile.add, blocks=batch), tiles))
    sums, counts = np.moveaxis(np.concatenate([tile.totals for tile in tiles]).sum(axis=-1), 0, -1)
    seconds = factors * (grid.interval / SECOND)
    with np.errstate(invalid="ignore"):
        values = sums / counts / np.outer(_DIVISORS, seconds**2)[..., None]
    return Variances(values, counts.astype(np.int64), stretches)


def _batches(blocks: Iterable[_Block]) -> Iterator[list[_Block]]:
    """As many blocks at a time as cost no memory, with levels that count from the grid's first row."""
    batch, reference = [], 0.0
    for block in blocks:
        batch.append(block._replace(levels=block.levels + reference))
        reference = batch[-1].levels[np.searchsorted(block.step_rows, block.rows.stop)]
        if not block.is_view:
            yield batch
            batch = []
    if batch:
        yield batch


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()
