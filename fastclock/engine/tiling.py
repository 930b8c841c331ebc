"""Which clock sits in which lane of which tile."""

from collections.abc import Sequence

import numpy as np

from fastclock.clocks.names import system_of
from fastclock.clocks.periods import Schedule
from fastclock_kernels.lanes import WIDTH


class Tiling:
    """Clocks in their own order, or regrouped so that a tile has one schedule of periods, and one system if asked."""

    def __init__(self, names: Sequence[str], schedules: Sequence[Schedule], *, by_system: bool) -> None:
        self.clocks = len(names)
        keys = [(system_of(name) * by_system, schedule) for name, schedule in zip(names, schedules, strict=True)]
        self.periods = sorted({period for schedule in schedules for _, period in schedule})
        columns: list[int] = []
        tiles = []
        for tile in sorted(set(keys)):
            members = [k for k, key in enumerate(keys) if key == tile]
            columns += members + [-1] * (-len(members) % WIDTH)
            tiles += [tile] * -(-len(members) // WIDTH)
        systems, self._schedules = zip(*tiles, strict=True)
        self.columns = np.array(columns).reshape(-1, WIDTH)
        """[tile, lane]: the clock there, or -1."""
        self.bounds = np.append(np.unique(systems, return_index=True)[1], len(tiles))
        """System s has the tiles from bounds[s] up to bounds[s + 1]."""
        self.count = len(tiles)
        self.lanes = np.argsort(columns, kind="stable")[len(columns) - len(names) :]
        """Each clock's place among all lanes."""
        self.regrouped = not np.array_equal(self.lanes, np.arange(len(names)))
        self.are_neighbours = bool(((np.diff(self.columns) == 1) | (self.columns[:, 1:] < 0)).all())
        """Whether each tile's clocks follow one another."""

    def groups(self, epochs: np.ndarray) -> np.ndarray:
        """[epoch, tile]: the position in `periods` of the tile's period."""
        groups = np.zeros((epochs.size, self.count), np.int64)
        for tile, schedule in enumerate(self._schedules if len(self.periods) > 1 else ()):
            for k, (since, period) in enumerate(schedule):
                groups[epochs >= since if k else slice(None), tile] = self.periods.index(period)
        return groups

    def spread(self, values: np.ndarray, fill: float) -> np.ndarray:
        """[origin, ..., clock] as [origin, tile, ..., lane]."""
        tiled = np.where(self.columns >= 0, values[..., self.columns], fill)
        return np.ascontiguousarray(np.moveaxis(tiled, -2, 1), dtype=np.float64)

    def gather(self, tiled: np.ndarray) -> np.ndarray:
        """[origin, tile, ..., lane] as [origin, ..., clock]."""
        moved = np.moveaxis(tiled, 1, -2)
        flat = moved.reshape(*moved.shape[:-2], self.count * WIDTH)
        return flat.take(self.lanes, axis=-1) if self.regrouped else flat[..., : self.clocks]
