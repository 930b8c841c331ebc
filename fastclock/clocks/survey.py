"""What in a product is not a clock's own behaviour: steps of its reference, and values that are no observations."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastclock.clocks.names import OTHER, system_of
from fastclock.clocks.source import ClockSource, Grid, Samples
from fastclock.support.times import MINUTE
from fastclock_kernels.lanes import WIDTH, empty
from fastclock_kernels.survey import reference_steps
from fastclock_kernels.survey.polynomials import POINTS, SHIFT, fit_windows

PICOSECOND = 1e-3
"""In ns. Products are rounded to this, or finer."""

_SPACING = 5 * MINUTE  # over less than an hour, a quiet clock is a parabola to the picosecond too
_COARSE_WINDOWS = 4  # in a row, before values rounded to more than a picosecond are suspect
_BLOCK_CELLS = 1 << 21

ZERO, LINE, POLYNOMIAL = "zero", "line", "polynomial"


class Steps(NamedTuple):
    """Of the reference."""

    rows: np.ndarray
    """Ascending: the rows into which any system steps."""
    sizes: np.ndarray
    """[step, system] in ns; 0 for a system that did not."""


class Stretch(NamedTuple):
    """Rows in which one clock is constant, or a polynomial to within its rounding."""

    clock: int
    is_reference: bool
    """A straight line among measured clocks is the one against which they were measured."""
    shape: str
    first: int
    last: int


class Surveyor:
    """Looks at blocks of bias[row, clock]. What it finds at a row owes nothing to a later one."""

    def __init__(self, names: Sequence[str], grid: Grid) -> None:
        own = [system_of(name) for name in names]
        # Stations come last and lend no steps, so that reading them changes no satellite's result.
        self.systems = sorted(set(own), key=lambda system: (system == OTHER, system))
        self.system_of_clock = np.array([self.systems.index(system) for system in own])
        self._chunks = _chunks(self.system_of_clock, lenders=len(self.systems) - (OTHER in own))
        self._stride = max(1, _SPACING // grid.interval)
        self.window = (POINTS - 1) * self._stride + 1
        """The rows that the shortest stretch spans."""

    def steps(self, bias: np.ndarray) -> Steps:
        """Rows count from the block's first, and are sure from `reference_steps.LOOKBACK` on."""
        systems = len(self.systems)
        room = reference_steps.Room(
            rows=np.zeros((systems, reference_steps.RING), np.int64),
            counts=np.zeros(systems, np.int64),
            vector=empty(1),
            values=np.empty(bias.shape[1]),
            votes=np.empty((systems, 2, reference_steps.BATCH), np.int64),
        )
        sizes = np.zeros((len(bias), systems))
        reference_steps.find_reference_steps(_read_only(bias), self._chunks, room, np.empty(systems), sizes)
        rows = np.unique(np.flatnonzero(sizes.ravel() != 0) // systems)
        return Steps(rows, sizes[rows])

    def stretches(self, bias: np.ndarray, first_row: int) -> list[Stretch]:
        """In rows of the grid, of which the block starts at `first_row`."""
        shift = SHIFT * self._stride
        first = -first_row % shift  # windows lie on the grid, wherever blocks start
        windows = max(0, (len(bias) - first - self.window) // shift + 1)
        off_line, off_parabola = np.full((2, windows, bias.shape[1]), np.inf, np.float32)
        if not windows or not fit_windows(_read_only(bias), first, self._stride, _units(bias), off_line, off_parabola):
            return []
        at, clocks = np.divmod(np.flatnonzero(off_parabola < np.inf), bias.shape[1])  # the smooth windows
        starts, exact, line = (
            first + at * shift,
            off_parabola[at, clocks] < PICOSECOND,
            off_line[at, clocks] < PICOSECOND,
        )
        zero = line & (bias[starts, clocks] == 0) & (bias[starts + self.window - 1, clocks] == 0)
        sloping, exact_clocks = np.unique(at[line & ~zero]), np.bincount(at, exact)
        few = np.zeros(windows, bool)
        few[sloping] = 3 * exact_clocks[sloping] <= np.isfinite(bias[first + sloping * shift]).sum(axis=1)
        shapes = np.select([zero, line & few[at]], [0, 1], 2)
        order = np.argsort(places := (shapes * bias.shape[1] + clocks) * (windows + 1) + at, kind="stable")
        heads = np.flatnonzero(np.diff(places[order], prepend=-2) > 1)  # of runs with one shape and one clock
        lengths = np.diff(heads, append=len(order))
        sure = (lengths >= _COARSE_WINDOWS) | np.logical_or.reduceat(exact[order], heads)
        found = []
        for k, length in zip(order[heads[sure]].tolist(), lengths[sure].tolist(), strict=True):
            shape, row = (ZERO, LINE, POLYNOMIAL)[shapes[k]], first_row + int(starts[k])
            last = row + (length - 1) * shift + self.window - 1
            found.append(Stretch(int(clocks[k]), shape != POLYNOMIAL, shape, row, last))
        return found

    def last_rows(self, stretch: Stretch) -> range:
        """Of the windows that make up a stretch: the rows at which each becomes known."""
        return range(stretch.first + self.window - 1, stretch.last + 1, SHIFT * self._stride)


def join_stretches(stretches: Iterable[Stretch]) -> list[Stretch]:
    """Those of one clock and shape that overlap or touch, as from successive blocks, made one."""
    joined: list[Stretch] = []
    for stretch in sorted(stretches):
        if joined and joined[-1][:3] == stretch[:3] and stretch.first <= joined[-1].last + 1:
            joined[-1] = joined[-1]._replace(last=max(stretch.last, joined[-1].last))
        else:
            joined.append(stretch)
    return joined


def blocks_of(source: ClockSource, rows: range, overlap: int) -> Iterator[tuple[range, int, Samples]]:
    """Successive rows that may hold values; and their samples, which start at an earlier row, also given."""
    size = max(_BLOCK_CELLS // len(source.names), overlap)
    for first in range(rows.start, rows.stop, size):
        own = range(first, min(first + size, rows.stop))
        if source.may_hold(own.start, own.stop):
            yield own, (start := max(0, first - overlap)), source.read(start, own.stop)


def steps_in(source: ClockSource, rows: range) -> tuple[list[str], Steps]:
    """The systems of a source, and their steps in some of its rows."""
    surveyor = Surveyor(source.names, source.grid)
    found = [Steps(np.empty(0, np.int64), np.empty((0, len(surveyor.systems))))]
    for own, start, samples in blocks_of(source, rows, reference_steps.LOOKBACK):
        steps = surveyor.steps(samples.bias)
        inside = steps.rows + start >= own.start
        found.append(Steps(steps.rows[inside] + start, steps.sizes[inside]))
    return surveyor.systems, Steps(*map(np.concatenate, zip(*found, strict=True)))


def _read_only(bias: np.ndarray) -> np.ndarray:
    """One array type means one compilation."""
    view = np.ascontiguousarray(bias, dtype=np.float64).view()
    view.flags.writeable = False
    return view


def _chunks(system_of_clock: np.ndarray, lenders: int) -> reference_steps.Systems:
    bounds, starts, members, later = [0], [], [], []
    for system in range(system_of_clock.max() + 1):
        columns = np.flatnonzero(system_of_clock == system)
        while columns.size:
            inside = columns < columns[0] + WIDTH
            starts.append(columns[0])
            members.append(np.where(np.isin(columns[0] + np.arange(WIDTH), columns), 0.0, np.nan))
            columns = columns[~inside]
            later.append(columns.size)
        bounds.append(len(starts))
    return reference_steps.Systems(
        bounds=np.array(bounds),
        starts=np.array(starts),
        members=np.array(members),
        later=np.array(later),
        lenders=lenders,
    )


def _units(bias: np.ndarray) -> np.ndarray:
    """[clock]: what its values are rounded to, from a picosecond up to a nanosecond, judged from a few rows."""
    sample = bias[:: max(1, len(bias) // 24)]
    units = np.full(bias.shape[1], PICOSECOND)
    with np.errstate(invalid="ignore"):
        for unit in (0.01, 0.1, 1.0):
            whole = ~(np.abs(sample / unit - np.rint(sample / unit)) > 1e-3).any(axis=0)
            if not whole.any():
                break
            units[whole & (np.isfinite(sample).sum(axis=0) > 3)] = unit
    return units
