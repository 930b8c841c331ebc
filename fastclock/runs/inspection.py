"""What an input holds, and what was left out of it."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastclock.clocks.names import system_name, system_of
from fastclock.clocks.source import ClockSource
from fastclock.clocks.survey import Surveyor, blocks_of, join_stretches, steps_in
from fastclock.inputs.layers import Layer
from fastclock.inputs.opening import Opened
from fastclock.results.tables import Table
from fastclock.support.errors import counted, listing, unknown
from fastclock.support.times import format_duration, format_epoch
from fastclock_kernels.fitting.screening import count_faults
from fastclock_kernels.fitting.tracks import FIELDS
from fastclock_kernels.survey.reference_steps import LOOKBACK

GROUPINGS = ("system", "satellite")
_MOST_ROWS = 20


@dataclass
class Inspection:
    description: str
    names: list[str]
    by_clock: dict[str, np.ndarray]
    """first and last (epochs), values, coverage, reference_steps, jumps, spikes and flags."""
    intervals: list[set[int]]
    """At which each clock's files are sampled."""
    products: list[Counter[str]]
    """For each clock, how many files of each kind hold it."""
    lists: dict[str, list[dict[str, Any]]]
    """Reference steps, polynomial stretches, files left out, and tables' columns."""
    notes: list[str]

    def table(self, by: str) -> Table:
        if by not in GROUPINGS:
            raise unknown("grouping", by, GROUPINGS)
        keys = np.array([name if by == "satellite" else system_name(system_of(name)) for name in self.names])
        return Table([{by: str(key), **self._row(np.flatnonzero(keys == key), by)} for key in dict.fromkeys(keys)])

    def _row(self, clocks: np.ndarray, by: str) -> dict[str, Any]:
        own = {name: values[clocks] for name, values in self.by_clock.items()}
        present = own["values"] > 0
        products: Counter[str] = Counter()
        for clock in clocks:
            products |= self.products[clock]
        return {
            **({"clocks": int(present.sum())} if by == "system" else {}),
            "first": format_epoch(own["first"][present].min()) if present.any() else None,
            "last": format_epoch(own["last"][present].max()) if present.any() else None,
            "interval": "/".join(map(format_duration, sorted(set().union(*(self.intervals[k] for k in clocks))))),
            "coverage": float(own["coverage"].mean()),
            "reference_steps": int(own["reference_steps"].max()),
            **{name: int(own[name].sum()) for name in ("jumps", "spikes", "flags")},
            "products": describe_products(products),
        }

    def text(self, by: str) -> str:
        """Everything, for a terminal."""
        parts = [Table([], [self.description, *self.notes]).render("table").lstrip(), self.table(by).render("table")]
        for name, rows in self.lists.items():
            shown = rows
            if name == "reference_steps":  # the largest, in order of time
                largest = np.argsort([-abs(row["size_ns"]) for row in rows], kind="stable")[:_MOST_ROWS]
                shown = [rows[k] for k in sorted(largest)]
            if shown:
                more = [f"The {len(shown)} largest of {len(rows)}; --format json lists all."] * (len(shown) < len(rows))
                parts.append(f"{name.replace('_', ' ').capitalize()}\n{Table(shown, more).render('table')}")
        return "\n".join(parts)


def describe_products(products: Counter[str]) -> str:
    return ", ".join(f"{count} {kind}" for kind, count in products.most_common())


