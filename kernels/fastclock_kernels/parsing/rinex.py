"""The body of a RINEX clock file, versions 2.00 to 3.04. Fields are split on blanks."""

import numpy as np

from fastclock_kernels.jit import kernel, part, stage
from fastclock_kernels.parsing import text
from fastclock_kernels.parsing.records import NO_CLOCK, ZERO_BIAS, Records
from fastclock_kernels.parsing.text import byte, is_blank, skip_blanks, word

_AS, _AR, _CR, _DR, _MS = (256 * ord(a) + ord(b) for a, b in ("AS", "AR", "CR", "DR", "MS"))
_D, _E = ord("d"), ord("e")
_LONGEST_NAME = 9
_AFTER_BIAS = 44  # room for a sigma; text beyond it is a second record that lost its newline
_HEAD, _BIAS = 8, 19  # the widths of a record's kind and name, and of the standard's E19.12
_MOST_BEFORE_BIAS = 48


@part
def _seconds_as_ns(data: np.ndarray, position: int, end: int) -> tuple[float, int]:
    """A number with a whole exponent, or NaN: without one, it may have been cut short."""
    mantissa, decimals, position = text.decimal(data, position, end)
    if position + 4 > end:
        return np.nan, position
    letter, sign = byte(data, position) | 32, byte(data, position + 1)
    exponent, stop = text.digits(data, position + 2, end)
    if (letter != _E and letter != _D) or (sign != text.PLUS and sign != text.MINUS):
        return np.nan, stop
    if not 4 <= stop - position <= 5:
        return np.nan, stop
    if stop < end and not is_blank(byte(data, stop)) and byte(data, stop) != text.MINUS:
        return np.nan, stop
    return text.scaled(mantissa, (exponent if sign == text.PLUS else -exponent) + 9 - decimals), stop


@part
def _same_epoch(data: np.ndarray, one: int, other: int, length: int) -> bool:
    """Compare two texts of 24 to 32 bytes."""
    return (
        word(data, one + length - 8) == word(data, other + length - 8)
        and word(data, one + 16) == word(data, other + 16)
        and word(data, one + 8) == word(data, other + 8)
        and word(data, one) == word(data, other)
    )


@stage
def _standard_bias(data: np.ndarray, at: int) -> float:
    """In ns, from text such as -0.123456789012E-03; NaN from any other."""
    sign, letter, exponent_sign = byte(data, at), byte(data, at + 15) | 32, byte(data, at + 16)
    tens, ones = byte(data, at + 17), byte(data, at + 18)
    without_point = word(data, at - 1) >> np.uint64(32) << np.uint64(32) | np.uint64(
        byte(data, at + 1) << 24 | 0x303030
    )
    high, low = text.eight_digits(without_point), text.eight_digits(word(data, at + 7))
    # Without branches, since signs come in no order.
    is_standard = (
        ((sign == text.BLANK) | (sign == text.MINUS))
        & (byte(data, at + 2) == text.POINT)
        & ((high | low) >= 0)
        & ((letter == _E) | (letter == _D))
        & ((exponent_sign == text.MINUS) | (exponent_sign == text.PLUS))
        & text.is_digit(tens)
        & text.is_digit(ones)
    )
    mantissa = (high * 10**8 + low) * (1 - 2 * (sign == text.MINUS))
    exponent = (10 * tens + ones - 11 * text.ZERO) * (1 - 2 * (exponent_sign == text.MINUS))
    return text.scaled(float(mantissa), exponent - 3) if is_standard else np.nan


@part
def _alike(
    data: np.ndarray, model: int, offset: int, end: int, column: int, clocks: int, count: int, out: Records
) -> tuple[int, int]:
    """Collect the usual records that follow record `count - 1`, whose line is from `model` to `end`.

    Such a record begins as the next clock's last did, goes on as the model does up to the bias at `offset`, and
    has that in the standard's form. Returns how many there were, and where the last ends.
    """
    found, row = 0, out.rows[count - 1]
    for following in range(column + 1, clocks):
        start, earlier, stop = end + 1, out.latest[following], end + 1 + offset + _BIAS
        if stop >= data.size or earlier < 0:
            break
        differs = word(data, start) ^ word(data, earlier)
        for k in range(_HEAD, _MOST_BEFORE_BIAS, 8):
            at = min(k, offset - 8)
            differs |= word(data, start + at) ^ word(data, model + at)
        bias = _standard_bias(data, start + offset)
        if differs or not 0 < abs(bias) < text.BELOW_MARKERS_NS:
            break
        own_end = stop if byte(data, stop) == text.NEWLINE else text.line_end(data, stop)
        if own_end > stop and (own_end > stop + _AFTER_BIAS or not is_blank(byte(data, stop))):
            break
        record = np.uint64(count + found)
        out.rows[record], out.columns[record], out.starts[record] = row, following, start
        out.marks[record], out.values[record] = 0, bias
        found, end = found + 1, own_end
    return found, end


