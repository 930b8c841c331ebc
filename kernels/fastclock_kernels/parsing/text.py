"""Scanning of lines, numbers and epochs. Every function stays within [position, end)."""

import numpy as np

from fastclock_kernels.jit import part

BLANK, NEWLINE, PLUS, MINUS, POINT, ZERO, NINE, STAR = (ord(c) for c in " \n+-.09*")
_NAN = int.from_bytes(b"nan")

# Why a scan stopped.
OK, BAD_RECORD, BAD_NAME, BAD_EPOCH, BAD_COUNT, BAD_BIAS, BAD_FLAG, TOO_MANY_CLOCKS, AFTER_END, TWICE = range(10)

MAX_CLOCKS = 5000
BELOW_MARKERS_NS = 9.9e7  # no marker for a missing clock is this small
FIRST_YEAR, LAST_YEAR = 1970, 2099

_POWERS = np.array([float(10**k) for k in range(128)])
_DAYS_BEFORE = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365])


@part
def byte(data: np.ndarray, position: int) -> int:
    # An unsigned index spares the test for a negative one.
    return np.int64(data[np.uint64(position)])  # type: ignore[return-value]


@part
def word(data: np.ndarray, position: int) -> np.uint64:
    """Eight bytes at once; this compiles to a single load."""
    value = np.uint64(0)
    for k in range(8):
        value |= np.uint64(data[np.uint64(position + k)]) << np.uint64(8 * k)
    return value


@part
def _has_newline(data: np.ndarray, position: int, length: int) -> bool:
    """Without a branch, so that it compiles to vector instructions."""
    found = False
    for k in range(length):
        found |= data[np.uint64(position + k)] == NEWLINE
    return found


@part
def line_end(data: np.ndarray, position: int) -> int:
    """Where the next newline is, or the end of the data."""
    while position + 16 <= data.size and not _has_newline(data, position, 16):
        position += 16
    if position + 8 <= data.size and not _has_newline(data, position, 8):
        position += 8
    while position < data.size and byte(data, position) != NEWLINE:
        position += 1
    return position


@part
def is_digit(character: int) -> bool:
    return ZERO <= character <= ZERO + 9


@part
def is_blank(character: int) -> bool:
    """Space, tab, carriage return, or the end-of-file mark of DOS."""
    return character == BLANK or character == 9 or character == 13 or character == 26


@part
def skip_blanks(data: np.ndarray, position: int, end: int) -> int:
    while position < end and is_blank(byte(data, position)):
        position += 1
    return position


@part
def digits(data: np.ndarray, position: int, end: int) -> tuple[int, int]:
    """The value of a run of at most 9 digits, and where it stops."""
    value, end = 0, min(end, position + 9)
    while position < end and is_digit(byte(data, position)):
        value = 10 * value + byte(data, position) - ZERO
        position += 1
    return value, position


@part
def eight_digits(characters: np.uint64) -> int:
    """The value of a `word`, or -1 unless it is all digits. Neighbours are joined in twos, fours and eights."""
    each = np.uint64(0x0101010101010101)
    value = characters ^ each * np.uint64(ZERO)
    if (value | (value & each * np.uint64(15)) + each * np.uint64(6)) & each * np.uint64(0xF0):
        return -1
    number = np.int64(value)
    number = (number * 10 + (number >> 8)) & 0x00FF00FF00FF00FF
    number = (number * 100 + (number >> 16)) & 0x0000FFFF0000FFFF
    return (number * 10_000 + (number >> 32)) & 0xFFFFFFFF  # type: ignore[return-value]


