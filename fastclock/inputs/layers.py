"""The inputs of a merge: parsed files, kept in memory or on disk, and archives."""

from os.path import getsize
from typing import NamedTuple

import numpy as np

from fastclock.clocks.lattice import Lattice
from fastclock.clocks.source import ClockSource, Samples
from fastclock.inputs.piece import Piece, Product
from fastclock.support.errors import FastclockError
from fastclock.support.spool import Spool

_SLAB_CELLS = 1 << 18


class Slab(NamedTuple):
    """Values for some epochs, and which product each came from."""

    epochs: np.ndarray
    samples: Samples
    product: np.ndarray | None = None
    """[epoch, clock] positions in the layer's `products`, if it has several."""


class Layer:
    """What a merge must know about an input before it reads the values."""

    path: str
    names: tuple[str, ...]
    first: int
    last: int
    lattice: Lattice
    cells: int
    products: list[Product]
    time_system: str
    stray = ""
    has_discontinuity = False

    def require_regular(self) -> None:
        if self.stray:
            raise FastclockError(f"{self.stray}; correct it, or choose a grid with --interval")

    def slabs(self, first: int, last: int) -> list[Slab]:
        """At least the values from epoch `first` to `last`."""
        raise NotImplementedError


class PieceLayer(Layer):
    def __init__(self, piece: Piece, spool: Spool) -> None:
        self.path, self.names, self.lattice, self.stray = piece.path, piece.names, piece.lattice, piece.stray
        self.first, self.last = int(piece.epochs[0]), int(piece.epochs[-1])
        self.cells, self.time_system = piece.bias.size, piece.time_system
        self.products = [piece.product()]
        flags = piece.discontinuity
        self.has_discontinuity = flags is not None
        self._spool, self._tickets = spool, []
        length = max(1, _SLAB_CELLS // len(piece.names))
        for row in range(0, piece.epochs.size, length):
            rows = slice(row, row + length)
            slab = Slab(piece.epochs[rows], Samples(piece.bias[rows], None if flags is None else flags[rows]))
            self._tickets.append((int(slab.epochs[0]), int(slab.epochs[-1]), spool.put(slab, slab.samples.bias.nbytes)))

    def slabs(self, first: int, last: int) -> list[Slab]:
        return [self._spool.get(ticket) for a, b, ticket in self._tickets if a <= last and b >= first]


class SourceLayer(Layer):
    """A NetCDF file or a Dataset. An archive knows the product behind each value; any other counts as one table."""

    def __init__(self, path: str, source: ClockSource, *, is_file: bool = True) -> None:
        grid = source.grid
        self.path, self.source, self.names = path, source, tuple(source.names)
        self.first, self.last = grid.start, grid.epoch(grid.size - 1)
        self.lattice = Lattice(grid.start, grid.interval if grid.size > 1 else 0)
        self.cells, self.time_system = grid.size * len(source.names), source.provenance.time_system
        self.has_discontinuity = source.has_discontinuity
        self._traced = bool(source.products)
        self.products = [Product(*entry) for entry in source.products] or [
            Product.untraced(path, grid.start, getsize(path) if is_file else 0)
        ]

    def slabs(self, first: int, last: int) -> list[Slab]:
        grid = self.source.grid
        row = max(0, -((grid.start - first) // grid.interval))
        stop = min(grid.size, (last - grid.start) // grid.interval + 1)
        if row >= stop:
            return []
        product = self.source.read_products(row, stop) if self._traced else None
        return [Slab(grid.start + np.arange(row, stop) * grid.interval, self.source.read(row, stop), product)]
