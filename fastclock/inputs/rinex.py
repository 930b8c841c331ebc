"""RINEX clock files, versions 2.00 to 3.04."""

import re
from os.path import basename

import numpy as np

from fastclock.inputs.content import bad_file, bad_line
from fastclock.inputs.piece import CLOCK, Piece
from fastclock.inputs.scanning import Scan, last_line, scan, to_piece
from fastclock.support.times import DAY, format_epoch
from fastclock_kernels.parsing.rinex import scan_rinex

_NUMBER = rb"\s*[-+]?\d*\.\d*[EeDd][-+]\d{2,3}"
_RECORD = re.compile(rb"[A-Z]{2}\s+\S+(?:\s+[\d.]+){6}\s+([1-6])((?:%s)+)" % _NUMBER)
_DAILY_NAME = re.compile(r"_01D_|^[a-z]{3}\d{4}[0-6]\.clk", re.I)
_CONTINUATION = re.compile(rb"(?:%s)+" % _NUMBER)


def read_rinex(path: str, data: bytes, *, stations: bool) -> Piece | None:
    label = data.find(b"END OF HEADER")
    if label < 0:
        raise bad_line(path, data, last_line(data)[0], "the file is cut short before END OF HEADER")
    header = data[:label]
    body = data.find(b"\n", label) + 1 or len(data)
    found = scan(path, data, scan_rinex, body, stations)
    _check_last_line(path, data, body)
    system = _field(header, b"TIME SYSTEM ID") or "GPS"
    piece = to_piece(path, data, found, CLOCK, system, _field(header, b"ANALYSIS CENTER")[:3])
    if piece:
        piece.forecast = _field(header, b"PGM / RUN BY / DATE") == "FASTCLOCK"
        piece.remarks = _check_last_epoch(path, data, found) or _check_whole_day(path, found)
    return piece


def _field(header: bytes, label: bytes) -> str:
    """The first word on the header line that ends in `label`."""
    at = header.find(label)
    while at >= 0:
        if not header[at + len(label) : at + 100].split(b"\n")[0].strip():
            words = header[header.rfind(b"\n", 0, at) + 1 : at].split()
            return words[0].decode("latin-1").upper() if words else ""
        at = header.find(label, at + 1)
    return ""


def _check_last_line(path: str, data: bytes, body: int) -> None:
    """The scan skips sigmas and other kinds of record, so it cannot see a cut in one of them."""
    start, line = last_line(data)
    if start < body or _CONTINUATION.fullmatch(line):
        return
    record = _RECORD.fullmatch(line)
    if not record or record[2].count(b".") < int(record[1]):
        raise bad_line(path, data, start, "the last line is cut short; download the file again")


def _check_last_epoch(path: str, data: bytes, found: Scan) -> tuple[str, ...]:
    """The format has no end mark. A cut between lines shows as a half-written last epoch."""
    if found.epochs.size < 3:
        return ()
    before, previous, last = np.isfinite(found.bias[-3:])
    lacking = int(previous.sum() - last.sum())
    time, interval = found.epochs[-1], found.epochs[-1] - found.epochs[-2]
    if lacking <= 0 or (before != previous).any() or time % DAY == 0 or (time + interval) % DAY == 0:
        return ()
    cause = f"the file ends in mid-day, and its last epoch lacks {lacking} of {previous.sum()} clocks"
    line = data.count(b"\n", 0, last_line(data)[0]) + 1
    if lacking > 1:
        raise bad_file(path, f"{cause}: it is cut short; download it again", line)
    return (f"{path}, line {line}: {cause}; it may be cut short",)


def _check_whole_day(path: str, found: Scan) -> tuple[str, ...]:
    epochs = found.epochs
    if epochs.size < 2 or epochs[0] % DAY or epochs[-1] - epochs[0] + 2 * (epochs[-1] - epochs[-2]) >= DAY:
        return ()
    cause = f"is named as a whole day but ends at {format_epoch(epochs[-1])}; it may be cut short"
    return (f"{path}: {cause}",) if _DAILY_NAME.search(basename(path)) else ()
