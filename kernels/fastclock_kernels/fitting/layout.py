"""The arguments of `fit_and_score`. Lengths are in samples."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.fitting.interface import PIECE, Scratch, address_of
from fastclock_kernels.fitting.models import KERNELS
from fastclock_kernels.fitting.products import Marks
from fastclock_kernels.fitting.screening import CONTEXT, WORK_ROWS
from fastclock_kernels.fitting.window import Steps
from fastclock_kernels.lanes import empty

ELSEWHERE = -1
"""In place of a kernel's number: the forecast is made outside the kernels."""

MODEL = np.dtype([("kernel", "i8"), ("window", "i8"), ("row", "i8"), ("kept", "i8"), ("coverage", "f8")])
"""Positions in `KERNELS`, `Design.windows`, `Design.regressors` and `Kept.windows`, or -1; and the share of values
that it needs."""


class Block(NamedTuple):
    """Arrays that do not apply are empty."""

    bias: np.ndarray
    """[panel, row, column]: one panel of all clocks, or a panel for each tile."""
    flags: np.ndarray
    """Like `bias`: 1 where the product declares a jump."""
    steps: Steps
    passed: np.ndarray
    """[origin]: the position in `steps` of the first from the cutoff on."""
    groups: np.ndarray
    """[origin, tile]: a group is the clocks of one orbital period."""
    references: np.ndarray
    """[origin, tile, lane]: 1 where the clock is the product's reference."""
    served: np.ndarray
    """[origin, tile, lane]: how many rows before the cutoff are of the vehicle there."""
    remaining: np.ndarray
    """The same from the cutoff on."""
    first_cutoff: int
    """The row at which the first segment's data ends."""


class Design(NamedTuple):
    """What is the same for every block."""

    step: int
    latency: int
    """From the cutoff to the origin."""
    marks: Marks
    windows: np.ndarray
    """The distinct fit lengths, the study's own first."""
    short: int
    """The longest window that gets a copy of its own."""
    long: np.ndarray
    """`short`, then the longer windows, ascending."""
    models: np.ndarray
    """[model] of `MODEL`."""
    parameters: np.ndarray
    """[group, model, n]"""
    regressors: np.ndarray
    """[group, block, row, 4]"""
    sizes: np.ndarray
    """[group, model]: the number of regressors."""
    screen: bool
    wants_variance: bool


class Room(NamedTuple):
    """One thread's working arrays, [..., lane] but for `work`."""

    window: np.ndarray
    long: np.ndarray
    """The one copy that all long windows share."""
    present: np.ndarray
    """[long window]: its number of values."""
    roughness: np.ndarray
    flags: np.ndarray
    truth: np.ndarray
    """From the cutoff on, like `forecasts`."""
    forecasts: np.ndarray
    """[model, lead]"""
    work: np.ndarray
    """For screening one clock."""
    scratch: Scratch
    kernels: np.ndarray
    """[model]: the address of its kernel in this process, or 0."""


def room_for(design: Design) -> Room:
    length, size = int(design.windows.max()), int(design.sizes.max())
    reach = design.latency + int(design.marks.ends[-1])
    rows = max(length + reach, PIECE * (size + 2))
    forecasts = empty(len(design.models), reach)
    forecasts[...] = np.nan
    return Room(
        window=empty(length),
        long=empty(int(design.long[-1])),
        present=empty(design.long.size),
        roughness=empty(design.long.size),
        flags=empty(rows),
        truth=empty(reach),
        forecasts=forecasts,
        work=np.empty((WORK_ROWS, length + reach + CONTEXT)),
        scratch=Scratch(
            series=empty(rows),
            curve=empty(rows),
            matrix=empty((size + 1) * (size + 2) // 2),
            vector=empty(size + 4),
            rows=np.empty(PIECE, np.int64),
        ),
        kernels=np.array([0 if k == ELSEWHERE else address_of(KERNELS[k].fit) for k in design.models["kernel"]]),
    )


class Kept(NamedTuple):
    """Details for work outside the kernel, each [origin, tile, ..., lane] or empty."""

    verdicts: np.ndarray
    clean: np.ndarray
    """How many of the marks lie before the first fault."""
    truth: np.ndarray
    """[lead], from the origin on."""
    forecasts: np.ndarray
    """[model, lead]; NaN where the model sat out."""
    windows: np.ndarray
    """[sample]: the screened windows of the models that run elsewhere, one after another."""
