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
    start: int
    """Its first sample, counted from 1970, so that it is the same in every block."""
    edition: int
    """While that of a long window stays the same, so do the samples that it shared with earlier ones."""


class Model(NamedTuple):
    parameters: np.ndarray
    """float64 [n], in the order of the kernel's `PARAMETERS`."""
    table: np.ndarray
    """Its fixed regressors, row after row; `regressors.regressor` reads one."""
    size: int
    """How many regressors it has."""
    wants_variance: bool
    """If no scheme reads the residuals, a kernel may return 0 for them."""
    screen: bool
    memory: np.ndarray
    """[n, lane]: its own from call to call, and zero at first. It may save work, but never change a result."""


class Scratch(NamedTuple):
    """Room to work in. Each is [n, lane]."""

    series: np.ndarray
    """At least as long as the window and the forecast together."""
    curve: np.ndarray
    """The same."""
    matrix: np.ndarray
    """A triangle of size + 1 rows."""
    vector: np.ndarray
    """size + 6."""


PIECE = 96
"""Rows that stay in the nearest cache. `series` and `curve` also hold this many rows of size + 4 values."""

address_of, fit_at = by_address(
    Window(values=empty(0), length=0, extent=Extent(*[splat(0)] * 5), usable=splat(0) > 0, start=0, edition=0),
    Model(
        parameters=np.empty(0),
        table=np.empty(0),
        size=0,
        wants_variance=True,
        screen=True,
        memory=empty(0),
    ),
    Scratch(series=empty(0), curve=empty(0), matrix=empty(0), vector=empty(0)),
    empty(0),
)
"""`fit_at(address_of(fit), window, model, scratch, forecast)` calls a kernel's `fit`."""
