"""Epochs as people write them: ISO, day-month-year in several spellings, or MJD."""

import calendar
import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np

from fastclock.inputs.tables.cells import BadCell
from fastclock.support.times import DAY, HOUR, MINUTE, SECOND

_MJD = re.compile(r"([1-8]\d),?(\d{3})(?:[.,](\d*))?", re.ASCII)
_MJD_1970 = 40587
_SPREADSHEET_DAYS = 50_000  # a spreadsheet's day numbers stay below this until 2036
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(?:z|utc|gmt|gps|gpst)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?"
)
TIME_OF_DAY = re.compile(_CLOCK, re.I | re.ASCII)
_STAMP = re.compile(rf"(?P<date>.+?)(?:(?:t|,?\s+|_){_CLOCK})?", re.I)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[tT ]?(\d\d)(\d\d)(\d\d)?[zZ]?)?", re.ASCII)
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+")
_ROUND_TIMES = (DAY, HOUR, 5 * MINUTE, MINUTE, 30 * SECOND, 10 * SECOND, 5 * SECOND, SECOND, SECOND // 10)


def is_mjd(cell: str) -> bool:
    return bool(_MJD.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Whether the cell has the shape of a date, be it a possible one or not."""
    match = _STAMP.fullmatch(cell)
    return bool(_COMPACT.fullmatch(cell) or (match and _readings(match["date"]) is not None))


def parse_epochs(cells: Sequence[str], heading: str) -> np.ndarray:
    """A whole column as ns since 1970. The column decides what a single cell leaves open."""
    if is_mjd(cells[0]):
        return _from_mjd(cells, heading)
    firsts = {cell: row for row, cell in reversed(list(enumerate(cells)))}
    readings = {cell: _stamp(cell, row) for cell, row in sorted(firsts.items(), key=lambda item: item[1])}
    orders = [order for order in (0, 1) if all(both[order] is not None for both in readings.values())]
    if not orders:
        cell = next(cell for cell, both in readings.items() if both[0] is None)
        raise BadCell(firsts[cell], f"{cell!r} has the month first, and other dates the day; write YYYY-MM-DD")
    if len(orders) == 2 and (unclear := [cell for cell, both in readings.items() if both[0] != both[1]]):
        cause = f"{unclear[0]!r} could be day/month or month/day; write dates as YYYY-MM-DD"
        raise BadCell(firsts[unclear[0]], cause)
    return np.array([readings[cell][orders[0]] for cell in cells], dtype=np.int64)


def _stamp(cell: str, row: int) -> list[int | None]:
    """The epoch if the day comes before the month, and if it comes after."""
    text = cell
    if compact := _COMPACT.fullmatch(cell):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    match = _STAMP.fullmatch(text)
    days = _readings(match["date"]) if match else None
    if not match or not days or days == (None, None):
        cause = f"{cell!r} is not a date from 1900 to 2099 with a four-digit year; write YYYY-MM-DD hh:mm:ss"
        raise BadCell(row, cause)
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 24) or minute > 59 or second > 60:
        raise BadCell(row, f"{cell!r} has an impossible time of day")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    zone = int(match["zone"] or 0) * HOUR + int(match["zone_minute"] or 0) * MINUTE
    time = hour * HOUR + minute * MINUTE + round(second * 1e6) * 1000 + (zone if match["sign"] == "-" else -zone)
    return [None if day is None else day + time for day in days]


@functools.lru_cache(maxsize=4096)
def _readings(date: str) -> tuple[int | None, int | None] | None:
    """Midnight of a date, read day first and month first. None if it has not the shape of a date."""
    words = re.split(r"[-/.,\s]+", _WEEKDAY.sub("", date.lower()).strip(" ."))
    if len(words) != 3:
        return None
    named = [n for n, month in enumerate(_MONTHS.split(), 1) for w in words if w[2:] and month.startswith(w)]
    numbers = [m[1] for w in words if (m := re.fullmatch(r"([0-9]{1,4})(?:st|nd|rd|th)?", w))]
    if len(named) > 1 or len(named) + len(numbers) != 3 or sum(len(n) > 2 for n in numbers) > 1:
        return None
    if len(numbers[0]) == 4:
        day = _midnight(int(numbers[0]), named[0] if named else int(numbers[1]), int(numbers[-1]))
        return day, day
    year, first = int(numbers[-1]), int(numbers[0])
    day_first = _midnight(year, named[0] if named else int(numbers[1]), first)
    if named or "." in date:  # dates with points always start with the day
        return day_first, day_first
    return day_first, _midnight(year, first, int(numbers[1]))


def _midnight(year: int, month: int, day: int) -> int | None:
    if not (1900 <= year <= 2099 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        return None
    return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days * DAY


def _from_mjd(cells: Sequence[str], heading: str) -> np.ndarray:
    """Decimal days cannot spell most times exactly: round to the roundest unit the digits allow."""
    epochs, decimals = np.empty(len(cells), np.int64), 0
    for row, cell in enumerate(cells):
        if not (match := _MJD.fullmatch(cell)):
            raise BadCell(row, f"{cell!r} is not an MJD like those above it")
        fraction = match[3] or "0"
        decimals = max(decimals, len(fraction))
        epochs[row] = (int(match[1] + match[2]) - _MJD_1970) * DAY + int(fraction) * DAY // 10 ** len(fraction)
    if heading and "mjd" not in heading.lower() and epochs.max() < (_SPREADSHEET_DAYS - _MJD_1970) * DAY:
        cause = f"{cells[0]!r} could be an MJD or a spreadsheet's day number; name the column MJD, or write dates"
        raise BadCell(0, cause)
    slack = max(DAY // 10**decimals, 10_000)
    for unit in _ROUND_TIMES:
        rounded = (epochs + unit // 2) // unit * unit
        error = np.abs(rounded - epochs).max()
        if error == 0 or (error < slack and 3 * slack <= unit):
            return rounded
    return (epochs + 500_000) // 1_000_000 * 1_000_000