def inspect_inputs(opened: Opened) -> Inspection:
    source, layers = opened.source, opened.layers
    everything, columns = source.among_all()
    systems, steps = steps_in(everything, range(source.grid.size))
    own_systems = [systems.index(system_of(name)) for name in source.names]
    by_clock, stretches = _survey(everything, columns, steps.rows, steps.sizes[:, own_systems])

    def when(row: int) -> str:
        return format_epoch(source.grid.epoch(int(row)))

    lists = {
        "reference_steps": [
            {"time": when(row), "system": system_name(systems[k]), "size_ns": float(sizes[k])}
            for row, sizes in zip(*steps, strict=True)
            for k in sorted(set(own_systems))
            if sizes[k]
        ],
        "polynomial_stretches": [
            {
                "satellite": everything.names[own.clock],
                "first": when(own.first),
                "last": when(own.last),
                "shape": own.shape,
                "reference_clock": own.is_reference,
            }
            for own in stretches
            if own.clock in columns
        ],
        "files_left_out": [{"file": file.path, "reason": file.reason} for file in opened.left_out],
        "table_columns": [
            {
                "file": layer.path,
                "column": column.number,
                "heading": column.heading,
                "role": column.role,
                "reason": column.reason,
            }
            for layer in layers
            if layer.table
            for column in layer.table.columns
        ],
    }
    intervals, products = _holdings(source, layers)
    return Inspection(source.describe(), source.names, by_clock, intervals, products, lists, _notes(layers))


def _survey(
    source: ClockSource, columns: list[int], step_rows: np.ndarray, step_sizes: np.ndarray
) -> tuple[dict[str, np.ndarray], list[Any]]:
    """Counts for the clocks in `columns`, whose steps are step_sizes[step, clock]; and all polynomial stretches."""
    grid, surveyor, stretches = source.grid, Surveyor(source.names, source.grid), []
    values, jumps, spikes, flags, last = np.zeros((5, len(columns)), np.int64)
    first = np.full(len(columns), grid.size)
    for own, start, samples in blocks_of(source, range(grid.size), max(LOOKBACK, 2 * surveyor.window)):
        stretches += surveyor.stretches(samples.bias, start)
        bias, overlap = samples.bias.take(columns, 1), own.start - start
        present = np.isfinite(bias[overlap:])
        values += present.sum(axis=0)
        first = np.where(present.any(axis=0), np.minimum(first, own.start + present.argmax(axis=0)), first)
        last = np.where(present.any(axis=0), own.stop - 1 - present[::-1].argmax(axis=0), last)
        if samples.discontinuity is not None:
            flags += samples.discontinuity[overlap:, columns].sum(axis=0)
        shifts, inside = np.zeros(bias.shape), (step_rows >= start) & (step_rows < own.stop)
        shifts[step_rows[inside] - start] = step_sizes[inside]
        levelled = np.where(np.isfinite(bias), bias - np.cumsum(shifts, axis=0), np.nan)
        count_faults(levelled, overlap, np.empty((FIELDS, len(bias))), jumps, spikes)
    by_clock = {
        "first": grid.start + first * grid.interval,
        "last": grid.start + last * grid.interval,
        "values": values,
        "coverage": values / grid.size,
        "reference_steps": np.count_nonzero(step_sizes, axis=0),
        "jumps": jumps,
        "spikes": spikes,
        "flags": flags,
    }
    return by_clock, join_stretches(stretches)


def _holdings(source: ClockSource, layers: list[Layer]) -> tuple[list[set[int]], list[Counter[str]]]:
    intervals: dict[str, set[int]] = {name: set() for name in source.names}
    products: dict[str, Counter[str]] = {name: Counter() for name in source.names}
    for layer in layers:
        kinds = Counter(" ".join(filter(None, (own.centre, own.solution, own.format))) for own in layer.products)
        for name in intervals.keys() & layer.names:
            intervals[name] |= {layer.lattice.interval} - {0}
            products[name] += kinds
    return [own or {source.grid.interval} for own in intervals.values()], list(products.values())


def _notes(layers: list[Layer]) -> list[str]:
    notes = []
    if references := sorted({name for layer in layers for name in layer.references}):
        notes.append(f"Reference clocks that the products name: {listing(references)}")
    if predicted := sum(layer.predicted_left_out for layer in layers):
        notes.append(f"{counted(predicted, 'predicted value')} left out")
    return notes
