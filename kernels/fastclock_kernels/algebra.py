"""Small symmetric systems, and order statistics."""

import numpy as np

from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Vector, fma, load, splat, store, where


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
def median(values: np.ndarray, count: int) -> float:
    """Of the first `count` values, none of them NaN; they are reordered."""
    middle, low, high = count >> 1, 0, count - 1
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j
    if count & 1:
        return values[middle]
    below = values[0]
    for i in range(1, middle):
        below = values[i] if values[i] > below else below
    return 0.5 * (below + values[middle])


@part
def spread(values: np.ndarray, count: int, centre: float) -> float:
    """The standard deviation that the median distance from `centre` implies. Overwrites `values`."""
    for i in range(count):
        values[i] = abs(values[i] - centre)
    return 1.4826 * median(values, count)
