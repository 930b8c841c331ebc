"""The commands and their options."""

import importlib
from types import ModuleType
from typing import Annotated

import typer

from fastclock._version import __version__
from fastclock.cli import options as o

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _actions() -> ModuleType:
    return importlib.import_module("fastclock.cli.actions")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fastclock {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Backtest atomic-clock prediction for whole GNSS constellations."""


@app.command()
def demo(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")
    ] = "fastclock-demo",
    force: o.Force = None,
) -> None:
    """Simulate a constellation for a year, backtest it and write a report."""
    _actions().demo(output, bool(force))


@app.command()
def backtest(
    context: typer.Context,
    inputs: o.Inputs = None, output: o.Output = None, force: o.Force = None, config: o.Config = None,
    fit: o.Fit = None, horizon: o.Horizon = None, step: o.Step = None,
    models: o.Models = None, schemes: o.Schemes = None, preset: o.Preset = None,
    screen: o.Screen = None, datum: o.Datum = None, periods: o.Periods = None, compare: o.Compare = None,
    satellites: o.Satellites = None, start: o.Start = None, end: o.End = None, metadata: o.Metadata = None,
    interval: o.Interval = None, unit: o.Unit = None, stations: o.Stations = None, skip_bad: o.SkipBad = None,
    threads: o.Threads = None, scheduler: o.Scheduler = None, block_size: o.BlockSize = None,
) -> None:  # fmt: skip
    """Forecast every clock from every origin, write the study and print its summary."""
    _actions().backtest(**o.gather(context.params, "study.nc"))


@app.command()
def summary(
    context: typer.Context,
    file: o.ResultFile, by: o.By = None, form: o.Format = "table", baseline: o.Baseline = None,
    warmup: o.Warmup = 0, include_events: o.IncludeEvents = False, common: o.Common = False,
    horizon: Annotated[o.Text, typer.Option(metavar="DURATION", help="A shorter horizon that the study holds.")] = None,
    satellites: Annotated[o.Text, typer.Option(metavar="LIST", help="Systems or clocks, such as G,E11.")] = None,
) -> None:  # fmt: skip
    """Print the statistics of a study, or the whole leaderboard of a sweep."""
    _actions().summary(**context.params)


@app.command()
def ingest(
    context: typer.Context,
    inputs: o.Inputs = None, output: o.Output = None, append: o.Append = None, force: o.Force = None,
    config: o.Config = None, satellites: o.Satellites = None, start: o.Start = None, end: o.End = None,
    interval: o.Interval = None, unit: o.Unit = None, stations: o.Stations = None, skip_bad: o.SkipBad = None,
    threads: o.Threads = None, scheduler: o.Scheduler = None,
) -> None:  # fmt: skip
    """Parse products once into a compressed clocks.nc that every command reads."""
    _actions().ingest(**o.gather(context.params, "clocks.nc"))


@app.command()
def sweep(
    context: typer.Context,
    inputs: o.Inputs = None, output: o.Output = None, force: o.Force = None, config: o.Config = None,
    top: o.Top = 15, schemes: o.Schemes = None, fit: o.Fits = None, holdout: o.Holdout = None,
    horizon: o.Horizon = None, step: o.Step = None, models: o.Models = None, preset: o.Preset = None,
    screen: o.Screen = None, datum: o.Datum = None, periods: o.Periods = None,
    satellites: o.Satellites = None, start: o.Start = None, end: o.End = None, metadata: o.Metadata = None,
    interval: o.Interval = None, unit: o.Unit = None, stations: o.Stations = None, skip_bad: o.SkipBad = None,
    threads: o.Threads = None, scheduler: o.Scheduler = None, block_size: o.BlockSize = None,
) -> None:  # fmt: skip
    """Backtest many schemes, such as modified:window=1..50,cap=2/5/inf, and print a leaderboard."""
    _actions().sweep(**o.gather(context.params, "sweep.nc"))


@app.command()
def significance(
    context: typer.Context,
    file: o.ResultFile, baseline: o.Baseline = None,
    level: Annotated[float, typer.Option(help="Confidence level of the interval and the set.")] = 0.95,
    seed: Annotated[int, typer.Option(help="Seed of the bootstraps.")] = 0,
    form: o.Format = "table", top: o.Top = 15, warmup: o.Warmup = 0, include_events: o.IncludeEvents = False,
) -> None:  # fmt: skip
    """Test whether the differences between predictors are real."""
    _actions().significance(**context.params)


@app.command()
def report(
    context: typer.Context,
    file: o.ResultFile,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")] = "report.html",
    satellites: Annotated[o.Text, typer.Option(metavar="LIST", help="The clocks to show in detail.")] = None,
    figures: Annotated[o.Text, typer.Option(metavar="DIR", help="Save each figure in this folder too.")] = None,
    figure_format: Annotated[str, typer.Option(metavar="FORMAT", help="png, svg or pdf.")] = "png",
    baseline: o.Baseline = None, warmup: o.Warmup = 0, include_events: o.IncludeEvents = False, force: o.Force = None,
) -> None:  # fmt: skip
    """Write one self-contained HTML file on a study or a sweep."""
    _actions().report(**context.params)


@app.command()
def predict(
    context: typer.Context,
    inputs: o.Inputs = None, output: o.Output = None, force: o.Force = None, config: o.Config = None,
    origin: o.Origin = None, predictor: o.Predictor = None,
    fit: o.Fit = None, horizon: o.Horizon = None, step: o.Step = None,
    models: o.Models = None, schemes: o.Schemes = None, preset: o.Preset = None,
    screen: o.Screen = None, datum: o.Datum = None, periods: o.Periods = None,
    satellites: o.Satellites = None, start: o.Start = None, end: o.End = None, metadata: o.Metadata = None,
    interval: o.Interval = None, unit: o.Unit = None, stations: o.Stations = None, skip_bad: o.SkipBad = None,
    threads: o.Threads = None, scheduler: o.Scheduler = None, block_size: o.BlockSize = None,
) -> None:  # fmt: skip
    """Forecast with the learned weights and a 95% interval, to .nc, .csv or .clk."""
    _actions().predict(**o.gather(context.params, "forecast.nc"))


@app.command()
def simulate(
    context: typer.Context,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The clocks.nc to write.")],
    satellites: Annotated[int, typer.Option(help="Number of clocks.")] = 32,
    days: Annotated[float, typer.Option(help="Length of the series.")] = 30,
    interval: Annotated[str, typer.Option(help="Time between samples.")] = "5min",
    seed: Annotated[int, typer.Option(help="The same seed gives the same clocks.")] = 0,
    start: Annotated[str, typer.Option(help="First epoch.")] = "2020-01-01",
    clock: Annotated[str, typer.Option(help="rubidium, caesium, maser or mixed.")] = "mixed",
    gaps: Annotated[float, typer.Option(help="Share of the values that are missing.")] = 0.0,
    jumps: Annotated[float, typer.Option(help="Phase jumps per clock and year.")] = 0.0,
    force: o.Force = None,
) -> None:
    """Write simulated clocks with power-law noise, drift and orbital harmonics."""
    _actions().simulate(**context.params)
