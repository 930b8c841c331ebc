"""The samples of one segment, copied out of the block so that screening can edit them."""

from typing import NamedTuple

import numpy as np

from fastclock_kernels.jit import part
from fastclock_kernels.lanes import Vector, bits, known, load, load_columns, splat, store, where


class Extent(NamedTuple):
    """How many values a window holds, and the positions and values of its first and last."""

    present: Vector
    first: Vector
    last: Vector
    first_value: Vector
    last_value: Vector


@part
def copy_rows(panel: np.ndarray, column: int, start: int, length: int, out: np.ndarray) -> None:
    """Rows outside the panel, and infinities, become NaN."""
    for k in range(length):
        value = splat(np.nan)
        if 0 <= start + k < panel.shape[0]:
            value = load_columns(panel, start + k, column)
        store(where(abs(value) < np.inf, value, np.nan), out, k)


@part
def forget_before(values: np.ndarray, length: int, age: Vector) -> None:
    """Keep only the last `age` values: earlier ones belong to another vehicle."""
    if bits(age < length):
        for k in range(length):
            store(where(age < length - k, np.nan, load(values, k)), values, k)


@part
def measure(values: np.ndarray, length: int) -> Extent:
    present = splat(0.0)
    for k in range(length):
        present += where(known(load(values, k)), 1.0, 0.0)
    first, last = splat(np.nan), splat(np.nan)
    first_value, last_value = first, last
    for k in range(length):
        seeking_first, seeking_last = ~known(first_value), ~known(last_value)
        if not bits((seeking_first | seeking_last) & (present > 0.0)):
            break
        first = where(seeking_first, k, first)
        first_value = where(seeking_first, load(values, k), first_value)
        last = where(seeking_last, length - 1 - k, last)
        last_value = where(seeking_last, load(values, length - 1 - k), last_value)
    return Extent(present, first, last, first_value, last_value)


@part
def mean_rate(extent: Extent) -> Vector:
    return (extent.last_value - extent.first_value) / (extent.last - extent.first)


@part
def level(values: np.ndarray, length: int, steps: np.ndarray, start: int) -> None:
    """Carry each value over the constellation's later steps; steps[start] leads into values[0]."""
    shift = 0.0
    for k in range(length - 1, -1, -1):
        store(load(values, k) + shift, values, k)
        if 0 <= start + k < steps.size and steps[start + k]:
            shift += steps[start + k]
