"""The options that commands share. Each defaults to None, so that a config file can fill it in."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from fastclock.support.errors import FastclockError

_METHOD, _DATA, _WORK = "Method", "Data", "Where it runs"


def _option(names: str, metavar: str | None, panel: str | None, help_: str) -> Any:
    return typer.Option(*names.split(), metavar=metavar, rich_help_panel=panel, help=help_, show_default=False)


Text = str | None
Texts = list[str] | None
Switch = bool | None

Inputs = Annotated[
    Texts,
    typer.Argument(
        metavar="INPUT...", help="Files, folders or globs: products, tables or a clocks.nc.", show_default=False
    ),
]
ResultFile = Annotated[str, typer.Argument(metavar="FILE", help="A study or a sweep.", show_default=False)]
Output = Annotated[Text, _option("--output -o", "FILE", None, "The file to write.")]
Force = Annotated[Switch, _option("--force", None, None, "Replace the output if it exists.")]
Config = Annotated[
    Text, _option("--config", "FILE", None, "Settings from a TOML file or an earlier result; flags override them.")
]
Append = Annotated[Switch, _option("--append", None, None, "Add to the archive if it exists.")]

Fit = Annotated[Text, _option("--fit", "DURATION", _METHOD, "Length of the fit window. Default: 2h.")]
Fits = Annotated[Texts, _option("--fit", "DURATIONS", _METHOD, "Fit lengths, such as 2h/4h or 1h..6h. Default: 2h.")]
Horizon = Annotated[Text, _option("--horizon", "DURATION", _METHOD, "Length of the forecast. Default: 6h.")]
Step = Annotated[Text, _option("--step", "DURATION", _METHOD, "Time between origins. Default: 6h.")]
Models = Annotated[
    Texts,
    _option(
        "--model",
        "SPEC",
        _METHOD,
        "constant, linear, quadratic, grey or kalman, with options as in linear:fit=24h,anchor=true. Repeatable.",
    ),
]
Schemes = Annotated[
    Texts,
    _option(
        "--scheme",
        "SPEC",
        _METHOD,
        "equal, classical, modified, bates_granger, inverse_rank, leader, min_variance, ensemble, ewa, mlpoly, boa, "
        "hindsight_model or hindsight_weights, with options as in modified:window=8. Repeatable.",
    ),
]
Preset = Annotated[
    Text, _option("--preset", "NAME", _METHOD, "Default models and schemes: paper (default) or operational.")
]
Screen = Annotated[
    Switch, _option("--screen/--no-screen", None, _METHOD, "Mend spikes and jumps, and set events apart. Default: on.")
]
Datum = Annotated[
    Text, _option("--datum", "NAME", _METHOD, "none (default), or median to remove each constellation's median error.")
]
Periods = Annotated[
    Texts,
    _option("--period", "NAME=HOURS", _METHOD, "Orbital period of a system or clock, as in C06=23.93. Repeatable."),
]
Compare = Annotated[
    Texts,
    _option(
        "--compare",
        "FILES",
        _METHOD,
        "Ultra-rapid files, folders or globs whose predictions are scored as published.",
    ),
]
Holdout = Annotated[
    float | None,
    _option("--holdout", "SHARE", _METHOD, "Last share of the period, kept from picking the winner. Default: 0.5."),
]
Origin = Annotated[
    Text, _option("--origin", "TIME", _METHOD, "First epoch of the forecast. Default: the one after the data.")
]
Predictor = Annotated[
    Text, _option("--predictor", "LABEL", _METHOD, "Whose forecast to give. Default: the last scheme's.")
]

Satellites = Annotated[Text, _option("--satellites", "LIST", _DATA, "Systems or clocks, such as G,E11.")]
Start = Annotated[Text, _option("--start", "DATE", _DATA, "First epoch to use.")]
End = Annotated[Text, _option("--end", "DATE", _DATA, "Last epoch to use; a bare date includes that day.")]
Interval = Annotated[
    Text, _option("--interval", "DURATION", _DATA, "Spacing of the grid. Default: the coarsest that the inputs share.")
]
Unit = Annotated[Text, _option("--unit", "UNIT", _DATA, "s, ms, us, ns or ps, for a table that states none.")]
Stations = Annotated[Switch, _option("--stations/--no-stations", None, _DATA, "Read station clocks (AR records) too.")]
SkipBad = Annotated[
    Switch, _option("--skip-bad/--no-skip-bad", None, _DATA, "Go on past broken files, and list them in the output.")
]
Metadata = Annotated[Text, _option("--metadata", "SNX", _DATA, "IGS satellite metadata, to follow changes of vehicle.")]

Threads = Annotated[int | None, _option("--threads", "N", _WORK, "Threads, or local workers. Default: all cores.")]
Scheduler = Annotated[Text, _option("--scheduler", "ADDRESS", _WORK, "A Dask scheduler, or local to start one.")]
BlockSize = Annotated[
    int | None, _option("--block-size", "N", _WORK, "Origins in a block; results do not depend on it.")
]

By = Annotated[Text, _option("--by", "GROUP", None, "satellite, system, block, vehicle, year or month.")]
Format = Annotated[str, _option("--format", "FORMAT", None, "table (default), csv or json.")]
Baseline = Annotated[Text, _option("--baseline", "LABEL", None, "The predictor that gain is measured against.")]
Warmup = Annotated[int, _option("--warmup", "N", None, "Leave out the first N segments; the paper leaves out 2.")]
IncludeEvents = Annotated[bool, _option("--include-events", None, None, "Count segments with a jump or a spike too.")]
Common = Annotated[bool, _option("--common", None, None, "Use only the segments that every predictor scored.")]
Top = Annotated[int, typer.Option(metavar="N", min=1, help="How many leaders to print.")]


def gather(flags: Mapping[str, Any], example: str) -> dict[str, Any]:
    """A command's settings: its flags over those of --config that it has a flag for."""
    given = {key: value for key, value in flags.items() if value is not None and value not in ([], ())}
    given = {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}
    if "periods" in given:
        pairs = [item.partition("=") for text in given["periods"] for item in text.split(",")]
        if not all(name and value for name, _, value in pairs):
            raise FastclockError("write --period as NAME=HOURS, such as G=11.966 or C06=23.93")
        given["periods"] = {name.strip(): value.strip() for name, _, value in pairs}
    settings: dict[str, Any] = {}
    if "config" in given:
        from fastclock.cli.config import load_config

        overridden = ("models", "schemes") if "preset" in given else ()
        settings = {k: v for k, v in load_config(given["config"]).items() if k in flags and k not in overridden}
    settings |= given
    if not settings.get("inputs"):
        raise FastclockError("no input; name files, folders or globs")
    if "output" not in settings:
        raise FastclockError(f"no output; name one, as in -o {example}")
    return settings
