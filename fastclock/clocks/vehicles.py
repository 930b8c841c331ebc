"""Which vehicle each clock belongs to, row by row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastclock.clocks.names import OTHER, system_of
from fastclock.clocks.source import Grid
from fastclock.support.errors import listing, warn
from fastclock.support.times import DAY

OUTAGE = 5 * DAY
"""A clock that is silent this long may be another clock when it returns."""
UNKNOWN = "unknown"
OPEN_END = np.iinfo(np.int64).max // 2
_FOREVER = 1 << 40


class Assignment(NamedTuple):
    """A vehicle's time in a PRN slot, in ns."""

    start: int
    stop: int
    vehicle: str
    block: str


Slots = dict[str, list[Assignment]]
"""For each PRN, its vehicles in order of time."""


class Vehicles:
    """Each clock's rows are divided into tenures, each of one vehicle or of none."""

    def __init__(self, slots: Slots, grid: Grid, stop: int, names: Sequence[str]) -> None:
        """Good for the rows before `stop`, which may lie beyond the data."""
        tenures = [_tenures(slots.get(name, []), grid, stop) for name in names]
        unknown = [all(vehicle == UNKNOWN for _, vehicle, _ in own) for own in tenures]
        if missing := [name for name, none in zip(names, unknown, strict=True) if none and system_of(name) != OTHER]:
            warn(f"the metadata has no vehicle for {listing(missing)} in this period")
        flat = [tenure for own in tenures for tenure in own]
        self.vehicles = sorted({vehicle for _, vehicle, _ in flat})
        self.blocks = sorted({block for *_, block in flat})
        self.vehicle_of = np.array([self.vehicles.index(vehicle) for _, vehicle, _ in flat], np.int16)
        self.block_of = np.array([self.blocks.index(block) for *_, block in flat], np.int16)
        self.is_known = np.array([vehicle != UNKNOWN for _, vehicle, _ in flat])
        """Like `vehicle_of` and `block_of`, by tenure."""
        # All clocks' tenures lie on one line, so that one search serves them all.
        self._offsets = np.arange(len(names)) * 2 * _FOREVER
        starts = [offset + row for offset, own in zip(self._offsets, tenures, strict=True) for row, *_ in own]
        self._starts = np.array([*starts, self._offsets[-1] + _FOREVER])

    def tenure(self, rows: np.ndarray) -> np.ndarray:
        """[row, clock]: the number of the tenure that holds each row."""
        return np.searchsorted(self._starts, rows[:, None] + self._offsets, side="right") - 1

    def reach(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each [row, clock]: how many rows of that tenure come before each row, and how many from it on."""
        tenure, at = self.tenure(rows), rows[:, None] + self._offsets
        return at - self._starts[tenure], self._starts[tenure + 1] - at


def _tenures(held: list[Assignment], grid: Grid, stop: int) -> list[tuple[int, str, str]]:
    """First row, vehicle and block. Where assignments overlap, the later one counts."""
    changes = {-((grid.start - epoch) // grid.interval) for one in held for epoch in (one.start, one.stop)}
    tenures: list[tuple[int, str, str]] = []
    for row in sorted({0} | {row for row in changes if 0 < row < stop}):
        current = [one for one in held if one.start <= grid.epoch(row) < one.stop]
        vehicle, block = (current[-1].vehicle, current[-1].block or UNKNOWN) if current else (UNKNOWN, UNKNOWN)
        if not tenures or tenures[-1][1] != vehicle:
            tenures.append((row if tenures else -_FOREVER, vehicle, block))
    return tenures
