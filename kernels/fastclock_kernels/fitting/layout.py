"""The arguments of `fit_and_score`."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.fitting.workspace import Scratch


class Block(NamedTuple):
    """Arrays that do not apply are empty."""

    bias: np.ndarray
    """[panel, row, column]: one panel of all clocks, or a panel for each tile."""
    flags: np.ndarray
    """Like `bias`: 1 where the product declares a jump."""
    steps: np.ndarray
    """[system, row]: steps of whole constellations."""
    tenure: np.ndarray
    """[origin, tile, 2, lane]: rows before, and from, the origin that are of one vehicle."""
    first_origin: int


class Design(NamedTuple):
    """What is the same for every block. Lengths are in samples."""

    step: int
    marks: np.ndarray
    """Ascending lengths up to which errors are scored; the last is the horizon."""
    windows: np.ndarray
    """The distinct fit lengths, the study's own first."""
    models: np.ndarray
    """[model, (kernel, window, anchor, differences, first row in `regressors`)]"""
    regressors: np.ndarray
    """[group, block, row, 4]"""
    sizes: np.ndarray
    """[group, model]: the number of regressors."""
    tiles: np.ndarray
    """[tile, (group, system)]; a group is the clocks of one orbital period."""
    long: np.ndarray
    """Ascending: the longest length that counts as short, then those of the long windows, which are
    carried over constellation steps."""
    screen: bool
    variance: bool
    datum: bool


class Room(NamedTuple):
    """One thread's working arrays."""

    window: np.ndarray
    long: np.ndarray
    found: np.ndarray
    flags: np.ndarray
    truth: np.ndarray
    forecasts: np.ndarray
    sorting: np.ndarray
    scratch: Scratch


class Kept(NamedTuple):
    """Details for work outside this kernel, each [origin, tile, ..., lane] or empty."""

    verdicts: np.ndarray
    truth: np.ndarray
    forecasts: np.ndarray
    windows: np.ndarray
    """[model, position]: the screened windows of external models."""
