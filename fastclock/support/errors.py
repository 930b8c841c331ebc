"""How fastclock tells its user about a problem, or about a choice it made."""

import difflib
import importlib
import logging
import warnings
from collections.abc import Iterable
from types import ModuleType


class FastclockError(ValueError):
    """Bad input or a bad option. The message names the cause and what would work."""


class MissingExtra(FastclockError):
    """An optional library is not installed."""


class FastclockWarning(UserWarning):
    """The work goes on, but the result may not mean what the user expects."""


def note(message: str) -> None:
    """Log a remark; the command line prints it on stderr."""
    logging.getLogger("fastclock").info("%s", message)


def warn(message: str) -> None:
    warnings.warn(message, FastclockWarning, stacklevel=2)


def unknown(kind: str, given: object, choices: Iterable[str]) -> FastclockError:
    """The error for a name that is not among `choices`."""
    names = list(choices)
    close = difflib.get_close_matches(str(given).lower(), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return FastclockError(f"unknown {kind} {given!r}{hint}; choose from {', '.join(names)}")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(
            f"{purpose} needs {module}: install fastclock with its {extra} extra, "
            f'as in pip install ".[{extra}]" from a clone'
        ) from None


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
