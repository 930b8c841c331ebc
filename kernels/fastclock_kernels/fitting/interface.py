"""The one signature of a model's kernel:

    fit(window: Window, model: Model, scratch: Scratch, forecast) -> Vector

It fills forecast[lead, lane] from the window's end on, and returns the mean square of its fit
residuals, or NaN in the lanes where it sits out. Lanes that are not `usable` may hold anything.
"""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.fitting.window import Extent
from fastclock_kernels.jit import by_address
from fastclock_kernels.lanes import Mask, empty, splat


class Window(NamedTuple):
    values: np.ndarray
    """[sample, lane]: screened biases in ns, NaN where missing. Only the first `length` count."""
    length: int
    extent: Extent
    usable: Mask
    """Where the window has enough values for this model."""


class Model(NamedTuple):
    parameters: np.ndarray
    """float64 [n], in the order of the kernel's `PARAMETERS`."""
    table: np.ndarray
    """Fixed regressors, laid out as `regressors` describes."""
    row: int
    """This model's first row in `table`."""
    size: int
    """How many regressors it has."""
    wants_variance: bool
    """If no scheme reads the residuals, a kernel may return 0 for them."""
    screen: bool


class Scratch(NamedTuple):
    """Room to work in. Each but the last is [n, lane]."""

    series: np.ndarray
    """At least as long as the window and the forecast together."""
    curve: np.ndarray
    """The same."""
    matrix: np.ndarray
    """A triangle of size + 1 rows."""
    vector: np.ndarray
    """size + 4."""
    rows: np.ndarray
    """int64 [PIECE], for row numbers."""


PIECE = 96
"""Rows that stay in the nearest cache. `series` and `curve` also hold this many rows of size + 2 values."""

address_of, fit_at = by_address(
    Window(values=empty(0), length=0, extent=Extent(*[splat(0)] * 5), usable=splat(0) > 0),
    Model(parameters=np.empty(0), table=np.empty((0, 0, 0)), row=0, size=0, wants_variance=True, screen=True),
    Scratch(series=empty(0), curve=empty(0), matrix=empty(0), vector=empty(0), rows=np.empty(0, np.int64)),
    empty(0),
)
"""`fit_at(address_of(fit), window, model, scratch, forecast)` calls a kernel's `fit`."""
