"""Steps that all clocks of a system take at once, when the product's reference clock steps.

A clock's **excess** at a row is its step into that row, less the median of its three steps before; or of
five, once a step is suspected, since a reference can step at two epochs in a row.
Rows at which the system has no value at all are passed over. Nothing depends on a later row.
"""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.algebra import median, spread
from fastclock_kernels.jit import kernel, part, stage
from fastclock_kernels.lanes import (
    WIDTH,
    Vector,
    count,
    fma,
    known,
    larger,
    load,
    load_columns,
    prefetch,
    smaller,
    splat,
    store,
    where,
)

FLOOR_NS = 0.2

LOOKBACK = 64
"""No earlier row has a say."""

RING = 32
"""How many of a system's latest rows are remembered."""

BATCH = 64
"""Rows that are polled at once."""

_STANDARD_ERRORS = 5.0
_CALM_ROWS, _CALM_SHARE = 16, 0.1


class Systems(NamedTuple):
    """Each system's columns, in chunks of eight neighbours."""

    bounds: np.ndarray
    """System s has the chunks from bounds[s] up to bounds[s + 1]."""
    starts: np.ndarray
    """[chunk]: its first column."""
    members: np.ndarray
    """[chunk, lane]: 0 for a clock of the system, NaN for any other."""
    later: np.ndarray
    """[chunk]: how many of the system's clocks lie in the chunks after it."""
    lenders: int
    """The first so many systems may lend their steps to the others."""


class Room(NamedTuple):
    rows: np.ndarray
    """int64 [system, RING]: the n-th row that has a value is at n % RING."""
    counts: np.ndarray
    """int64 [system]: how many such rows there were, from zero."""
    vector: np.ndarray
    """[1, lane]"""
    values: np.ndarray
    """[column]"""
    votes: np.ndarray
    """int64 [system, 2, BATCH]"""


@stage
def _middle(a: Vector, b: Vector, c: Vector) -> Vector:
    return larger(smaller(a, b), smaller(larger(a, b), c))


@stage
def _excess(bias: np.ndarray, ring: np.ndarray, n: int, column: int) -> Vector:
    """At the system's n-th row, of eight columns."""
    r0, r1, r2 = ring[n & RING - 1], ring[n - 1 & RING - 1], ring[n - 2 & RING - 1]
    r3, r4 = ring[n - 3 & RING - 1], ring[n - 4 & RING - 1]
    x1, x2, x3 = load_columns(bias, r1, column), load_columns(bias, r2, column), load_columns(bias, r3, column)
    a, b, c = x1 - x2, x2 - x3, x3 - load_columns(bias, r4, column)
    if r0 - r4 > 4:
        a, b, c = a * ((r0 - r1) / (r1 - r2)), b * ((r0 - r1) / (r2 - r3)), c * ((r0 - r1) / (r3 - r4))
    return load_columns(bias, r0, column) - x1 - _middle(a, b, c) + 0.0 * (a + b + c)  # NaN unless all are finite


@part
def _reaches(ring: np.ndarray, n: int, row: int) -> bool:
    """Whether the n-th row has four before it, all within `LOOKBACK` of `row`."""
    return bool(n >= 4 and ring[n - 4 & RING - 1] >= row - LOOKBACK)


@part
def _rate(bias: np.ndarray, ring: np.ndarray, n: int, column: int) -> Vector:
    row, before = ring[n & RING - 1], ring[n - 1 & RING - 1]
    return (load_columns(bias, row, column) - load_columns(bias, before, column)) / (row - before)


@part
def _surer_excess(bias: np.ndarray, ring: np.ndarray, n: int, column: int) -> Vector:
    """Against five steps, where a clock has them."""
    excess, row = _excess(bias, ring, n, column), ring[n & RING - 1]
    if not _reaches(ring, n - 2, row):
        return excess
    a, b, c = _rate(bias, ring, n - 1, column), _rate(bias, ring, n - 2, column), _rate(bias, ring, n - 3, column)
    d, e = _rate(bias, ring, n - 4, column), _rate(bias, ring, n - 5, column)
    usual = _middle(e, larger(smaller(a, b), smaller(c, d)), smaller(larger(a, b), larger(c, d)))
    surer = (_rate(bias, ring, n, column) - usual) * (row - ring[n - 1 & RING - 1]) + 0.0 * (excess + d + e)
    return where(known(surer), surer, excess)


@part
def _rule_out(bias: np.ndarray, systems: Systems, system: int, first: int, stop: int, out: np.ndarray) -> None:
    """out[0, row - first] = 1 where a third of the system does not move up, and a third not down: that is no step.

    This quick poll runs along the rows and asks only clocks with five values in a row. It ends once few rows are left.
    """
    for n in range(stop - first):
        out[0, n] = out[1, n] = 0
    leading = systems.bounds[system]
    quorum = (systems.later[leading] + count(known(load(systems.members, leading))) + 2) // 3
    for chunk in range(systems.bounds[system], systems.bounds[system + 1]):
        column, member = systems.starts[chunk], load(systems.members, chunk)
        last = a = b = c = splat(np.nan)
        for row in range(max(first - 4, 0), stop):
            value = load_columns(bias, row, column)
            step = value - last + member
            if row >= first:
                excess, k = fma(a + c, 0.0, step) - _middle(a, b, c), np.uint64(row - first)
                out[0, k] += count(excess <= FLOOR_NS)
                out[1, k] += count(excess >= -FLOOR_NS)
            last, a, b, c = value, step, a, b
        undecided = 0
        for n in range(stop - first):
            undecided += min(out[0, n], out[1, n]) < quorum
        if 16 * undecided < stop - first:
            break
    for n in range(stop - first):
        out[0, n] = min(out[0, n], out[1, n]) >= quorum


