"""Numbers and units as people write them."""

import re
from collections.abc import Sequence

import numpy as np

from fastclock.support.units import ns_per_unit

_UNIT_SUFFIX = re.compile(r"(.*?)\s*(?:[(\[]\s*(?:in\s+)?(\w+)\s*[)\]]|(?:^|\sin\s|[_/,\s])\s*([^\W_]+))", re.S)
_MISSING = {"", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "\u2013", "\u2014"}
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+") for mark in ",. '"}
_SPELLING = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "d": "e", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)


class BadCell(Exception):
    """A cell that cannot be read; `row` counts the rows of data."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def split_unit(heading: str) -> tuple[str, float | None]:
    """A heading such as "bias_ns" or "H1 [us]", as its name and the ns in one unit."""
    match = _UNIT_SUFFIX.fullmatch(heading)
    if match and (scale := ns_per_unit(match[2] or match[3])):
        rate = "/" in heading and ns_per_unit(re.split(r"[\s_(\[]", match[1])[-1])  # such as ns/s
        return (heading, None) if rate else (match[1].strip(), scale)
    return heading, None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return _number(cell, ".") is not None or _number(cell, ",") is not None


def _number(cell: str, point: str) -> str | None:
    """The cell as Python spells a number, if it is one with `point` as its decimal mark."""
    if point == "." and _PLAIN.fullmatch(cell):
        return cell
    whole, mark, rest = cell.lower().translate(_SPELLING).partition(point)
    for separator, grouped in _GROUPED.items():
        if grouped.fullmatch(whole):
            whole = whole.replace(separator, "")
    text = f"{whole}.{rest}" if mark else whole
    return text if _PLAIN.fullmatch(text) and "." not in whole else None


def decimal_mark(columns: Sequence[Sequence[str]], delimiter: str) -> str:
    """Point or comma, judged from all the numbers of a table."""
    with_comma = [(row, cell) for column in columns for row, cell in enumerate(column) if "," in cell]
    if not with_comma:
        if delimiter == ";":
            _check_points(columns)
        return "."
    if any(_number(cell, ".") is None and _number(cell, ",") for _, cell in with_comma):
        commas = len(with_comma)
        points = sum("." in cell and "," not in cell for column in columns for cell in column)
        return "," if commas >= points else "."
    if any("." in cell and _number(cell, ",") is None for column in columns for cell in column):
        return "."
    if delimiter == ";":
        return ","
    row, cell = with_comma[0]
    raise BadCell(row, f"the comma in {cell!r} could mark decimals or thousands; write decimal points")


def _check_points(columns: Sequence[Sequence[str]]) -> None:
    """Beside 999, the 1.000 of a semicolon-separated file is likely a thousand."""
    for column in columns:
        dotted = [(row, cell) for row, cell in enumerate(column) if "." in cell]
        hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in column)
        if dotted and hundreds and all(re.fullmatch(r"-?[1-9]\.\d{3}", cell) for _, cell in dotted):
            row, cell = dotted[0]
            raise BadCell(
                row, f"the point in {cell!r} could mark decimals or thousands; write numbers without grouping"
            )


def parse_numbers(cells: Sequence[str], point: str) -> np.ndarray:
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        text = _number(cell, point)
        if text is not None:
            values[row] = float(text)
        elif is_number(cell):
            raise BadCell(row, f"{cell!r} does not use the decimal mark {point!r} of the other numbers")
        elif not is_missing(cell):
            raise BadCell(row, f"{cell!r} is not a number; leave the cell empty if the value is missing")
    return values