@kernel
def scan_rinex(data: np.ndarray, start: int, stations: bool, out: Records) -> tuple[int, int, int, int, int]:
    """Collect AS records, and AR records if asked, from byte `start` on.

    Returns why and where the scan stopped, and the numbers of epochs, clocks and records.
    """
    epochs = clocks = count = 0
    column, known, known_length = -1, 0, 0
    status = text.OK
    may_continue = False
    end = start - 1
    while end + 1 < data.size:
        start = end + 1
        end = text.line_end(data, start)
        kind = 0
        if end - start > 3 and is_blank(byte(data, start + 2)):
            kind = 256 * byte(data, start) + byte(data, start + 1)
        if kind == _CR or kind == _DR or kind == _MS or (kind == _AR and not stations):
            may_continue = True
            continue
        if kind != _AS and kind != _AR:
            position = skip_blanks(data, start, end)
            if position == end:
                continue
            number = _seconds_as_ns(data, position, end)[0]
            if not may_continue or (number != number and text.no_value(data, position, end) < 0):
                status = text.BAD_RECORD
                break
            may_continue = False
            continue

        position = first = skip_blanks(data, start + 3, end)
        key = 0
        while position < end and text.BLANK < byte(data, position) < 127:
            key = key << 7 | byte(data, position)
            position += 1
        if not first < position <= first + _LONGEST_NAME:
            status = text.BAD_NAME
            break
        column = text.find_key(out.keys, clocks, key if kind == _AS else -key, column)
        if column == clocks:
            if clocks == text.MAX_CLOCKS:
                status = text.TOO_MANY_CLOCKS
                break
            out.keys[column] = key if kind == _AS else -key
            clocks += 1

        has_head = position < start + _HEAD
        position = skip_blanks(data, position, end)
        has_head &= position >= start + _HEAD
        out.latest[column] = start if has_head else -1
        if 24 <= known_length <= min(32, end - position) and _same_epoch(data, position, known, known_length):
            position += known_length
        else:
            known = position
            moment, position = text.epoch(data, position, end)
            known_length = position - known
            if moment < 0:
                status = text.BAD_EPOCH
                break
            if epochs == 0 or moment != out.epochs[epochs - 1]:
                out.epochs[epochs], out.offsets[epochs] = moment, start
                epochs += 1

        values, stop = text.field(data, position, end)
        if not 1 <= values <= 6 or not is_blank(byte(data, position)):
            status = text.BAD_COUNT
            break
        may_continue = values > 2
        position, after_count = skip_blanks(data, stop, end), stop
        bias, stop = _seconds_as_ns(data, position, end)
        mark = 0
        if not 0 < abs(bias) < text.BELOW_MARKERS_NS:
            if bias != bias:
                stop = text.no_value(data, position, end)
            if stop < 0:
                status = text.BAD_BIAS
                break
            if bias != bias or text.is_nines(bias):
                bias, mark = np.nan, NO_CLOCK
            elif bias == 0 and kind == _AS:
                mark = ZERO_BIAS
        if values <= 2 and skip_blanks(data, min(stop + _AFTER_BIAS, end), end) < end:
            status = text.BAD_RECORD
            break
        out.rows[count], out.columns[count], out.starts[count] = epochs - 1, column, start
        out.marks[count], out.values[count] = mark, bias
        count += 1
        offset = stop - _BIAS - start
        if has_head and values <= 2 and after_count < start + offset <= position and 16 <= offset <= _MOST_BEFORE_BIAS:
            more, end = _alike(data, start, offset, end, column, clocks, count, out)
            column, count = column + more, count + more
    return status, start, epochs, clocks, count