@stage
def _poll(bias: np.ndarray, systems: Systems, system: int, ring: np.ndarray, n: int) -> tuple[int, bool]:
    """Whether over two thirds of the clocks, and at least two, have an excess beyond the floor the same way.

    It stops as soon as they cannot. Also returns how many had an excess by then.
    """
    present = up = down = 0
    for chunk in range(systems.bounds[system], systems.bounds[system + 1]):
        excess = _excess(bias, ring, n, systems.starts[chunk]) + load(systems.members, chunk)
        present += count(known(excess))
        up, down = up + count(excess > FLOOR_NS), down + count(excess < -FLOOR_NS)
        if 3 * max(up, down) + systems.later[chunk] <= 2 * present:
            return present, False
    return present, present >= 2


@part
def _gather(bias: np.ndarray, systems: Systems, system: int, n: int, room: Room) -> int:
    """Put the excesses at the n-th row in `room.values`, and return their number."""
    present = 0
    for chunk in range(systems.bounds[system], systems.bounds[system + 1]):
        excess = _surer_excess(bias, room.rows[system], n, systems.starts[chunk])
        store(excess + load(systems.members, chunk), room.vector, 0)
        for lane in range(WIDTH):
            if abs(room.vector[0, lane]) < np.inf:
                room.values[present] = room.vector[0, lane]
                present += 1
    return present


@part
def _stands_out(bias: np.ndarray, systems: Systems, system: int, ring: np.ndarray, n: int, size: float) -> bool:
    """Whether half the rows before were calm: there, under half the clocks moved either way by a tenth of `size`.

    A reference that is merely noisy moves all clocks at every row, and that is no step.
    """
    row, seen, calm = ring[n & RING - 1], 0, 0
    limit = _CALM_SHARE * size / (row - ring[n - 1 & RING - 1])
    for earlier in range(n - 1, n - 1 - _CALM_ROWS, -1):
        if not _reaches(ring, earlier, row):
            break
        present = up = down = 0
        for chunk in range(systems.bounds[system], systems.bounds[system + 1]):
            excess = _excess(bias, ring, earlier, systems.starts[chunk]) + load(systems.members, chunk)
            present += count(known(excess))
            up, down = up + count(excess > limit), down + count(excess < -limit)
        seen, calm = seen + (present > 0), calm + (2 * max(up, down) < present)
    return seen >= 4 and 2 * calm >= seen


@part
def _own_step(bias: np.ndarray, systems: Systems, system: int, n: int, room: Room) -> float:
    present = _gather(bias, systems, system, n, room)
    if present < 2:
        return 0.0
    shared = median(room.values, present)
    if abs(shared) <= FLOOR_NS:
        return 0.0
    agree = abs(shared) * np.sqrt(present) > _STANDARD_ERRORS * spread(room.values, present, shared)
    return shared if agree and _stands_out(bias, systems, system, room.rows[system], n, abs(shared)) else 0.0


@part
def _borrowed_step(bias: np.ndarray, systems: Systems, system: int, row: int, room: Room, own: np.ndarray) -> float:
    """The nearest of the lenders' `own` steps, if the system's median excess is within half of it."""
    n, ring, step = room.counts[system] - 1, room.rows[system], 0.0
    if not _reaches(ring, n, row) or ring[n & RING - 1] != row:
        return step
    present = _gather(bias, systems, system, n, room)
    shared, nearest = median(room.values, present) if present else np.nan, np.inf
    for lender in range(systems.lenders):
        distance = abs(shared - own[lender])
        if distance < min(nearest, 0.5 * abs(own[lender])):
            step, nearest = own[lender], distance
    return step


@part
def _has_value(bias: np.ndarray, systems: Systems, system: int, row: int) -> bool:
    for chunk in range(systems.bounds[system], systems.bounds[system + 1]):
        if count(abs(load_columns(bias, row, systems.starts[chunk]) + load(systems.members, chunk)) < np.inf):
            return True
    return False


@kernel
def find_reference_steps(bias: np.ndarray, systems: Systems, room: Room, own: np.ndarray, out: np.ndarray) -> None:
    """out[row, system], zero before: the step into that row of bias[row, column]. `own` is room for [system].

    A step is the median excess, where most clocks share it, it is over five of its standard errors, and it
    stands out from the rows before. A system that is too small or noisy to show one may follow another's.
    """
    for row in range(bias.shape[0]):
        for system in range(0 if row % BATCH else own.size):
            _rule_out(bias, systems, system, row, min(row + BATCH, bias.shape[0]), room.votes[system])
        for column in range(0, bias.shape[1], WIDTH):  # the quick poll strides, and would wait for memory
            prefetch(bias, row + BATCH, column)
        found = False
        for system in range(own.size):
            ring, n = room.rows[system], room.counts[system]
            ring[n & RING - 1] = row
            if room.votes[system, 0, row & BATCH - 1]:
                own[system], room.counts[system] = 0.0, n + 1
                continue
            present, moved = _poll(bias, systems, system, ring, n) if _reaches(ring, n, row) else (0, False)
            own[system] = _own_step(bias, systems, system, n, room) if moved else 0.0
            found |= own[system] != 0.0
            if present or _has_value(bias, systems, system, row):
                room.counts[system] = n + 1
        if found:
            for system in range(own.size):
                out[row, system] = own[system] or _borrowed_step(bias, systems, system, row, room, own)
