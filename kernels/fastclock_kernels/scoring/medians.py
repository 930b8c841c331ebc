"""Medians across clocks. Eight leads are turned into lanes, and sorted at once by comparisons that never branch."""

import numpy as np

from fastclock_kernels.jit import part, stage
from fastclock_kernels.lanes import WIDTH, Vector, bits, larger, load, smaller, store, where, zip_high, zip_low

Eight = tuple[Vector, ...]
"""Vectors that stay in registers."""


@stage
def _read(values: np.ndarray, first: int, last: int) -> Eight:
    """values[first:], with values[last] in place of those after it."""
    return (
        load(values, first),
        load(values, min(first + 1, last)),
        load(values, min(first + 2, last)),
        load(values, min(first + 3, last)),
        load(values, min(first + 4, last)),
        load(values, min(first + 5, last)),
        load(values, min(first + 6, last)),
        load(values, min(first + 7, last)),
    )


@stage
def _write(vectors: Eight, runs: np.ndarray, run: int) -> None:
    for k, vector in enumerate(vectors):
        store(vector, runs, run * WIDTH + k)


@stage
def _zip(a: Vector, b: Vector) -> Eight:
    return zip_low(a, b), zip_high(a, b)


@stage
def _order(a: Vector, b: Vector) -> Eight:
    return smaller(a, b), larger(a, b)


@stage
def _transposed(v: Eight) -> Eight:
    for _ in range(3):
        v = _zip(v[0], v[4]) + _zip(v[1], v[5]) + _zip(v[2], v[6]) + _zip(v[3], v[7])
    return v


@stage
def _sorted(v: Eight) -> Eight:
    """By a network of 19 comparisons, with infinity for NaN."""
    a, b, c, d = smaller(v[0], np.inf), smaller(v[1], np.inf), smaller(v[2], np.inf), smaller(v[3], np.inf)
    e, f, g, h = smaller(v[4], np.inf), smaller(v[5], np.inf), smaller(v[6], np.inf), smaller(v[7], np.inf)
    (a, b), (c, d), (e, f), (g, h) = _order(a, b), _order(c, d), _order(e, f), _order(g, h)
    (a, c), (b, d), (e, g), (f, h) = _order(a, c), _order(b, d), _order(e, g), _order(f, h)
    (b, c), (f, g) = _order(b, c), _order(f, g)
    (a, e), (b, f), (c, g), (d, h) = _order(a, e), _order(b, f), _order(c, g), _order(d, h)
    (c, e), (d, f) = _order(c, e), _order(d, f)
    (b, c), (d, e), (f, g) = _order(b, c), _order(d, e), _order(f, g)
    return a, b, c, d, e, f, g, h


@stage
def _sorted_bitonic(v: Eight) -> Eight:
    """Of values that rise and then fall, or fall and then rise."""
    for _ in range(3):
        v = _order(v[0], v[4]) + _order(v[1], v[5]) + _order(v[2], v[6]) + _order(v[3], v[7])
    return v


@stage
def _merge(runs: np.ndarray, low: int, high: int) -> None:
    """Leave the lower half of two sorted runs in one and the upper half in the other, both sorted."""
    a, b = _read(runs[low * WIDTH :], 0, WIDTH - 1), _read(runs[high * WIDTH :], 0, WIDTH - 1)
    u = _order(a[0], b[7]) + _order(a[1], b[6]) + _order(a[2], b[5]) + _order(a[3], b[4])
    v = u + _order(a[4], b[3]) + _order(a[5], b[2]) + _order(a[6], b[1]) + _order(a[7], b[0])
    _write(_sorted_bitonic(v[::2]), runs, low)
    _write(_sorted_bitonic(v[1::2]), runs, high)


@stage
def _merge_all(runs: np.ndarray, size: int) -> None:
    """The first `size` sorted runs into one, by Batcher's merge exchange."""
    top = 1
    while 2 * top < size:
        top *= 2
    p = top
    while p:
        q, rest, distance = top, 0, p
        while distance:
            for i in range(size - distance):
                if i & p == rest:
                    _merge(runs, i, i + distance)
            q, rest, distance = q >> 1, p, q - p
        p >>= 1


@stage
def _middle(ranked: np.ndarray, size: int) -> Vector:
    """The median of the finite values among `size` sorted ones. Each infinite one moves it down by half a place."""
    low, high = load(ranked, size // 2 - 1), load(ranked, size // 2)
    for left in range(size - 1, 0, -1):
        gap = load(ranked, left) == np.inf
        if not bits(gap):
            break
        low, high = where(gap, load(ranked, (left - 1) >> 1), low), where(gap, load(ranked, left >> 1), high)
    return 0.5 * (low + high)


@part
def medians_at(errors: np.ndarray, lead: int, fewest: int, runs: np.ndarray) -> Vector:
    """The median of the known errors[tile, lead, lane] at `WIDTH` leads from that one on, or NaN without the `fewest`.

    `runs` is room for a vector for each lane of the tiles.
    """
    tiles, leads = errors.shape[:2]
    for tile in range(tiles):
        _write(_sorted(_transposed(_read(errors[tile], lead, leads - 1))), runs, tile)
    _merge_all(runs, tiles)
    return where(load(runs, fewest - 1) < np.inf, _middle(runs, tiles * WIDTH), np.nan)
