"""The table of models."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from fastclock.methods import plugins
from fastclock.methods.specs import Option, Spec, duration, number, parse_specs, switch
from fastclock.support.errors import FastclockError, unknown
from fastclock.support.times import DAY
from fastclock_kernels.fitting.workspace import EXTERNAL, GREY, KALMAN, LEAST_SQUARES

MOST_MODELS = 64
KALMAN_FIT = 5 * DAY


@dataclass(frozen=True)
class Model:
    label: str
    kernel: int
    degree: int = 0
    fit: int | None = None
    """In ns; None for the study's."""
    harmonics: int = 0
    period: int | None = None
    """In ns; None for each clock's orbital period."""
    anchor: bool = False
    diff: bool = False
    function: Callable[..., Any] | None = None


_WINDOW = {"fit": duration(), "anchor": switch(False), "diff": switch(False)}
_POLYNOMIAL = {**_WINDOW, "harmonics": number(0, 0, 8, whole=True), "period": duration()}
_FILTER = {"fit": duration(), "harmonics": number(3, 0, 8, whole=True), "period": duration()}

# name: (kernel, degree, options)
MODELS: dict[str, tuple[int, int, dict[str, Option]]] = {
    "constant": (LEAST_SQUARES, 0, _POLYNOMIAL),
    "linear": (LEAST_SQUARES, 1, _POLYNOMIAL),
    "quadratic": (LEAST_SQUARES, 2, _POLYNOMIAL),
    "grey": (GREY, 0, _WINDOW),
    "kalman": (KALMAN, 0, _FILTER),
}


def parse_models(texts: str | Iterable[str]) -> list[Model]:
    models = [_model(spec) for spec in parse_specs(texts, "model")]
    if not 1 <= len(models) <= MOST_MODELS:
        raise FastclockError(f"give 1 to {MOST_MODELS} models, not {len(models)}")
    return models


def has_own_window(label: str) -> bool:
    name, _, options = label.lower().replace(" ", "").partition(":")
    return name == "kalman" or ",fit=" in f",{options}"


def _model(spec: Spec) -> Model:
    if spec.name in MODELS:
        kernel, degree, options = MODELS[spec.name]
        return Model(spec.label, kernel, degree, **spec.read(options))
    if spec.name not in plugins.MODELS:
        raise unknown("model", spec.name, [*MODELS, *plugins.MODELS])
    function, keywords = plugins.MODELS[spec.name], spec.keywords()
    own = spec._replace(given={"fit": spec.given["fit"]} if keywords.pop("fit", None) is not None else {})
    plugins.check_arguments(spec.label, function, 2, keywords)
    return Model(
        spec.label, EXTERNAL, function=functools.partial(function, **keywords), **own.read({"fit": duration()})
    )
