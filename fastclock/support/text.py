"""Users' text: read as TOML, and kept as text in a terminal and in a spreadsheet."""

import tomllib
from typing import Any

from fastclock.support.errors import FastclockError


def parse_toml(data: bytes, path: str) -> dict[str, Any]:
    try:
        return tomllib.loads(data.rstrip(b"\x1a").decode())  # that is DOS's end of file
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FastclockError(f"{path}, line {line}: is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise FastclockError(
            f"{path}: is not valid TOML: {error}; text needs straight quotes, and a path with \\ single ones"
        ) from None


def printable(text: str) -> str:
    """Control characters spelt out, so that a name cannot move the cursor or break a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def csv_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
