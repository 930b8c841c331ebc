"""Where a table starts, what separates its cells, and what its columns are called."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from fastclock.inputs.content import bad_file
from fastclock.inputs.tables import dates
from fastclock.inputs.tables.cells import is_missing, is_number, split_unit
from fastclock.support.units import ns_per_unit

_DELIMITERS = ("\t", ";", "|", ",", " ")
_TIME_WORD = re.compile(r"(?:^|[^a-z])(?:time|date|datetime|timestamp|epoch|mjd)(?:[^a-z]|$)|^(?:t|utc|gpst)$")
_BLANK_SEPARATED = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[]\w+[)\]](?!\S))?)')
_HEAD_ROWS = 60


class Table(NamedTuple):
    """Cells by column, the time column apart. Headings are empty if the file has none."""

    time_heading: str
    times: list[str]
    headings: list[str]
    columns: list[list[str]]
    lines: list[int]
    """The line number of each row."""
    delimiter: str
    preamble: list[str]
    """Title rows and comments above the data."""


class _Start(NamedTuple):
    delimiter: str
    line: int  # of the first row of data, from 0
    time_column: int
    header: list[str]
    evidence: int


def find_table(path: str, lines: list[str]) -> Table | None:
    """None if the lines hold nothing like a table of times and numbers."""
    starts = [start for delimiter in _DELIMITERS if (start := _find_start(lines, delimiter))]
    if not starts:
        return None
    delimiter, first, time_column, header, _ = max(starts, key=lambda start: start.evidence)
    for number, cells in _rows(lines[:first], delimiter):
        if not header and len(cells) == len(_split(lines[first], delimiter)) and any(map(_is_value, cells)):
            raise bad_file(
                path, f"this row looks like data, but lacks a time or a number: {lines[number]!r}", number + 1
            )
    rows = [(n + 1, cells) for n, cells in _rows(lines, delimiter) if n >= first and cells != header]
    header = _join_date_and_time(rows, time_column, header)
    width = max(len(header), len(rows[0][1]) if not header else 0)
    while header and width > 1 and not header[width - 1] and not any(any(c[width - 1 :]) for _, c in rows):
        width -= 1
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            cause = f"has {len(cells)} cells where the table has {width} columns; it is cut or shifted"
            raise bad_file(path, f"{cause}: {lines[number - 1][:100]!r}", number)
    headings = header[:width] or [""] * width
    columns = [[cells[k] for _, cells in rows] for k in range(width)]
    time = headings.pop(time_column), columns.pop(time_column)
    return Table(*time, headings, columns, [number for number, _ in rows], delimiter, lines[:first])


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _BLANK_SEPARATED.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip().strip("\u200b\ufeff") for cell in cells or line.split(delimiter)]


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines):
        cells = _split(line.split(" #")[0] if delimiter == " " else line, delimiter)
        comment = line.lstrip(' \t"').startswith(("#", "%"))
        # A row can start with a spreadsheet's #N/A, or with a clock named #1.
        if comment and delimiter != " " and re.fullmatch(r"#(N/A|\d{1,3})", cells[0]):
            comment = not any(map(dates.is_date, cells[1:]))
        if any(cells) and not comment:
            yield number, cells


def _time_column(cells: list[str]) -> int | None:
    """Where the time is, if the cells look like a row of data."""
    for is_time in (dates.is_date, dates.is_mjd):
        for column, cell in enumerate(cells):
            others = cells[:column] + cells[column + 1 :]
            if is_time(cell) and any(is_number(other) or is_missing(other) for other in others):
                return column
    return None


def _is_value(cell: str) -> bool:
    return is_number(cell) or dates.is_date(cell)


def names_time(cell: str) -> bool:
    return bool(_TIME_WORD.search(cell.lower()))


def _find_start(lines: list[str], delimiter: str) -> _Start | None:
    head = [row for _, row in zip(range(_HEAD_ROWS), _rows(lines, delimiter), strict=False)]
    found = [_time_column(cells) for _, cells in head]
    data = [k for k, column in enumerate(found) if column is not None]
    if not data:
        return None
    first = data[0]
    header: list[str] = []
    # A header names a time column, holds no date, and has data (after a row of units, perhaps) below.
    for k, (_, cells) in enumerate(head[:-1]):
        if found[k] is None and sum(map(bool, cells)) > 1 and any(map(names_time, cells)):
            below = head[k + 1][1]
            units = len(below) == len(cells) and found[k + 1] is None and any(map(ns_per_unit, below))
            if k + 1 + units in data or (not header and k < first and any(map(_is_value, below))):
                first, header = k + 1 + units, cells
                if units:
                    header = [
                        f"{c} [{u.strip('()[]')}]" if ns_per_unit(u) else c for c, u in zip(cells, below, strict=True)
                    ]
                break
    line, cells = head[first]
    column = next(found[k] for k in data if k >= first)
    if not header:
        header = _other_header(lines[:line], delimiter, len(cells))
    named = [k for k, cell in enumerate(header[: len(cells)]) if names_time(cell)]
    assert column is not None
    # Numbers of the size of an MJD are no time while another column could be it.
    if not dates.is_date(cells[column]):
        column = next(iter(named or [k for k, cell in enumerate(cells) if is_number(cell) and not header]), column)
    column = next((k for k in named if dates.is_date(cells[k]) or dates.is_mjd(cells[k])), column)
    if column >= min(len(cells), len(header) or len(cells)):
        return None
    clean = sum(is_number(c) or dates.is_date(c) for k in data for c in head[k][1]) / sum(len(head[k][1]) for k in data)
    return _Start(delimiter, line, column, header, round(100 * (len(data) + bool(header)) + 50 * (clean > 0.6)))


def _other_header(above: list[str], delimiter: str, width: int) -> list[str]:
    """A header in the last comment, or one whose time column has an unusual name."""
    filled = [line for line in reversed(above) if any(_split(line.lstrip("#%-= "), delimiter))]
    for line in filled:
        cells = _split(line.lstrip("#% "), delimiter)
        if not line.lstrip().startswith(("#", "%")):
            break
        if width - 1 <= len(cells) <= width and any(map(names_time, cells)) and not any(map(dates.is_date, cells)):
            return cells if line is filled[0] or any(split_unit(cell)[1] for cell in cells) else []
    else:
        return []
    return (
        cells if len(cells) == width and sum(map(bool, cells)) >= width - 1 and not any(map(_is_value, cells)) else []
    )


def _join_date_and_time(rows: list[tuple[int, list[str]]], column: int, header: list[str]) -> list[str]:
    """Join a date and the time of day in the next cell. Returns the header to match."""
    first = rows[0][1]
    width = len(first)
    for _, cells in rows:
        if len(cells) > column + 1 and dates.TIME_OF_DAY.fullmatch(cells[column + 1]):
            stop = column + 2 + (cells[column + 2 : column + 3] in (["AM"], ["PM"]))
            cells[column:stop] = [" ".join(cells[column:stop])]
    if len(header) == width > len(first):
        return header[: column + 1] + header[column + 1 + width - len(first) :]
    return header
