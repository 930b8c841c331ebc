"""Sums of the squared second and third differences of phase, at each factor m of the interval.

Allan terms are x[i] - 2 x[i - m] + x[i - 2m], and Hadamard terms x[i] - 3 x[i - m] + 3 x[i - 2m] - x[i - 3m].
"""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.jit import kernel, part, stage
from fastclock_kernels.lanes import WIDTH, Vector, bits, count, empty, fma, known, load, splat, store, where
from fastclock_kernels.stability.cleaning import GROUP, Limits, clean

RUN = 512
"""Rows that are summed before they join the total, so that blocks of whole runs give the same sums."""

SPARE = RUN + WIDTH
"""A ring ends with a copy of so many of its first rows, so that no run wraps around."""

ALLAN, HADAMARD = range(2)

_VECTORS = RUN // WIDTH
_LANES = np.arange(float(WIDTH))[None]

Run = tuple[np.ndarray, int]


class Ring(NamedTuple):
    """Each clock's latest values."""

    values: np.ndarray
    """[clock, row modulo a power of two], and `SPARE` more rows."""
    shifted: tuple[np.ndarray, ...]
    """[shift][vector, lane]: the same memory from each of its first eight values on, as a run can start anywhere."""
    unbroken: np.ndarray
    """int64 [clock]: the row of its latest break."""
    last: np.ndarray
    """[clock, value or row]: the latest that was kept."""
    work: np.ndarray
    """Room for cleaning."""
    reach: np.ndarray
    """Room for [vector, lane] of one run: how far back a term may reach from each row."""


def ring_for(clocks: int, rows: int) -> Ring:
    flat = empty(clocks * (rows + SPARE) // WIDTH).ravel()
    shifted = tuple(flat[shift : shift - WIDTH].reshape(-1, WIDTH) for shift in range(WIDTH))
    return Ring(
        values=flat.reshape(clocks, -1),
        shifted=shifted,
        unbroken=np.zeros(clocks, np.int64),
        last=np.full((clocks, 2), np.nan),
        work=np.empty(3 * GROUP),
        reach=empty(_VECTORS),
    )


@stage
def _run(ring: Ring, clock: int, start: int) -> Run:
    """A view of the ring, and the vector in it that begins with row `start`."""
    at = clock * ring.values.shape[1] + (start & ring.values.shape[1] - SPARE - 1)
    return ring.shifted[at % WIDTH], at // WIDTH


@stage
def _differences(runs: tuple[Run, Run, Run, Run], i: int) -> tuple[Vector, Vector]:
    """Of the i-th vectors of four runs, which go from the newest to the oldest."""
    (a, at_a), (b, at_b), (c, at_c), (d, at_d) = runs
    newest, second, third, oldest = load(a, at_a + i), load(b, at_b + i), load(c, at_c + i), load(d, at_d + i)
    middle = second - third
    return newest - second - middle, fma(middle, -3.0, newest - oldest)


@stage
def _sum_all(runs: tuple[Run, Run, Run, Run]) -> tuple[Vector, Vector]:
    """In two sums each, as one would wait for its own last result."""
    allan = hadamard = other_allan = other_hadamard = splat(0.0)
    for i in range(0, _VECTORS, 2):
        second, third = _differences(runs, i)
        allan, hadamard = fma(second, second, allan), fma(third, third, hadamard)
        second, third = _differences(runs, i + 1)
        other_allan, other_hadamard = fma(second, second, other_allan), fma(third, third, other_hadamard)
    return allan + other_allan, hadamard + other_hadamard


@stage
def _sum_some(runs: tuple[Run, Run, Run, Run], reach: np.ndarray, m: int) -> tuple[Vector, Vector, Vector, Vector]:
    """The terms that need no missing value and span no break; and their numbers."""
    allan = hadamard = allan_count = hadamard_count = splat(0.0)
    for i in range(_VECTORS):
        second, third = _differences(runs, i)
        has_second, has_third = known(second) & (load(reach, i) >= 2.0 * m), known(third) & (load(reach, i) >= 3.0 * m)
        second, third = where(has_second, second, 0.0), where(has_third, third, 0.0)
        allan, hadamard = fma(second, second, allan), fma(third, third, hadamard)
        allan_count += where(has_second, 1.0, 0.0)
        hadamard_count += where(has_third, 1.0, 0.0)
    return allan, hadamard, allan_count, hadamard_count


@stage
def _follow_breaks(broken: np.ndarray, start: int, unbroken: int, reach: np.ndarray) -> int:
    """Fill `reach` for the run that begins with row `start`, and return the row of the latest break."""
    any_break = False
    for row in range(RUN):
        any_break |= broken[row]
    for i in range(_VECTORS):
        store(load(_LANES, 0) + (start + i * WIDTH - unbroken), reach, i)
    for row in range(RUN if any_break else 0):
        unbroken = start + row if broken[row] else unbroken
        reach[row // WIDTH, row % WIDTH] = start + row - unbroken
    return unbroken


@stage
def _add(totals: np.ndarray, k: int, allan: Vector, hadamard: Vector) -> None:
    store(load(totals, ALLAN, k) + allan, totals, ALLAN, k)
    store(load(totals, HADAMARD, k) + hadamard, totals, HADAMARD, k)


@part
def _add_terms(
    ring: Ring, clock: int, first: int, broken: np.ndarray, factors: np.ndarray, sums: np.ndarray, counts: np.ndarray
) -> None:
    """Those that end in a block, which the ring holds with 3 m rows before it."""
    for start in range(first, first + broken.size, RUN):
        earliest, newest = ring.unbroken[clock], _run(ring, clock, start)
        ring.unbroken[clock] = latest = _follow_breaks(broken[start - first :], start, earliest, ring.reach)
        present = 0
        for i in range(_VECTORS):
            present += count(known(load(newest[0], newest[1] + i)))
        for k in range(factors.size if present else 0):
            m = factors[k]
            if earliest >= start + RUN - 2 * m:
                continue
            second, third = _run(ring, clock, start - m), _run(ring, clock, start - 2 * m)
            runs = newest, second, third, _run(ring, clock, start - 3 * m)
            allan = hadamard = splat(np.nan)
            allan_count = hadamard_count = splat(_VECTORS)
            if present == RUN and latest <= start - 3 * m:
                allan, hadamard = _sum_all(runs)
            if bits(~known(hadamard)):
                allan, hadamard, allan_count, hadamard_count = _sum_some(runs, ring.reach, m)
            _add(sums, k, allan, hadamard)
            _add(counts, k, allan_count, hadamard_count)


@kernel
def add_block(
    values: np.ndarray,
    broken: np.ndarray,
    first: int,
    limits: Limits,
    ring: Ring,
    factors: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Clean a block that starts at row `first`, and add its terms to totals[clock, sum or count, kind, factor, lane].

    broken[clock, row] holds whole runs, and is set where no term may reach back before that row.
    values[clock, row] has a `GROUP` more at either end.
    """
    rows = ring.values.shape[1] - SPARE
    for clock in range(broken.shape[0]):
        own = ring.values[clock]
        out = own[first % rows : first % rows + broken.shape[1]]
        clean(values[clock], first, limits, ring.last[clock], ring.work, out, broken[clock])
        for row in range(SPARE):
            own[rows + row] = own[row]
        _add_terms(ring, clock, first, broken[clock], factors, totals[clock, 0], totals[clock, 1])
