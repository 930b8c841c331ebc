"""What each command does, once its options are known."""

import os
import sys
from pathlib import Path
from typing import Any

from fastclock.cli.console import announce_compiling, say
from fastclock.clocks.archive import write_archive
from fastclock.clocks.simulation import Simulation
from fastclock.inputs.ingestion import ingest_files
from fastclock.inputs.opening import Reading
from fastclock.netcdf.cf import check_name
from fastclock.results import tables
from fastclock.results.contest import contest_of
from fastclock.results.files import open_results
from fastclock.results.selection import narrow
from fastclock.results.significance import assess
from fastclock.results.summary import summarize_results
from fastclock.runs.task import Running, Task, sort_options
from fastclock.support.errors import FastclockError, MissingExtra, counted, unknown, warn
from fastclock.support.output import atomic_output, check_output

announce_compiling()


def _task(inputs: list[str], output: str, force: bool = False, config: str | None = None, **options: Any) -> Task:
    task = Task(inputs, options, output, force)
    task.protected += [config] if config else []
    return task


def backtest(compare: list[str] | None = None, **settings: Any) -> None:
    with _task(**settings) as task:
        task.backtest(compare)
    say(f"wrote {settings['output']}")
    summary(settings["output"])


def sweep(top: int, holdout: float = 0.5, **settings: Any) -> None:
    with _task(**settings) as task:
        task.sweep(holdout)
    say(f"wrote {settings['output']}")
    with open_results(settings["output"]) as results:
        sys.stdout.write(tables.leaderboard(results, contest_of(results), top).render("table"))


def predict(origin: str | None = None, predictor: str | None = None, **settings: Any) -> None:
    with _task(**settings) as task:
        header = task.predict(origin, predictor).header
    what = f"{header.attrs['predictor']} for {counted(len(header.axes['satellite']), 'clock')}"
    say(f"wrote {settings['output']}: {what}, {header.attrs['horizon']} from {header.attrs['origin']}")


def ingest(
    inputs: list[str], output: str, append: bool = False, force: bool = False, config: str | None = None, **options: Any
) -> None:
    reading, running = sort_options(options, Reading, Running)
    check_output(output, force=force or append, inputs=[config] if config else [])
    with running.start() as resources:
        ingest_files(inputs, output, reading, resources.workers, append=append, force=force)


def simulate(output: str, force: bool | None, **options: Any) -> None:
    check_name(output)
    source = Simulation(**options)
    with atomic_output(output, force=bool(force)) as partial:
        write_archive(source, partial)
    say(f"wrote {output}: {source.describe()}")


def _check_format(form: str) -> None:
    if form not in tables.FORMATS:
        raise unknown("format", form, tables.FORMATS)


def summary(file: str, form: str = "table", baseline: str | None = None, **options: Any) -> None:
    _check_format(form)
    with open_results(file) as results:
        if results.header.kind != "sweep":
            study = narrow(results, options.pop("horizon", None), options.pop("satellites", None))
            table = tables.summary_table(summarize_results(study, baseline=baseline, **options))
        elif any(options.values()):
            raise FastclockError(f"{file}: a sweep keeps no segments to group or filter; see its report instead")
        else:
            table = tables.leaderboard(results, contest_of(results, baseline=baseline), top=None)
    sys.stdout.write(table.render(form))


def significance(file: str, form: str, level: float, seed: int, top: int, **options: Any) -> None:
    _check_format(form)
    with open_results(file) as results:
        contest = contest_of(results, **options)
    columns = assess(contest, level=level, seed=seed)
    sys.stdout.write(tables.significance_table(contest, columns, level, top if form == "table" else None).render(form))


def report(file: str, output: str, force: bool | None, **options: Any) -> None:
    from fastclock.reporting.page import Choices, write_report

    with open_results(file) as results:
        write_report(results, output, Choices(**options), force=bool(force), inputs=[file])
    say(f"wrote {output}")


def demo(folder: str, force: bool) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    clocks, study, page = (os.path.join(folder, name) for name in ("clocks.nc", "study.nc", "report.html"))
    for path in (clocks, study, page):
        check_output(path, force=force)
    simulate(clocks, force, satellites=32, days=365, gaps=0.005, jumps=2, seed=1)
    models, schemes = ["quadratic", "grey", "linear"], ["classical", "modified", "min_variance"]
    backtest(inputs=[clocks], output=study, force=force, models=models, schemes=schemes)
    try:
        report(study, page, force)
    except MissingExtra as error:
        warn(f"no report: {error}")
