"""Backtests of atomic-clock prediction for whole GNSS constellations.

The names in `__all__` are the public interface. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fastclock._version import __version__
from fastclock.support.errors import FastclockError, FastclockWarning

__all__ = [
    "FastclockError",
    "FastclockWarning",
    "__version__",
    "backtest",
    "ingest",
    "open_study",
    "predict",
    "read_clocks",
    "register_model",
    "register_scheme",
    "report",
    "significance",
    "simulate",
    "summarize",
    "sweep",
    "write_study",
]

if TYPE_CHECKING:
    from fastclock.api import (
        backtest,
        ingest,
        open_study,
        predict,
        read_clocks,
        register_model,
        register_scheme,
        report,
        significance,
        simulate,
        summarize,
        sweep,
        write_study,
    )
else:

    def __getattr__(name: str) -> Any:
        """Load numba and xarray on first use, so that the command line starts without them."""
        if name in __all__:
            return getattr(importlib.import_module("fastclock.api"), name)
        raise AttributeError(f"module 'fastclock' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
