"""The public functions: labelled arguments in, xarray Datasets out."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypedDict, Unpack

import xarray as xr

from fastclock.clocks import dataset as clock_datasets
from fastclock.clocks.simulation import Simulation
from fastclock.inputs.ingestion import ingest_files
from fastclock.inputs.opening import Reading, open_clocks
from fastclock.inputs.search import Inputs
from fastclock.methods import plugins
from fastclock.methods.models import MODELS
from fastclock.methods.schemes import SCHEMES
from fastclock.netcdf import cf
from fastclock.results.contest import contest_of
from fastclock.results.datasets import from_dataset, to_dataset
from fastclock.results.files import file_sink, open_results
from fastclock.results.model import Results, copy_results
from fastclock.results.selection import narrow
from fastclock.results.significance import assess
from fastclock.results.summary import summarize_results
from fastclock.runs.task import Running, Task, sort_options
from fastclock.support.output import PathLike, atomic_output
from fastclock.support.times import Duration, Epoch

Clocks = xr.Dataset | xr.DataArray | Inputs
Study = xr.Dataset | PathLike
Specs = str | Iterable[str]


class ReadOptions(TypedDict, total=False):
    satellites: str | Iterable[str] | None
    start: Epoch | None
    end: Epoch | None
    interval: Duration | None
    unit: str | None
    stations: bool
    skip_bad: bool
    threads: int | None
    scheduler: Any


class RunOptions(ReadOptions, total=False):
    datum: str
    metadata: PathLike | None
    periods: Mapping[str, Duration | float]
    block_size: int | None


class MethodOptions(RunOptions, total=False):
    horizon: Duration
    step: Duration
    models: Specs | None
    preset: str
    screen: bool


def read_clocks(paths: Inputs, **options: Unpack[ReadOptions]) -> xr.Dataset:
    """Read files, folders and globs into `bias(time, satellite)`: float64 ns, NaN where missing.

    Options: `satellites` ("G,E11"), `start` and `end` select. `interval` chooses the grid. `unit` is
    for tables that state none. `stations` adds station clocks. `skip_bad` goes on past broken
    files. `threads` and `scheduler` say where the work runs.
    """
    reading, running = sort_options(options, Reading, Running)
    with running.start() as resources, open_clocks(paths, reading, resources.workers, in_memory=True) as source:
        return clock_datasets.to_dataset(source)


def ingest(
    paths: Inputs, output: PathLike, *, append: bool = False, force: bool = False, **options: Unpack[ReadOptions]
) -> None:
    """Parse products once into a compressed clocks.nc, or `append` them to one. Options as in `read_clocks`."""
    reading, running = sort_options(options, Reading, Running)
    with running.start() as resources:
        ingest_files(paths, output, reading, resources.workers, append=append, force=force)


def simulate(
    *,
    satellites: int = 32,
    days: float = 30,
    interval: Duration = "5min",
    seed: int = 0,
    start: Epoch = "2020-01-01",
    clock: str = "mixed",
    gaps: float = 0.0,
    jumps: float = 0.0,
) -> xr.Dataset:
    """Simulated clocks with power-law noise, drift and orbital harmonics.

    `clock` is rubidium, caesium, maser or mixed. `gaps` is the share of values missing, and `jumps`
    the number of phase jumps per clock and year.
    """
    source = Simulation(satellites, days, interval, seed, start, clock, gaps, jumps)
    return clock_datasets.to_dataset(source).assign_coords(clock_type=("satellite", source.types))


def backtest(
    clocks: Clocks,
    *,
    fit: Duration = "2h",
    horizon: Duration = "6h",
    step: Duration = "6h",
    models: Specs | None = None,
    schemes: Specs | None = None,
    preset: str = "paper",
    screen: bool = True,
    compare: Inputs | None = None,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Forecast every clock from every origin, and score each model and scheme.

    `clocks` is a Dataset with `bias(time, satellite)` in ns, or paths. Models are fitted on the `fit`
    before an origin and forecast `horizon`; origins are `step` apart. `models` and `schemes` are SPECs,
    by default those of `preset`. `screen` mends spikes and jumps and sets events apart. `compare`
    names ultra-rapid files whose predictions are scored as `published`.

    Options: `datum="median"`, `metadata` (a SINEX file), `periods`, `block_size`, and those of
    `read_clocks`. Returns `rms`, `rms_by_horizon`, `weight` and `status`.
    """
    method = {"fit": fit, "horizon": horizon, "step": step, "models": models, "schemes": schemes}
    with Task(clocks, {**method, "preset": preset, "screen": screen, **options}) as task:
        task.backtest(compare)
    return to_dataset(task.results)


def sweep(
    clocks: Clocks,
    *,
    schemes: Specs | None = None,
    fit: Duration | Iterable[Duration] = "2h",
    holdout: float = 0.5,
    **options: Unpack[MethodOptions],
) -> xr.Dataset:
    """Backtest many schemes, such as "modified:window=1..50,cap=2/5/inf", under one or more fit lengths.

    The `winner` attribute is picked on the earlier origins; `holdout_mean` scores every predictor on
    the last `holdout` of them. Options as in `backtest`.
    """
    with Task(clocks, {"schemes": schemes, "fit": fit, **options}) as task:
        task.sweep(holdout)
    return to_dataset(task.results)


