"""The options of the method: those that backtest, sweep and predict share, and each one's own."""

import datetime
import json
from dataclasses import dataclass
from typing import Any

from fastclock.options import kinds
from fastclock.options.option import Default, option
from fastclock.support.times import Duration, Epoch

# The attribute of a sweep joins its fit lengths with slashes, which is how they are written in the first place.
_FIT = kinds.texts("DURATION", repeatable=False)._replace(restore=str)
_TIME_OF_DAY = kinds.text("HH:MM")._replace(toml=(str, datetime.time), wanted="a time of day")
_METRICS = "a metric such as error_mean, error_std, mae or max_error"


def _horizons_text(horizons: list[Any]) -> str:
    return json.dumps([own if isinstance(own, str) else kinds.DURATION.store(own) for own in horizons])


@dataclass(frozen=True, kw_only=True)
class Method:
    PANEL = "Method"

    fit: Any = option(Default("2h"), _FIT, "Length of the fit window.")
    horizon: Duration = option(Default("6h"), kinds.DURATION, "Length of the forecast.")
    step: Duration = option(Default("6h"), kinds.DURATION, "Time between origins.")
    latency: Duration | None = option(
        None, kinds.DURATION, "How long before each origin the usable data ends. Default: no time."
    )
    align: str | datetime.time | None = option(
        None, _TIME_OF_DAY, "Put origins on this time of day, such as 00:00. Default: as early as the data allows."
    )
    models: list[str] | None = option(
        None,
        kinds.texts("SPEC"),
        "Models, such as quadratic, grey, kalman or linear:fit=24h,anchor=true. Default: the preset's.",
        flags="--model",
    )
    schemes: list[str] | None = option(
        None,
        kinds.texts("SPEC"),
        "Weighting schemes, such as equal, min_variance, boa or modified:window=8. Default: the preset's.",
        flags="--scheme",
    )
    forecasts: Any = option(
        None,
        kinds.labelled_paths("LABEL=FILES"),
        "Forecasts made elsewhere, as members of the pool: products, tables or NetCDF.",
        flags="--forecast",
    )
    preset: str = option(
        Default("paper"),
        kinds.text("NAME"),
        "The default models and schemes: paper, operational, or auto to suit them to the data.",
    )
    screen: bool = option(True, kinds.SWITCH, "Mend spikes and jumps, and set events apart. Default: on.")
    datum: str = option(
        "none",
        kinds.text("NAME"),
        "none; median, to remove each system's median error; or a clock, such as G05, to remove its error.",
    )
    metadata: str | None = option(None, kinds.path("SNX"), "IGS satellite metadata, to follow changes of vehicle.")
    periods: dict[str, Any] | None = option(
        None, kinds.PERIODS, "Orbital period of a system or clock, as in C06=23.93.", flags="--period"
    )


@dataclass(frozen=True, kw_only=True)
class Scoring(Method):
    truth: list[Any] | None = option(
        None, kinds.paths("INPUT"), "Score against this product instead. Weights still learn from the fitted one."
    )


@dataclass(frozen=True, kw_only=True)
class Backtesting(Scoring):
    compare: Any = option(
        None,
        kinds.labelled_paths("[LABEL=]FILES"),
        "Forecasts that are only scored: ultra-rapid products, navigation files, tables or NetCDF.",
    )
    horizons: list[Any] | None = option(
        None,
        kinds.LIST._replace(store=_horizons_text),
        "The horizons to store, such as 1h,3h,12h. Default: three shorter round ones.",
    )
    keep_forecasts: bool = option(False, kinds.SWITCH, "Store every forecast, and the truth.")
    metrics: list[str] | None = option(
        None, kinds.texts("NAME"), f"Store this beside the RMS: {_METRICS}.", flags="--metric"
    )


@dataclass(frozen=True, kw_only=True)
class Sweeping(Scoring):
    fit: Any = option(Method.fit, _FIT._replace(flag=list[str]), "Fit lengths, such as 2h/4h or 1h..6h.")
    holdout: float = option(0.5, kinds.number("SHARE"), "Last share of the period, kept from picking the winner.")
    metrics: list[str] | None = option(
        None, kinds.texts("NAME", repeatable=False), f"Rank by this instead of the RMS: {_METRICS}.", flags="--metric"
    )


@dataclass(frozen=True, kw_only=True)
class Forecasting(Method):
    origin: Epoch | None = option(None, kinds.DATE, "First epoch of the forecast. Default: the one after the data.")
    predictor: str | None = option(None, kinds.text("LABEL"), "Whose forecast to give. Default: the last scheme's.")
    max_age: Duration | None = option(
        None, kinds.DURATION, "Fail if the last value is older than this: now, or at --origin if given.", stored=False
    )
