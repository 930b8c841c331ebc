"""Settings laid on a timeline and a set of clocks: all that is known before any sample is read."""

import functools
from collections import Counter

import numpy as np

from fastclock.clocks.names import system_of
from fastclock.clocks.periods import period_schedules
from fastclock.clocks.source import ClockSource
from fastclock.clocks.survey import Surveyor
from fastclock.clocks.vehicles import Slots, Vehicles
from fastclock.engine.tiling import Tiling
from fastclock.engine.timeline import Timeline, samples_in
from fastclock.methods.model_tables import Shape
from fastclock.methods.models import Lengths, Model
from fastclock.methods.settings import Settings
from fastclock.support.errors import FastclockError, listing
from fastclock.support.times import HOUR
from fastclock_kernels.fitting.layout import MODEL, Design
from fastclock_kernels.fitting.products import Marks
from fastclock_kernels.fitting.screening import CONTEXT
from fastclock_kernels.lanes import WIDTH
from fastclock_kernels.scoring.errors import FEWEST_CLOCKS
from fastclock_kernels.status import COVERAGE, FEWEST_VALUES
from fastclock_kernels.survey.reference_steps import LOOKBACK

MEDIAN = "median"

_SHORT_WINDOW = 6 * HOUR


class Plan:
    """One pool of models over one timeline. A sweep of fit lengths has a design for each."""

    def __init__(
        self, settings: Settings, timeline: Timeline, source: ClockSource, slots: Slots | None, truth_stride: int = 1
    ) -> None:
        """The truth has a value in every `truth_stride` rows."""
        names, grid = list(source.names), timeline.grid
        self.timeline, self.names, self.models = timeline, names, settings.pool
        self.pairs = len(self.models) * (len(self.models) + 1) // 2
        self.squares = np.array([m * (m + 3) // 2 for m in range(len(self.models))])
        """The positions, among the pairs, of each model with itself."""
        self.screen, self.datum = settings.options.screen, _datum(settings.options.datum, names)
        """None, `MEDIAN`, or the position of a clock."""
        self.marks = marks_of(timeline, truth_stride)
        self.vehicles = None
        if slots is not None:
            self.vehicles = Vehicles(slots, timeline.grid, timeline.end(timeline.count - 1), names)

        lengths = [[self._window(model, fit) for model in self.models] for fit in timeline.fits]
        longest = max(*timeline.fits, *map(max, lengths))
        read, columns = source.among_all() if self.screen else (source, list(range(len(names))))
        self.surveyor, self.columns = Surveyor(read.names, grid), np.array(columns)
        """Screening reads all the input's clocks, among which the study's have these columns."""
        self.lookback = max(max(longest, CONTEXT) + LOOKBACK, 2 * self.surveyor.window)
        """How many rows before its cutoff a segment reads."""
        periodic = any(model.uses_periods for model in self.models)
        last = grid.epoch(timeline.cutoff(timeline.count - 1))
        schedules = period_schedules(names, settings.options.periods or {}, slots, grid.start, last)
        schedules = schedules if periodic else [((grid.start, 0),)] * len(names)
        self.tiling = Tiling(names, schedules, by_system=self.datum == MEDIAN)
        self.own_panels = not self.tiling.are_neighbours or longest * grid.interval > _SHORT_WINDOW
        """Whether each tile's clocks are first copied together. A long window is then read faster."""
        wants_variance = any(scheme.uses_fit_variance for scheme in settings.weightings)
        self.designs = [self._design(fit, own, wants_variance) for fit, own in zip(timeline.fits, lengths, strict=True)]

    @functools.cached_property
    def kept_samples(self) -> int:
        """How many samples of its windows a segment hands to the members that run outside the kernel."""
        kept = [(own.windows, own.models[own.models["kept"] >= 0]) for own in self.designs]
        return max(int((models["kept"] + windows[models["window"]]).max(initial=0)) for windows, models in kept)

    def reads(self, source: ClockSource) -> ClockSource:
        """The source whose rows the study's blocks hold."""
        return source.among_all()[0] if self.screen else source

    @property
    def is_rescored(self) -> bool:
        """Whether the products that weights learn from can only be made outside the kernel."""
        return self.datum is not None or any(model.kind.kernel is None or model.is_reserve for model in self.models)

    def _window(self, model: Model, fit: int) -> int:
        timeline, grid = self.timeline, self.timeline.grid
        if model.options["fit"] is not None:
            return samples_in(model.options["fit"], grid, f"model {model.label}: its own fit", FEWEST_VALUES)
        return (
            model.kind.window(Lengths(fit, timeline.step, timeline.reach, grid.interval)) if model.kind.window else fit
        )

    def _places_of_kept(self, lengths: list[int]) -> list[int]:
        """Where each model's window starts in `Kept.windows`, or -1. Models that would have the same share one."""
        places: dict[tuple[int, float], int] = {}
        return [
            places.setdefault((length, model.kind.coverage), sum(own for own, _ in places))
            if model.kind.kernel is None and not model.is_outside
            else -1
            for model, length in zip(self.models, lengths, strict=True)
        ]

    def _design(self, fit: int, lengths: list[int], wants_variance: bool) -> Design:
        timeline, interval = self.timeline, self.timeline.grid.interval
        short = max(CONTEXT, _SHORT_WINDOW // interval)
        shapes = [Shape(length, timeline.reach, interval, 0, timeline.step * (length > short)) for length in lengths]
        prepared = [
            [model.prepare(shape._replace(period=period)) for model, shape in zip(self.models, shapes, strict=True)]
            for period in self.tiling.periods
        ]
        tables = [[own.regressors for own in group] for group in prepared]
        cells = [table.size for group in tables for table in group]
        windows = list(dict.fromkeys([fit, *lengths]))
        models = np.zeros(len(self.models), MODEL)
        models["window"] = [windows.index(length) for length in lengths]
        models["coverage"] = [model.kind.coverage for model in self.models]
        models["kept"] = self._places_of_kept(lengths)
        return Design(
            step=timeline.step,
            latency=timeline.latency,
            marks=marks_of(timeline),
            windows=np.array(windows),
            short=short,
            models=models,
            kernels=np.array([[own.kernel for own in group] for group in prepared]),
            parameters=_padded([[own.parameters for own in group] for group in prepared]),
            regressors=np.concatenate([*(table.ravel() for group in tables for table in group), np.zeros(WIDTH)]),
            starts=(np.cumsum(cells) - cells).reshape(len(tables), -1),
            sizes=np.array([[table.shape[1] for table in group] for group in tables]),
            memory=max(own.memory for group in prepared for own in group),
            screen=self.screen,
            wants_variance=wants_variance,
            rescored=self.is_rescored,
        )


def marks_of(timeline: Timeline, stride: int = 1) -> Marks:
    ends = np.array(timeline.marks)
    return Marks(ends=ends, needed=COVERAGE * -(-ends // stride))


def _datum(given: str, names: list[str]) -> str | int | None:
    if given == "none":
        return None
    if given == MEDIAN:
        if max(Counter(map(system_of, names)).values()) < FEWEST_CLOCKS:
            raise FastclockError(
                f"a median datum needs {FEWEST_CLOCKS} clocks of one system; select more, or leave it out"
            )
        return MEDIAN
    found = [k for k, name in enumerate(names) if name == given] or [
        k for k, name in enumerate(names) if name.upper() == str(given).upper()
    ]
    if not found or len(names) < 2:
        raise FastclockError(
            f"unknown datum {given!r}; choose from none, median, or one of several selected clocks: {listing(names)}"
        )
    return found[0]


def _padded(vectors: list[list[np.ndarray]]) -> np.ndarray:
    """[group, model, n]"""
    longest = max(vector.size for group in vectors for vector in group)
    return np.array([[np.pad(vector, (0, longest - vector.size)) for vector in group] for group in vectors])
