"""The table of models."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastclock.methods import plugins
from fastclock.methods.model_tables import (
    Shape,
    Tables,
    ar_tables,
    kalman_tables,
    no_tables,
    polynomial_tables,
    ridge_stride,
)
from fastclock.methods.predictors import MODEL, OUTSIDE, Predictor
from fastclock.methods.specs import Spec, SpecOption, choice, duration, number, parse_specs, switch
from fastclock.support.errors import FastclockError, unknown
from fastclock.support.times import DAY
from fastclock_kernels.fitting.layout import ELSEWHERE
from fastclock_kernels.fitting.models import KERNELS
from fastclock_kernels.status import COVERAGE

MOST_MODELS = 64

_KERNEL_NUMBERS = {module.__name__.rpartition(".")[2]: number for number, module in enumerate(KERNELS)}


class Lengths(NamedTuple):
    """A study's, in samples; and its interval in ns."""

    fit: int
    step: int
    reach: int
    interval: int


@dataclass(frozen=True)
class ModelKind:
    kernel: str | None
    """A file in `fastclock_kernels/fitting/models`; None if the forecast is made elsewhere."""
    options: dict[str, SpecOption]
    """Besides `fit` and `reserve`, which every model has. The kernel gets those that its `PARAMETERS` name."""
    tables: Callable[[dict[str, Any], Shape], Tables] = no_tables
    window: Callable[[Lengths], int] | None = None
    """Its default window in samples. None for the study's."""
    coverage: float = COVERAGE
    """The share of its window's values that it needs."""
    sits_out: str = ""
    """Why else it may not run, for a warning."""
    in_order: bool = False
    """Whether it has a state, and so runs with the learners: see `engine/members.py`."""


_SHIFTS = {"anchor": switch(False), "diff": switch(False)}


def _harmonics(default: int) -> dict[str, SpecOption]:
    return {"harmonics": number(default, 0, 8, whole=True), "period": duration()}


def _polynomial(degree: int) -> ModelKind:
    return ModelKind("least_squares", {**_SHIFTS, **_harmonics(0)}, functools.partial(polynomial_tables, degree))


def _five_days(study: Lengths) -> int:
    return max(study.fit, 5 * DAY // study.interval, 96)


def _since_last_cutoff(study: Lengths) -> int:
    """And a little before, so that differences reach across."""
    return study.step + 8 * ridge_stride(study.step, study.reach, study.interval)


_AR = {
    "order": number(None, 0, 24, whole=True),
    "max_order": number(8, 0, 24, whole=True),
    "criterion": choice(1, {"aic": 0, "bic": 1}),
}
_RIDGE = {
    **_harmonics(4),
    "trend": duration(),
    "drift": switch(True),
    "memory": number(120.0, 1, 1e6),
    "penalty": number(2.0, 0, 1e6, above=True),
}

MODELS = {
    "constant": _polynomial(0),
    "linear": _polynomial(1),
    "quadratic": _polynomial(2),
    "grey": ModelKind(
        "grey", _SHIFTS, sits_out="the values failed its ratio test, as they do near zero; try --no-screen"
    ),
    "kalman": ModelKind("kalman", _harmonics(3), kalman_tables, window=_five_days, coverage=0.0),
    "holt": ModelKind(
        "holt", {"alpha": number(0.8, 0, 1), "beta": number(0.05, 0, 1), "damping": number(1.0, 0, 1, above=True)}
    ),
    "ar": ModelKind("ar", _AR, ar_tables),
    "ridge": ModelKind(
        None,
        _RIDGE,
        window=_since_last_cutoff,
        coverage=0.0,
        sits_out="it never had four trials to learn from",
        in_order=True,
    ),
}

_OWN = ModelKind(kernel=None, options={})
_BATCH = ModelKind(kernel=None, options={}, sits_out="it returned NaN", in_order=True)
_OUTSIDE = ModelKind(kernel=None, options={}, sits_out="it never covered a whole horizon of a clock")


class Prepared(NamedTuple):
    """A model, ready for one `Shape`."""

    kernel: int
    parameters: np.ndarray
    regressors: np.ndarray
    memory: int


@dataclass(frozen=True)
class Model:
    label: str
    kind: ModelKind
    options: dict[str, Any]
    """Every option's value. `fit` is in ns, or None for the kind's default."""
    function: Callable[..., Any] | None = None
    """A user's model; or, for a batch model, what makes it."""

    @property
    def predictor(self) -> Predictor:
        own_window = bool(self.options["fit"] or self.kind.window)
        return Predictor(self.label, OUTSIDE if self.is_outside else MODEL, own_window)

    @property
    def is_outside(self) -> bool:
        """Whether its forecasts are read, not made."""
        return self.kind is _OUTSIDE

    @property
    def is_reserve(self) -> bool:
        """Whether it runs only where no other model can."""
        return bool(self.options.get("reserve"))

    @property
    def uses_periods(self) -> bool:
        """Whether it may treat clocks of different orbits differently."""
        offered = self.kind.options.get("harmonics")
        return self.kind is _BATCH or bool(offered and (offered.default or self.options["harmonics"]))

    def prepare(self, shape: Shape) -> Prepared:
        try:
            tables = self.kind.tables(self.options, shape)
        except FastclockError as error:
            raise FastclockError(f"{self.label}: {error}") from None
        values, name = {**self.options, **tables.derived}, tables.kernel or self.kind.kernel
        kernel = ELSEWHERE if name is None else _KERNEL_NUMBERS[name]
        parameters = [values[own] for own in KERNELS[kernel].PARAMETERS] if name else []
        return Prepared(kernel, np.hstack([np.empty(0), *parameters]), tables.regressors, tables.memory)


def parse_models(texts: str | Iterable[str], outside: Iterable[str] = ()) -> list[Model]:
    """The pool: the models of these SPECs, then the `outside` forecasts of these labels."""
    models = [_model(spec) for spec in parse_specs(texts, "model")]
    for label in outside:
        if label in (model.label for model in models):
            raise FastclockError(f"{label!r} names both a model and a forecast; give the forecast another label")
        models.append(Model(label, _OUTSIDE, {"fit": None}))
    if not 1 <= len(models) <= MOST_MODELS:
        raise FastclockError(f"give 1 to {MOST_MODELS} models, not {len(models)}")
    return models


def _model(spec: Spec) -> Model:
    # A user's name comes first, so that a program keeps its own model when a later release adds one of that name.
    if spec.name in plugins.MODELS:
        function, keywords = plugins.MODELS[spec.name], spec.keywords()
        own = spec._replace(given={"fit": spec.given["fit"]} if keywords.pop("fit", None) is not None else {})
        options = own.read({"fit": duration()})
        is_batch, is_class = spec.name in plugins.BATCH_MODELS, isinstance(function, type)
        plugins.check_arguments(spec.label, function, int(not is_class) if is_batch else 2, keywords)
        bound = functools.partial(function, **keywords)
        if not is_batch:
            return Model(spec.label, _OWN, options, bound)
        return Model(spec.label, _BATCH, options, bound if is_class else lambda: bound)
    if spec.name not in MODELS:
        raise unknown("model", spec.name, [*MODELS, *plugins.MODELS])
    kind = MODELS[spec.name]
    if kind.in_order and "fit" in spec.given:
        raise FastclockError(f"{spec.label}: it learns from all the past, and takes no fit; see its memory and trend")
    return Model(spec.label, kind, spec.read({"fit": duration(), "reserve": switch(False), **kind.options}))
