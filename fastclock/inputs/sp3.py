"""The clocks in SP3 orbit files, versions a to d."""

import re

import numpy as np

from fastclock.inputs.content import bad_line
from fastclock.inputs.piece import SP3, Piece
from fastclock.inputs.scanning import Scan, last_line, scan, to_piece
from fastclock_kernels.parsing.records import ZERO_BIAS
from fastclock_kernels.parsing.sp3 import scan_sp3

_NOT_HEADER = re.compile(rb"\n[ \t]*[*P]")


def read_sp3(path: str, data: bytes, *, predicted: bool = False) -> Piece | None:
    """The observed clocks, or with `predicted` the others."""
    first_record = _NOT_HEADER.search(data)
    if not first_record:
        start, line = last_line(data)
        if line == b"EOF":
            return None
        raise bad_line(path, data, start, "the file is cut short before its first epoch")
    body = first_record.start() + 1
    header = data[:body].lstrip()
    first_line = header[: header.find(b"\n")]
    found = scan(path, data, scan_sp3, body, predicted)
    if np.count_nonzero(early := found.offsets[1:] < found.offsets[:-1]):
        cause = "this epoch is later than one below it; check its date"
        raise bad_line(path, data, found.offsets[early.argmax() + 1], cause)
    _check_end(path, data, first_line, found)
    if found.marks_seen & ZERO_BIAS:
        _restore_reference_clock(found)
    at = header.find(b"\n%c") + 1
    system = header[at + 9 : at + 12].decode("latin-1").upper() if at else "CCC"
    if at and header[at + 8 : at + 13 : 4].strip():
        raise bad_line(path, data, data.find(b"\n%c") + 1, "the time system is shifted out of columns 10 to 12")
    centre = first_line[56:60].decode("latin-1").strip().upper()
    return to_piece(path, data, found, SP3, "GPS" if system.strip() in ("CCC", "") else system, centre)


def _check_end(path: str, data: bytes, first_line: bytes, found: Scan) -> None:
    """Some whole files lack EOF. They must then have the announced epochs, the last one complete."""
    start, line = last_line(data)
    if line.startswith(b"EOF"):
        return
    announced = first_line[32:39].strip()
    if announced.isdigit() and found.epoch_lines < int(announced):
        cause = f"the file is cut short after {found.epoch_lines} of {int(announced)} epochs; download it again"
        raise bad_line(path, data, start, cause)
    *earlier, final = (epoch.split(b"\nP")[1:] for epoch in data.rsplit(b"\n*", 3)[1:])
    cut = bool(earlier) and len(final) < min(map(len, earlier))
    if line.startswith(b"P") and b"\n" not in data[start:]:
        # Cut before column 76, a predicted clock would pass for an observed one.
        lost_flag = len(line) < 76 and any(other[74:75] == b"P" for other in final[-2:-1])
        cut |= len(line) < 60 or lost_flag
    if cut:
        raise bad_line(path, data, start, "the file is cut short in its last epoch; download it again")


def _restore_reference_clock(found: Scan) -> None:
    """A bias of exactly zero is filler, unless one clock alone is zero throughout."""
    zero = (found.marks & ZERO_BIAS) > 0
    throughout = (zero.sum(axis=0) > 1) & np.isnan(found.bias).all(axis=0)
    if throughout.sum() == 1 and len(found.names) > 1:
        found.bias[zero & throughout] = 0.0
