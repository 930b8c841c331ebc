"""What a model's kernel is told, and the room it works in."""

from typing import NamedTuple

import numpy as np

LEAST_SQUARES, GREY, KALMAN, EXTERNAL = range(4)


class Options(NamedTuple):
    anchor: bool
    """Shift the forecast to pass through the last value."""
    differences: bool
    """Fit the first differences, and sum them from the last value."""
    variance: bool
    """Whether any scheme asks for the mean square of the fit residuals."""
    screen: bool


class Scratch(NamedTuple):
    """Each but the last is [enough, lane]."""

    series: np.ndarray
    curve: np.ndarray
    matrix: np.ndarray
    vector: np.ndarray
    rows: np.ndarray
    """Room for row numbers."""