@part
def decimal(data: np.ndarray, position: int, end: int) -> tuple[float, int, int]:
    """A signed number with a point, as (mantissa, decimals, stop). NaN if there is none."""
    sign = 1.0
    if position < end and (byte(data, position) == MINUS or byte(data, position) == PLUS):
        sign = -1.0 if byte(data, position) == MINUS else 1.0
        position += 1
    start = position
    mantissa, position = digits(data, position, end)
    if position == end or byte(data, position) != POINT:
        return np.nan, 0, position
    position += 1
    decimals = 0
    while position < end and is_digit(byte(data, position)):
        if mantissa < 10**17 and decimals < 24:
            mantissa = 10 * mantissa + byte(data, position) - ZERO
            decimals += 1
        position += 1
    return (sign * mantissa if position > start + 1 else np.nan), decimals, position


@part
def scaled(mantissa: float, exponent: int) -> float:
    """mantissa * 10^exponent, correctly rounded for the numbers that products hold."""
    if exponent < 0:
        return mantissa / _POWERS[min(-exponent, 127)]
    return mantissa * _POWERS[min(exponent, 127)]


@part
def no_value(data: np.ndarray, position: int, end: int) -> int:
    """Where a word for "no value" stops, or -1: NaN, Fortran's stars, or 999999 with any decimals."""
    if position < end and (byte(data, position) == MINUS or byte(data, position) == PLUS):
        position += 1
    stop, letters = position, 0
    while stop < end and stop < position + 3:
        letters = letters << 8 | byte(data, stop) | 32
        stop += 1
    if letters != _NAN:
        stop = position
        while stop < end and byte(data, stop) == byte(data, position):
            stop += 1
        if stop - position < 6 or (byte(data, position) != NINE and byte(data, position) != STAR):
            return -1
        if stop < end and byte(data, stop) == POINT:
            stop = digits(data, stop + 1, end)[1]
    return stop if stop == end or is_blank(byte(data, stop)) else -1


@part
def is_nines(bias_ns: float) -> bool:
    """Whether a bias of a tenth of a second or more is six to thirteen nines: a no-clock marker in any unit."""
    size = abs(bias_ns)
    if not BELOW_MARKERS_NS < size < 1e120:
        return False
    power = 8
    while _POWERS[power] < size:
        power += 1
    lack, found = 1 - size / _POWERS[power], False
    for nines in range(6, 14):
        found |= abs(lack - 1 / _POWERS[nines]) < 1e-14
    return found


@part
def field(data: np.ndarray, position: int, end: int) -> tuple[int, int]:
    """The next blank-separated whole number and where it stops; -1 if it is anything else."""
    start = skip_blanks(data, position, end)
    value, stop = digits(data, start, end)
    return (value if start < stop < end and is_blank(byte(data, stop)) else -1), stop


@part
def epoch(data: np.ndarray, position: int, end: int) -> tuple[int, int]:
    """Year, month, day, hour, minute and second as ns since 1970, to the ms; -1 if impossible."""
    year, position = field(data, position, end)
    month, position = field(data, position, end)
    day, position = field(data, position, end)
    hour, position = field(data, position, end)
    minute, position = field(data, position, end)
    mantissa, decimals, position = decimal(data, skip_blanks(data, position, end), end)
    ms = scaled(mantissa, 3 - decimals)
    if not (FIRST_YEAR <= year <= LAST_YEAR and 1 <= month <= 12):
        return -1, position
    leap = 1 if year % 4 == 0 else 0
    month_days = _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + (leap if month == 2 else 0)
    if not (1 <= day <= month_days and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= ms <= 60_000):
        return -1, position
    days = 365 * (year - 1970) + (year - 1969) // 4 + _DAYS_BEFORE[month - 1] + day - 1
    days += leap if month > 2 else 0
    return (((days * 24 + hour) * 60 + minute) * 60_000 + int(ms + 0.5)) * 1_000_000, position


@part
def find_key(keys: np.ndarray, count: int, key: int, previous: int) -> int:
    """The position of `key` among the first `count`, or `count`. Clocks mostly recur in order."""
    for column in range(previous + 1, count):
        if keys[column] == key:
            return column
    for column in range(min(previous + 1, count)):
        if keys[column] == key:
            return column
    return count
