"""The division of a study into blocks of origins. Results do not depend on it."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from fastclock.clocks.source import ClockSource, Samples
from fastclock.engine.plan import Plan
from fastclock.engine.records import Job
from fastclock_kernels.lanes import WIDTH

# A block should be long beside Python's share of its cost, yet leave memory flat.
_SAMPLE_BYTES, _RESULT_BYTES, _CURVE_BYTES = 16 << 20, 6 << 20, 24 << 20
_COARSER = 4


def block_size(plan: Plan, schemes: int, *, kept: int, detailed: bool, remote: bool, in_memory: bool) -> int:
    """Origins in a block. `schemes` is the number whose weights are held at once, and `kept` of forecasts."""
    lanes, models, timeline = plan.tiling.count * WIDTH, len(plan.models), plan.timeline
    marks = len(timeline.marks)
    values = (marks + 2) * plan.pairs + (schemes + 1) * (models + marks)
    curves = timeline.reach * (models + 1 + kept) * (detailed or plan.is_rescored) + plan.kept_samples
    by_curves = max(1, _CURVE_BYTES // (8 * lanes * curves * len(plan.designs))) if curves else timeline.count
    by_results = _RESULT_BYTES // (8 * lanes * values * len(plan.designs))
    size = min(by_results, _SAMPLE_BYTES // (8 * max(lanes, plan.surveyor.system_of_clock.size) * timeline.step))
    # Successive blocks share the longest window, which should not be most of either.
    size = max(size, min(4 * plan.lookback // timeline.step, _COARSER * by_results), 1)
    if in_memory and not remote:  # nothing is read, so only the balance between threads limits a block
        size = max(size, min(2 * size, timeline.count // 32))
    return min(size, by_curves) * (_COARSER if remote else 1)


def make_jobs(plan: Plan, size: int, source: ClockSource | None, detailed: Callable[[range], bool]) -> Iterator[Job]:
    """Without a source, the workers read for themselves."""
    _keep_freed_memory()
    held: tuple[range, Samples] | None = None
    timeline = plan.timeline
    for number, first in enumerate(range(0, timeline.count, size)):
        segments = range(first, min(first + size, timeline.count))
        start, stop = timeline.cutoff(first) - plan.lookback, timeline.end(segments[-1])
        rows = range(max(0, start), min(timeline.grid.size, stop))
        samples = None
        if source is not None:
            held = (rows, _read(source, rows, held)) if source.may_hold(rows.start, rows.stop) else None
            samples = held[1] if held else Samples(np.empty((0, len(source.names))))
        yield Job(number=number, segments=segments, rows=rows, detailed=detailed(segments), samples=samples, outside={})


@functools.cache
def _keep_freed_memory() -> None:
    """Once it has freed an array this large, glibc keeps a block's memory for the next, rather than fetch new pages."""
    np.empty(30 << 20, np.uint8)


def _read(source: ClockSource, rows: range, held: tuple[range, Samples] | None) -> Samples:
    """Rows that the last block had too are reused, where reading them again would cost more."""
    if held is None or not 0.1 * len(rows) < held[0].stop - rows.start < len(rows):
        return source.read(rows.start, rows.stop)
    parts = held[1], source.read(held[0].stop, rows.stop)
    skip = rows.start - held[0].start
    bias = np.concatenate([parts[0].bias[skip:], parts[1].bias])
    if all(part.discontinuity is None for part in parts):
        return Samples(bias)
    flags = [np.zeros(part.bias.shape, bool) if part.discontinuity is None else part.discontinuity for part in parts]
    return Samples(bias, np.concatenate(flags)[skip:])