def predict(
    clocks: Clocks,
    *,
    origin: Epoch | None = None,
    fit: Duration = "2h",
    schemes: Specs | None = None,
    predictor: str | None = None,
    output: PathLike | None = None,
    force: bool = False,
    **options: Unpack[MethodOptions],
) -> xr.Dataset:
    """Forecast from `origin`, by default the epoch after the data, with weights learned up to it.

    `predictor` is by default the last scheme. Returns `bias` with its 95% interval `lower` to `upper`,
    and writes them to `output` (.nc, .csv or .clk) if given. Options as in `backtest`.
    """
    with Task(clocks, {"schemes": schemes, "fit": fit, **options}, output, force) as task:
        return to_dataset(task.predict(origin, predictor))


@contextlib.contextmanager
def _results(study: Study) -> Iterator[Results]:
    if isinstance(study, str | os.PathLike):
        with open_results(study) as results:
            yield results
    else:
        yield from_dataset(study)


def summarize(
    study: Study,
    *,
    by: str | None = None,
    horizon: Duration | None = None,
    satellites: str | Iterable[str] | None = None,
    warmup: int = 0,
    include_events: bool = False,
    baseline: str | None = None,
    common: bool = False,
) -> xr.Dataset:
    """Statistics of the RMS for each predictor: segments, mean, std, range, median, p95, gain, events.

    `by` is satellite, system, block, vehicle, year or month. `warmup` leaves out that many first
    origins. Gain is (baseline's mean - mean) / mean. A predictor that seldom ran is marked `partial`
    and does not narrow the others' segments, unless `common` is set. `horizon` picks one of the shorter
    horizons that the study holds, and `satellites` some of its clocks.
    """
    with _results(study) as results:
        summary = summarize_results(
            narrow(results, horizon, satellites),
            by=by,
            warmup=warmup,
            include_events=include_events,
            baseline=baseline,
            common=common,
        )
    dims, rows = ((by, "predictor"), slice(None)) if by else (("predictor",), 0)
    variables = {name: (dims, values[rows]) for name, values in summary.columns.items()}
    coordinates = {"predictor": summary.predictors, **({by: summary.groups} if by else {})}
    result = xr.Dataset(variables, coordinates, {"baseline": summary.baseline})
    for name in ("mean", "std", "range", "median", "p95"):
        result[name].attrs["units"] = "ns"
    return result


def significance(
    study: Study,
    *,
    baseline: str | None = None,
    level: float = 0.95,
    warmup: int = 0,
    include_events: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Test each predictor of a study, or of a sweep's holdout, against `baseline`.

    Returns the Diebold-Mariano `statistic` and `p_value`, `gain` with its bootstrap interval
    `gain_low` to `gain_high`, and `in_set`, membership of the model confidence set.
    """
    with _results(study) as results:
        contest = contest_of(results, baseline=baseline, warmup=warmup, include_events=include_events)
    variables = {name: ("predictor", values) for name, values in assess(contest, level=level, seed=seed).items()}
    return xr.Dataset(
        variables, {"predictor": contest.labels}, {"baseline": contest.labels[contest.baseline], "level": level}
    )


def report(
    study: Study,
    output: PathLike,
    *,
    satellites: str | Iterable[str] | None = None,
    baseline: str | None = None,
    warmup: int = 0,
    include_events: bool = False,
    figures: PathLike | None = None,
    figure_format: str = "png",
    force: bool = False,
) -> None:
    """Write one self-contained HTML file on a study or a sweep.

    `satellites` are shown in detail. With `figures`, a folder, each figure is saved there too, as png, svg or pdf.
    """
    from fastclock.reporting.page import Choices, write_report

    choices = Choices(satellites, baseline, warmup, include_events, figures, figure_format)
    with _results(study) as results:
        write_report(results, output, choices, force=force, inputs=[] if isinstance(study, xr.Dataset) else [study])


def write_study(study: xr.Dataset, path: PathLike, *, force: bool = False) -> None:
    """Write a study, sweep or forecast as CF NetCDF. An existing file is replaced only with `force`."""
    cf.check_name(path)
    results = from_dataset(study)
    inputs = cf.read_provenance(study.attrs).inputs
    with atomic_output(os.fspath(path), force=force, inputs=inputs) as partial, file_sink(partial) as sink:
        copy_results(results, sink)


def open_study(path: PathLike) -> xr.Dataset:
    """Load a study, sweep or forecast with its labels as indexes, also after CDO or NCO has been over it."""
    with open_results(path) as results:
        return to_dataset(results)


def register_model(name: str, model: Callable[..., Any]) -> None:
    """Make `model(window, horizon, **options)` available as a model SPEC.

    `window` is one clock's screened biases, with NaN gaps, and `horizon` a number of samples. It returns
    the fitted values followed by the forecast, or None to sit out.
    """
    plugins.register(plugins.MODELS, name, model, MODELS)


def register_scheme(name: str, scheme: Callable[..., Any]) -> None:
    """Make the class `scheme(models, **options)` available as a scheme SPEC; each clock gets an instance.

    Its `learn(products)` receives a finished segment's matrix of mean error products. Its
    `weights(fit_variance)` returns a weight for each model, which fastclock normalises.
    """
    plugins.register(plugins.SCHEMES, name, scheme, SCHEMES)
