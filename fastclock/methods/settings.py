"""The settings of a study, checked as far as is possible without the data."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fastclock.methods.models import Model, parse_models
from fastclock.methods.schemes import Scheme, parse_schemes
from fastclock.methods.specs import expand_values
from fastclock.support.errors import FastclockError, unknown
from fastclock.support.output import PathLike
from fastclock.support.times import Duration, format_duration, parse_duration

# name: (models, schemes)
PRESETS = {
    "paper": (["quadratic", "grey"], ["classical", "modified"]),
    "operational": (
        ["linear", "linear:fit=24h,anchor=true", "linear:fit=72h,harmonics=2,diff=true", "kalman"],
        ["ensemble"],
    ),
}


@dataclass(frozen=True)
class Settings:
    """See `backtest` for each one's meaning."""

    fit: Duration | Iterable[Duration] = "2h"
    horizon: Duration = "6h"
    step: Duration = "6h"
    models: str | Iterable[str] | None = None
    schemes: str | Iterable[str] | None = None
    preset: str = "paper"
    screen: bool = True
    datum: str = "none"
    metadata: PathLike | None = None
    periods: Mapping[str, Duration | float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise unknown("preset", self.preset, PRESETS)
        if self.datum not in ("none", "median"):
            raise unknown("datum", self.datum, ("none", "median"))
        if self.screen not in (True, False):
            raise FastclockError(f"screen must be true or false, not {self.screen!r}")
        # Parsing now reports a bad option before any file is read.
        _ = self.fits_ns, self.horizon_ns, self.step_ns, self.pool, self.weightings

    @cached_property
    def fits_ns(self) -> list[int]:
        """More than one only in a sweep."""
        given = [self.fit] if isinstance(self.fit, str) or not isinstance(self.fit, Iterable) else self.fit
        values = [value for item in given for value in (expand_values(item) if isinstance(item, str) else [item])]
        if not values:
            raise FastclockError("fit is empty; give a duration such as 2h")
        return list(dict.fromkeys(parse_duration(value, "fit") for value in values))

    @cached_property
    def horizon_ns(self) -> int:
        return parse_duration(self.horizon, "horizon")

    @cached_property
    def step_ns(self) -> int:
        return parse_duration(self.step, "step")

    @cached_property
    def pool(self) -> list[Model]:
        return parse_models(PRESETS[self.preset][0] if self.models is None else self.models)

    @cached_property
    def weightings(self) -> list[Scheme]:
        schemes = parse_schemes(PRESETS[self.preset][1] if self.schemes is None else self.schemes)
        if not schemes:
            raise FastclockError("give at least one scheme; equal is the cheapest")
        if both := {scheme.label for scheme in schemes} & {model.label for model in self.pool}:
            raise FastclockError(f"{min(both)!r} names both a model and a scheme; rename one")
        return schemes

    @property
    def labels(self) -> list[str]:
        """Of the predictors: the models, then the schemes."""
        return [model.label for model in self.pool] + [scheme.label for scheme in self.weightings]

    def require_single_fit(self) -> None:
        if len(self.fits_ns) > 1:
            raise FastclockError("only a sweep takes several fit lengths; give one, or a fit= for each model")

    def attributes(self) -> dict[str, Any]:
        """The settings as global attributes, from which `--config` can run them again."""
        periods = {
            key: value if isinstance(value, int | float | str) else format_duration(parse_duration(value, key))
            for key, value in self.periods.items()
        }
        return {
            "fit": "/".join(map(format_duration, self.fits_ns)),
            "horizon": format_duration(self.horizon_ns),
            "step": format_duration(self.step_ns),
            "models": json.dumps([model.label for model in self.pool]),
            "schemes": json.dumps([scheme.label for scheme in self.weightings]),
            "preset": self.preset,
            "screen": int(self.screen),
            "datum": self.datum,
            "metadata": os.path.abspath(self.metadata) if self.metadata else "",
            "periods": json.dumps(periods),
        }
