"""Options sorted out, workers started and clocks opened: what every command begins with."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from fastclock.clocks.source import ClockSource, select
from fastclock.engine.pipeline import Resources
from fastclock.inputs.layers import SourceLayer
from fastclock.inputs.opening import Reading, merge, open_clocks
from fastclock.methods.settings import Settings
from fastclock.netcdf.cf import check_name
from fastclock.results.files import file_sink
from fastclock.results.forecast_files import writer_for
from fastclock.results.model import MemorySink, Results, Sink, copy_results
from fastclock.runs import common
from fastclock.runs.forecast import ForecastRun
from fastclock.runs.published import Published
from fastclock.runs.study import StudyRun
from fastclock.runs.sweep import SweepRun
from fastclock.support.errors import FastclockError, unknown, warn
from fastclock.support.output import PathLike, atomic_output, check_output
from fastclock.support.workers import Threads


@dataclass(frozen=True)
class Running:
    threads: int | None = None
    scheduler: Any = None
    block_size: int | None = None

    @contextlib.contextmanager
    def start(self) -> Iterator[Resources]:
        threads = Threads(self.threads)
        if self.block_size is not None and (not isinstance(self.block_size, int) or self.block_size < 1):
            raise FastclockError(f"block_size must be a whole number of at least 1, not {self.block_size!r}")
        if self.scheduler is None:
            yield Resources(threads, threads, self.block_size)
            return
        from fastclock.support.cluster import connect

        with connect(self.scheduler, threads.count) as cluster:
            yield Resources(threads, cluster, self.block_size)


def sort_options(options: Mapping[str, Any], *kinds: type) -> list[Any]:
    """An instance of each dataclass, from the options that are its fields. None means the default."""
    names = [[field.name for field in fields(kind)] for kind in kinds]
    for key in options:
        if not any(key in own for own in names):
            raise unknown("option", key, [name for own in names for name in own])
    return [
        kind(**{key: value for key, value in options.items() if key in own and value is not None})
        for kind, own in zip(kinds, names, strict=True)
    ]


class Task(contextlib.ExitStack):
    """One run, with its result in memory or, given `output`, in that file."""

    def __init__(
        self, clocks: Any, options: Mapping[str, Any], output: PathLike | None = None, force: bool = False
    ) -> None:
        super().__init__()
        self.settings, self.reading, self._running = sort_options(options, Settings, Reading, Running)
        self._clocks, self._output, self._force = clocks, output, force
        self.protected: list[PathLike] = [self.settings.metadata] if self.settings.metadata else []
        """The inputs, which no output may replace."""

    def _open(self, *, netcdf: bool = True) -> tuple[ClockSource, Settings, Resources]:
        if self._output is not None:
            named = self._clocks if isinstance(self._clocks, list) else []
            check_output(self._output, force=self._force, inputs=[*named, *self.protected])
            if netcdf:
                check_name(self._output)
        resources = self.enter_context(self._running.start())
        if hasattr(self._clocks, "dims"):
            source = self._from_dataset()
        else:
            source = self.enter_context(open_clocks(self._clocks, self.reading, resources.workers))
        self.protected += source.provenance.inputs
        return source, self.settings, resources

    def _from_dataset(self) -> ClockSource:
        from fastclock.clocks.dataset import DatasetSource

        dataset, reading = self._clocks, self.reading
        if reading.unit is not None:
            raise FastclockError("unit is for tables; give a Dataset's bias a units attribute instead")
        source = DatasetSource(dataset if hasattr(dataset, "data_vars") else dataset.to_dataset(name="bias"))
        if reading.interval is None:
            return select(source, reading.satellites, reading.start, reading.end)
        provenance = source.provenance  # a merge would list the Dataset as an input file
        thinned = merge([SourceLayer("the Dataset", source, is_file=False)], [], reading)
        thinned.provenance = provenance
        return thinned

    @contextlib.contextmanager
    def _sink(self) -> Iterator[Sink]:
        if self._output is None:
            yield (memory := MemorySink())
            self.results = memory.results
        else:
            with (
                atomic_output(self._output, force=self._force, inputs=self.protected) as partial,
                file_sink(partial) as sink,
            ):
                yield sink

    def _reading_attributes(self) -> dict[str, Any]:
        satellites = self.reading.satellites
        texts = {key: str(getattr(self.reading, key) or "") for key in ("start", "end", "unit")}
        return {
            "satellites": json.dumps([satellites] if isinstance(satellites, str) else list(satellites or [])),
            **texts,
            "stations": int(self.reading.stations),
            "skip_bad": int(self.reading.skip_bad),
        }

    def backtest(self, compare: Any = None) -> None:
        source, settings, resources = self._open()
        run = StudyRun(source, settings, resources)
        if compare:
            run.published = Published(compare, run.plan, resources.workers, skip_bad=self.reading.skip_bad)
            self.protected += run.published.paths
        with self._sink() as sink:
            if not run.write(sink):
                if self._output is not None:
                    raise common.nothing_scored(run.plan)
                warn(str(common.nothing_scored(run.plan)))  # in memory, the status still tells why
            sink.annotate(self._reading_attributes())

    def sweep(self, holdout: float = 0.5) -> None:
        run = SweepRun(*self._open(), holdout)
        with self._sink() as sink:
            run.write(sink)
            sink.annotate(self._reading_attributes())

    def predict(self, origin: Any = None, predictor: str | None = None) -> Results:
        write_text = writer_for(self._output) if self._output is not None else None
        results = ForecastRun(*self._open(netcdf=False), origin, predictor).results()
        results.header.attrs.update(self._reading_attributes())
        if write_text and self._output is not None:
            with atomic_output(self._output, force=self._force, inputs=self.protected) as partial:
                write_text(results, partial, os.fspath(self._output))
        elif self._output is not None:
            with self._sink() as sink:
                copy_results(results, sink)
        return results
