"""Small symmetric systems, and order statistics."""

import numpy as np

from fastclock_kernels.jit import part
from fastclock_kernels.lanes import (
    WIDTH,
    Vector,
    bits,
    fma,
    larger,
    largest,
    load,
    load_columns,
    splat,
    store,
    total,
    where,
)
from fastclock_kernels.lanes import count as count_of

MAD_TO_SIGMA = 1.4826
"""The standard deviation of a normal distribution, over its median distance from the centre."""


@part
def pair(i: int, j: int) -> int:
    """Where element (i, j), j <= i, of a symmetric matrix is kept: rows of the lower triangle."""
    return (i * (i + 1) >> 1) + j


@part
def solve(matrix: np.ndarray, vector: np.ndarray, size: int, least_pivot: float) -> None:
    """Overwrite `vector` with the solution and `matrix` with its LDL' factors; NaN if singular."""
    for i in range(size):
        row = pair(i, 0)
        for j in range(i):
            value = load(matrix, row + j)
            for k in range(j):
                value -= load(matrix, row + k) * load(matrix, pair(j, k))
            store(value, matrix, row + j)
        pivot, value = load(matrix, row + i), load(vector, i)
        for j in range(i):
            factor = load(matrix, row + j) * load(matrix, pair(j, j))
            pivot -= factor * load(matrix, row + j)
            value -= factor * load(vector, j)
            store(factor, matrix, row + j)
        store(where(pivot > least_pivot, 1.0 / pivot, np.nan), matrix, row + i)
        store(value, vector, i)
    for i in range(size - 1, -1, -1):
        value = load(vector, i) * load(matrix, pair(i, i))
        for j in range(i + 1, size):
            value -= load(matrix, pair(j, i)) * load(vector, j)
        store(value, vector, i)


@part
def quadratic_form(products: np.ndarray, weights: np.ndarray) -> Vector:
    """w' C w: the mean square error of a combination. Rounding can make it slightly negative."""
    result = splat(0.0)
    for i in range(weights.shape[0]):
        below = splat(0.0)
        for j in range(i):
            below = fma(load(products, pair(i, j)), load(weights, j), below)
        weight = load(weights, i)
        result = fma(weight, fma(weight, load(products, pair(i, i)), below + below), result)
    return where(result < 0.0, 0.0, result)


@part
def _count_below(values: np.ndarray, limit: float) -> int:
    below, whole = splat(0.0), values.size - values.size % WIDTH
    for k in range(0, whole, WIDTH):
        below += where(load_columns(values, k) < limit, 1.0, 0.0)
    return int(total(below)) + (count_of(load_columns(values, whole) < limit) if whole < values.size else 0)


@part
def _median_of_few(values: np.ndarray) -> float:
    """Ranks them all, sixteen at a time."""
    middle, low, high = values.size >> 1, splat(-np.inf), splat(-np.inf)
    for first in range(0, values.size, 2 * WIDTH):
        a, b = load_columns(values, first), load_columns(values, min(first + WIDTH, values.size - 1))
        below_a = below_b = splat(0.0)
        for k in range(values.size):
            below_a, below_b = below_a + where(a > values[k], 1.0, 0.0), below_b + where(b > values[k], 1.0, 0.0)
        for some, below in ((a, below_a), (b, below_b)):
            low, high = where(below < middle, larger(some, low), low), where(below <= middle, larger(some, high), high)
    return largest(high) if values.size & 1 else 0.5 * (largest(low) + largest(high))


@part
def median(values: np.ndarray, count: int) -> float:
    """Of the first `count` values, none of them NaN.

    Each value that still lies between the bounds is ranked, by counting, and becomes one of them. About
    2 ln(count) are, if they are taken in a scattered order.
    """
    values, middle, low, high = values[:count], count >> 1, -np.inf, np.inf
    if count <= 4 * WIDTH:
        return _median_of_few(values)
    vectors, rank = 1, -1
    while vectors * WIDTH < count:
        vectors *= 2
    stride = int(0.618 * vectors) | 1
    for turn in range(vectors):
        first = (turn * stride & vectors - 1) * WIDTH
        some = load_columns(values, first) if first < count else splat(np.nan)
        between = bits((some > low) & (some < high))
        while between:
            lane = 3 if between & 8 else 0
            while not between >> lane & 1:
                lane += 1
            below = _count_below(values, values[first + lane])
            if below < middle:
                low = values[first + lane]
            else:
                high, rank = values[first + lane], below
            between = bits((some > low) & (some < high))
    if (rank if rank >= 0 else _count_below(values, high)) > middle:  # ties fill the middle
        return low
    return high if count & 1 else 0.5 * (low + high)


@part
def spread(values: np.ndarray, count: int, centre: float) -> float:
    """The standard deviation that the median distance from `centre` implies. Overwrites `values`."""
    for i in range(count):
        values[i] = abs(values[i] - centre)
    return MAD_TO_SIGMA * median(values, count)
