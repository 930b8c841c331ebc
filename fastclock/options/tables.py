"""The options that say how a table is read."""

import re
from dataclasses import dataclass
from typing import Any

from fastclock.options import kinds
from fastclock.options.option import option
from fastclock.support.errors import FastclockError, unknown
from fastclock.support.times import Epoch, parse_epoch
from fastclock.support.units import parse_unit

_WHOLE = ("date", "dmy", "mdy", "mjd", "jd", "unix", "gps", "spreadsheet", "week", "year")
_PARTS = ("month", "day", "doy", "hms", "hour", "minute", "second", "millisecond")
_ALSO = {"iso": "date", "sod": "second", "sow": "second", "tow": "second", "excel": "spreadsheet"}


def _time_parts(text: str) -> list[str]:
    if "%" in text:
        return [text]
    words = re.split(r"[,+\s]+", text.strip().lower())
    parts = [_ALSO.get(word, word.removesuffix("s") if word.removesuffix("s") in _PARTS else word) for word in words]
    for part in parts:
        if part not in _WHOLE + _PARTS:
            raise unknown("time format", part, _WHOLE + _PARTS)
    calendar = {"year", "month", "doy"} & set(parts)
    sound = calendar in (set(), {"year", "doy"}) or (calendar == {"year", "month"} and "day" in parts)
    if not sound or len(set(parts)) < len(parts) or sum(part in _WHOLE for part in parts) > 1:
        raise FastclockError(
            f"time format {text!r} does not add up to one time; write it as mjd,second or year,month,day"
        )
    return parts


def _check_name(value: Any, name: str) -> None:
    if not isinstance(value, str) or not value.strip():
        raise FastclockError(f"{name} must be a name, such as H1")


def _check_mark(value: Any, _name: str) -> None:
    if value not in ("point", "comma", ".", ","):
        raise unknown("decimal mark", value, ["point", "comma"])


_COLUMNS = kinds.texts("COLUMNS")


@dataclass(frozen=True, kw_only=True)
class TableReading:
    unit: str | None = option(
        None,
        kinds.checked(lambda value, _: parse_unit(value), kinds.text("UNIT")),
        "s, ms, us, ns, ps or m, for a table or a NetCDF file that states none.",
    )
    time_columns: list[str] | None = option(
        None, _COLUMNS, "A table's time columns, by heading or number from 1; or none.", flags="--time-column"
    )
    time_format: str | None = option(
        None,
        kinds.checked(lambda value, _: _time_parts(str(value)), kinds.text("FORM")),
        "The form of each, such as mjd, jd, unix, dmy, week,second or %d/%m/%y.",
    )
    time_origin: Epoch | None = option(
        None, kinds.checked(parse_epoch, kinds.DATE), "Time zero of a table without dates."
    )
    bias_columns: list[str] | None = option(None, _COLUMNS, "A table's columns of biases.", flags="--bias-column")
    clock_columns: list[str] | None = option(
        None, _COLUMNS, "A table's column of clock names, or system and PRN; or none.", flags="--clock-column"
    )
    clock_name: str | None = option(
        None, kinds.checked(_check_name, kinds.text("NAME")), "The name of the clock in tables that hold one."
    )
    decimal: str | None = option(
        None, kinds.checked(_check_mark, kinds.text("MARK")), "point or comma, for a table whose numbers leave it open."
    )

    def time_parts(self) -> list[str]:
        return [] if self.time_format is None else _time_parts(str(self.time_format))
