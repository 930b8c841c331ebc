"""The arguments of `fit_and_score`. Lengths are in samples."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.fitting.interface import PIECE, Scratch, address_of
from fastclock_kernels.fitting.models import KERNELS
from fastclock_kernels.fitting.products import Marks
from fastclock_kernels.fitting.screening import CONTEXT
from fastclock_kernels.fitting.sliding import MOST_STEPS, Slides, slides_for
from fastclock_kernels.fitting.tracks import FIELDS
from fastclock_kernels.fitting.window import Steps
from fastclock_kernels.lanes import empty, zeros

ELSEWHERE = -1
"""In place of a kernel's number: the forecast is made outside the kernels."""

MODEL = np.dtype([("window", "i8"), ("kept", "i8"), ("coverage", "f8")])
"""Positions in `Design.windows` and `Kept.windows`, or -1; and the share of values
that it needs."""


class Block(NamedTuple):
    """Arrays that do not apply are empty."""

    bias: np.ndarray
    """[panel, row, column]: one panel of all clocks, or a panel for each tile."""
    columns: np.ndarray
    """[tile]: where it starts in the one panel."""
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
    """[origin, tile, lane]: how many rows before the cutoff are of the vehicle there; 0 in a spare lane."""
    remaining: np.ndarray
    """The same from the cutoff on."""
    first_cutoff: int
    """The row at which the first segment's data ends."""
    first_row: int
    """The number of row 0, counted from 1970."""


class Design(NamedTuple):
    """What is the same for every block."""

    step: int
    latency: int
    """From the cutoff to the origin."""
    marks: Marks
    windows: np.ndarray
    """The distinct fit lengths, the study's own first."""
    short: int
    """The longest window that is copied afresh at each origin. Longer ones slide."""
    models: np.ndarray
    """[model] of `MODEL`."""
    kernels: np.ndarray
    """[group, model]: a position in `KERNELS`, or `ELSEWHERE`."""
    parameters: np.ndarray
    """[group, model, n]"""
    regressors: np.ndarray
    """Every table, one after another, and some zeros."""
    starts: np.ndarray
    """[group, model]: where each begins."""
    sizes: np.ndarray
    """[group, model]: the number of regressors."""
    memory: int
    """The most vectors that a model keeps."""
    screen: bool
    wants_variance: bool
    rescored: bool
    """Whether the errors are left to `rescore`."""


class Room(NamedTuple):
    """One thread's working arrays, [..., lane] but for `track`, `edits` and `kernels`."""

    window: np.ndarray
    flags: np.ndarray
    truth: np.ndarray
    """From the cutoff on, like `forecasts`."""
    forecasts: np.ndarray
    """[model, lead]"""
    track: np.ndarray
    edits: np.ndarray
    """Both for screening one clock."""
    memory: np.ndarray
    """[model, n]"""
    scratch: Scratch
    kernels: np.ndarray
    """[group, model]: the address of its kernel in this process, or 0."""


def room_for(design: Design) -> Room:
    length, size = int(design.windows.max()), int(design.sizes.max())
    short = min(length, design.short)
    reach = design.latency + int(design.marks.ends[-1])
    rows = max(length + reach, PIECE * (size + 4))
    forecasts = empty(len(design.models), reach)
    forecasts[...] = np.nan
    return Room(
        window=empty(short),
        flags=empty(max(short, reach)),
        truth=empty(reach),
        forecasts=forecasts,
        track=np.empty((FIELDS, max(short, MOST_STEPS, CONTEXT) + reach)),
        edits=np.empty((short, 2)),
        memory=zeros(len(design.models), design.memory),
        scratch=Scratch(
            series=empty(rows),
            curve=empty(rows),
            matrix=empty((size + 1) * (size + 2) // 2),
            vector=empty(size + 6),
        ),
        kernels=np.array(
            [[0 if k == ELSEWHERE else address_of(KERNELS[k].fit) for k in own] for own in design.kernels]
        ),
    )


def slides_of(design: Design) -> Slides | None:
    lengths = design.windows * (design.windows > design.short)
    return slides_for(lengths, design.step) if lengths.any() else None


class Kept(NamedTuple):
    """Details for work outside the kernel, each [origin, tile, ..., lane] or empty."""

    verdicts: np.ndarray
    clean: np.ndarray
    """How many of the marks lie before the first fault."""
    truth: np.ndarray
    """[lead], from the origin on."""
    forecasts: np.ndarray
    """[model, lead]; NaN where the model sat out. Those of the models that run elsewhere are left to be filled."""
    windows: np.ndarray
    """[sample]: the screened windows of the models that run elsewhere, one after another."""
