"""What passes between the stages of the engine, a block of segments at a time."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastclock.clocks.source import Samples
from fastclock.clocks.survey import Stretch
from fastclock_kernels.fitting.layout import Kept
from fastclock_kernels.fitting.products import Scores


class Job(NamedTuple):
    number: int
    segments: range
    rows: range
    detailed: bool
    """Whether to keep forecasts and truth."""
    samples: Samples | None
    """Those rows, or none at all if they are known to be empty; None if the worker is to read them."""
    outside: dict[int, np.ndarray]
    """By model, the pool's outside forecasts: [origin, lead, clock]."""
    truth: "Job | None" = None
    """The same segments of a separate truth."""


class Curves(NamedTuple):
    forecasts: np.ndarray
    """[origin, tile, model, lead, lane]; NaN where the model sat out."""
    truth: np.ndarray
    """[origin, tile, lead, lane]; NaN where the clock cannot be scored at all."""
    own_truth: np.ndarray
    """The same of the fitted product, which alone may be learned from."""


@dataclass
class Scored:
    """One block under one fit length."""

    segments: range
    scores: Scores
    curves: Curves | None = None
    """Only if the job was detailed."""
    excuses: dict[int, str] = field(default_factory=dict)
    """Why users' models sat out."""
    suspicious: dict[int, np.ndarray] = field(default_factory=dict)
    """For the pool's outside forecasts, as `count_suspicious` gives it."""
    pending: "Pending | None" = None
    """Set until the members with a state have forecast, and `complete` has scored the pool."""


class Outcome(NamedTuple):
    """What happened after each cutoff, as in `Kept` and `Scores`."""

    values: np.ndarray
    verdicts: np.ndarray
    clean: np.ndarray
    stepped: np.ndarray


class Pending(NamedTuple):
    kept: Kept
    other: Outcome | None
    detailed: bool


class Fitted(NamedTuple):
    number: int
    by_fit: list[Scored]
    stretches: list[Stretch]
    """Of the study's clocks."""
