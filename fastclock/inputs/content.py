"""A file's text, whatever its compression, encoding and line ends."""

import codecs
import io
import os
import re
from collections.abc import Callable, Generator
from typing import Any

from isal import igzip, igzip_lib

from fastclock.inputs import limits
from fastclock.support.errors import FastclockError

_GZIP, _COMPRESS, _XZ = b"\x1f\x8b", b"\x1f\x9d", b"\xfd7zXZ\0"
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")
NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_PART_BYTES = 1 << 21
_USUAL_LZW_RATIO = 8  # a file that grows more is expanded twice
_MARKS = (  # UTF-32 first: its little-endian mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class BadFile(FastclockError):
    """A file that cannot be read as it is. `--skip-bad` goes on past these."""


class Excerpt(bytes):
    """A part of a file's text, whose lines keep their numbers."""

    lines_before = 0


def line_number(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1 + (data.lines_before if isinstance(data, Excerpt) else 0)


def bad_file(path: str, cause: str, line: int | None = None) -> BadFile:
    return BadFile(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def bad_line(path: str, data: bytes, offset: int, cause: str) -> BadFile:
    """The error for the line of `data` that starts at `offset`, quoting it."""
    line = data[offset : offset + 100].split(b"\n")[0].rstrip().decode("latin-1")
    return bad_file(path, f"{cause}: {line!r}", line_number(data, offset))


def is_netcdf(path: str) -> bool:
    try:
        if not os.path.isfile(path):  # a pipe can be read only once
            return False
        with open(path, "rb", buffering=0) as file:
            return file.read(4) in NETCDF_MARKS
    except OSError:
        return False


def read_content(path: str, size: int | None = None) -> bytes:
    """The bytes of a file: decompressed, in an ASCII-compatible encoding, lines ending in LF or CRLF."""
    return plain_text(path, read_bytes(path, size))


def read_parts(path: str) -> Generator[bytes, None, None]:
    """A plain or gzipped file a part at a time, in an ASCII-compatible encoding if it marks its own."""
    try:
        with open(path, "rb") as raw:
            file = igzip.IGzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
            part, size = file.read(_PART_BYTES), 0
            encoding = next((name for mark, name in _MARKS if part.startswith(mark)), None)
            decoder = encoding and codecs.getincrementaldecoder(encoding)()
            part = part.removeprefix(codecs.BOM_UTF8)
            while part:
                _check_size(path, size := size + len(part))
                following = file.read(_PART_BYTES)
                yield decoder.decode(part, not following).encode() if decoder else part
                part = following
    except (OSError, EOFError, UnicodeError, igzip_lib.IsalError) as error:  # type: ignore[misc]
        raise bad_file(path, getattr(error, "strerror", None) or f"is cut or corrupt ({error})") from None


def read_bytes(path: str, size: int | None = None) -> bytes:
    """The bytes of a file, decompressed."""
    try:
        with open(path, "rb", buffering=0) as file:
            _check_size(path, os.fstat(file.fileno()).st_size if size is None else size)
            data = file.readall()
    except OSError as error:
        raise bad_file(path, error.strerror or str(error)) from None
    return decompress(path, data)


def decompress(path: str, data: bytes) -> bytes:
    for _ in range(2):  # some servers compress a compressed file again
        if data.startswith(_GZIP):
            data = _gunzip(path, data)
        elif data.startswith(_COMPRESS):
            data = _uncompress(path, data)
        elif _BZIP2.match(data):
            import bz2

            data = _inflate(path, data, "bzip2", bz2.BZ2Decompressor, OSError)
        elif data.startswith(_XZ):
            import lzma

            data = _inflate(path, data, "xz", lzma.LZMADecompressor, lzma.LZMAError)
    return data


def _check_size(path: str, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise bad_file(path, f"holds more than the limit of {limits.FILE_BYTES / 2**30:g} GiB; split it by day")


def _gunzip(path: str, data: bytes) -> bytes:
    # The last four bytes give the size, which usually lets one call do all the work.
    step = min(max(int.from_bytes(data[-4:], "little") + 1, 1 << 16), 1 << 26)
    parts: list[bytes] = []
    size = 0
    while data.startswith(_GZIP):
        stream = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)
        while not stream.eof:
            try:
                parts.append(stream.decompress(data, step))
            except igzip_lib.IsalError as error:  # type: ignore[misc]
                raise bad_file(path, f"the gzip data is corrupt ({error}); download it again") from None
            if not stream.eof and not parts[-1]:
                raise bad_file(path, "the gzip data is cut short; download it again")
            data, size = b"", size + len(parts[-1])
            _check_size(path, size)
        data = stream.unused_data
    if data.strip(b"\0\r\n"):
        raise bad_file(path, "the gzip data is corrupt (other bytes follow its end); download it again")
    return b"".join(parts)


def _inflate(path: str, data: bytes, name: str, start: Callable[[], Any], fault: type[Exception]) -> bytes:
    """One stream after another, through a decompressor of the standard library."""
    parts: list[bytes] = []
    size = 0
    while data:
        stream = start()
        try:
            parts.append(stream.decompress(data, limits.FILE_BYTES + 1 - size))
        except fault as error:
            raise bad_file(path, f"the {name} data is corrupt ({error}); download it again") from None
        size += len(parts[-1])
        _check_size(path, size)
        if not stream.eof:
            raise bad_file(path, f"the {name} data is cut short; download it again")
        data = stream.unused_data.lstrip(b"\0\r\n")
    return b"".join(parts)


def _uncompress(path: str, data: bytes) -> bytes:
    import numpy as np

    from fastclock_kernels.parsing import lzw

    flags = data[2] if len(data) > 2 else 0
    most_bits, clears = flags & 0x1F, bool(flags & 0x80)
    packed = lzw.words_of(np.frombuffer(data + bytes(lzw.WORD), np.uint8, offset=min(3, len(data))))
    table = np.empty((1 << lzw.MOST_BITS, 2), np.uint32)
    room = min(_USUAL_LZW_RATIO * len(data), limits.FILE_BYTES)
    while 9 <= most_bits <= lzw.MOST_BITS:
        out = io.BytesIO(bytes(room + lzw.SPARE))  # unlike an array, it becomes bytes without a copy
        size = lzw.expand(packed, most_bits, clears, table, lzw.words_of(np.frombuffer(out.getbuffer(), np.uint8)))
        if size == lzw.CORRUPT:
            break
        if size <= room:
            out.truncate(size)
            return out.getvalue()
        _check_size(path, room := size)
    raise bad_file(path, "the .Z data is corrupt; download it again")


def plain_text(path: str, data: bytes) -> bytes:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:4]:
        if re.match(rb"(?:[^\0]\0){4}", data):
            encoding = "utf-16-le"
        elif re.match(rb"(?:\0[^\0]){4}", data):
            encoding = "utf-16-be"
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise bad_file(path, f"starts as {encoding.upper()} text but is cut or corrupt") from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if data.find(b"\n", 0, 4096) < 0 and b"\r" in data[:4096]:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data
