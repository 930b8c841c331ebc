"""What one file contributes to a merge."""

import re
from dataclasses import dataclass
from os.path import basename
from typing import NamedTuple

import numpy as np

from fastclock.clocks.lattice import Lattice

# Ranks: where files overlap, the higher wins.
TABLE, SP3, CLOCK = range(3)
ULTRA_RAPID, RAPID, FINAL = range(3)

_LONG_NAME = re.compile(r"[A-Z0-9]{3}\d[A-Z0-9]{3}([A-Z]{3})_\d{11}_", re.I)
_SHORT_NAME = re.compile(r"([a-z][a-z0-9]{2})\d{5}(_?\d\d)?\.", re.I)
_RAPID_CODES = {"igr", "cor", "emp", "esr", "gbm", "gfr", "jpr", "sir", "whr"}
_CENTRES = {"AIUB": "COD", "CODE": "COD", "COM": "COD", "ESO": "ESA", "ESOC": "ESA", "NIMA": "NGA"}
_CENTRES |= {"WUM": "WHU", "GBM": "GFZ", "GRGS": "GRG", "GRM": "GRG", "IGR": "IGS", "IGU": "IGS"}


class Product(NamedTuple):
    """A file's identity. Tuples order by precedence, so a merge cannot depend on argument order."""

    kind: int
    latency: int
    start: int
    centre: str
    name: str
    checksum: int

    @classmethod
    def untraced(cls, path: str, start: int, size: int) -> "Product":
        """An input that does not say where its values came from ranks as a table."""
        return cls(TABLE, FINAL, start, "", basename(path), size)


@dataclass
class Piece:
    path: str
    kind: int
    epochs: np.ndarray
    """int64 ns, ascending. A product's are converted to GPS time from its `time_system`."""
    names: tuple[str, ...]
    bias: np.ndarray
    """[epoch, clock] in ns."""
    lattice: Lattice
    checksum: int
    discontinuity: np.ndarray | None = None
    time_system: str = "GPS"
    centre: str = ""
    stray: str = ""
    """Describes the first epoch off the lattice, if there is one."""
    forecast: bool = False
    """Whether `fastclock predict` wrote the file."""
    remarks: tuple[str, ...] = ()
    """Warnings, to be issued by whoever collects the pieces."""

    def product(self) -> Product:
        name = basename(self.path).removesuffix(".gz").removesuffix(".Z")
        centre = _CENTRES.get(self.centre, self.centre)
        return Product(self.kind, _latency(name), int(self.epochs[0]), centre, name, self.checksum)


def _latency(name: str) -> int:
    """Only the name tells a final product from a rapid one. An unknown name counts as final."""
    if long := _LONG_NAME.match(name):
        solution = long[1].upper()
        return RAPID if solution == "RAP" else ULTRA_RAPID if solution in ("ULT", "NRT", "RTS") else FINAL
    short = _SHORT_NAME.match(name)
    if name.upper().endswith("_U") or (short and (short[2] or short[1].lower() == "igu")):
        return ULTRA_RAPID
    if name.upper().endswith(("_R", "_M")) or (short and short[1].lower() in _RAPID_CODES):
        return RAPID
    return FINAL
