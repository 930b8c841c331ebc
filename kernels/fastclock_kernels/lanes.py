"""Eight clocks at a time, as one SIMD value.

A kernel reads like scalar code for one clock and runs for a *tile* of eight. Arrays that
kernels share end in an axis of `WIDTH` lanes. Every lane gets the same instructions, so a
clock's result cannot depend on its neighbours or on its place in the tile.

The NumPy bodies here define each operation, and run under NUMBA_DISABLE_JIT=1.
`lowering` compiles the same operations to vector instructions.
"""

import math
from typing import Any

import numpy as np

WIDTH = 8

Mask = np.ndarray


class Lanes(np.ndarray):
    """A value, not a container: `x += y` rebinds x, as it does in compiled code."""

    __iadd__ = np.ndarray.__add__  # type: ignore[assignment]
    __isub__ = np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]
    __iand__ = np.ndarray.__and__  # type: ignore[assignment]
    __ior__ = np.ndarray.__or__  # type: ignore[assignment]


Vector = Any
"""Eight float64 values. Arithmetic, comparisons and `abs` work, also against a number."""


def empty(*shape: int) -> np.ndarray:
    """An array of `shape` vectors, each within one cache line. For callers of kernels."""
    size = math.prod(shape) * WIDTH
    raw = np.empty(size + WIDTH)
    start = -raw.__array_interface__["data"][0] % 64 // 8
    return raw[start : start + size].reshape(*shape, WIDTH)


def zeros(*shape: int) -> np.ndarray:
    array = empty(*shape)
    array.fill(0.0)
    return array


def splat(value: float) -> Vector:
    return np.full(WIDTH, float(value)).view(Lanes)


def load(array: np.ndarray, *index: Any) -> Vector:
    """array[index], of a C-contiguous float64 array whose last axis is the lanes."""
    return array[index].copy().view(Lanes)


def store(value: Vector, array: np.ndarray, *index: int) -> None:
    array[index] = value


def load_columns(array: np.ndarray, *index: int) -> Vector:
    """Eight neighbours along the last axis, from `index` on; NaN past its end."""
    found = array[index[:-1]][index[-1] : index[-1] + WIDTH]
    return np.concatenate([found, np.full(WIDTH - found.size, np.nan)]).view(Lanes)


def store_columns(value: Vector, array: np.ndarray, *index: int) -> None:
    """The inverse of `load_columns`, into a float32 or an int8 array."""
    room = array[index[:-1]][index[-1] : index[-1] + WIDTH]
    room[:] = value[: room.size]


def prefetch(array: np.ndarray, *index: int) -> None:
    """Ask for array[index] to be brought into cache. The index may be out of range."""


def where(mask: Mask, yes: Vector, no: Vector) -> Vector:
    return np.asarray(np.where(mask, yes, no)).view(Lanes)


def fma(a: Vector, b: Vector, c: Vector) -> Vector:
    """a * b + c, in one instruction where the processor has it."""
    return a * b + c


def larger(a: Vector, b: Vector) -> Vector:
    """The larger, or b if a is NaN."""
    return where(a > b, a, b)


def smaller(a: Vector, b: Vector) -> Vector:
    """The smaller, or b if a is NaN."""
    return where(a < b, a, b)


def sqrt(value: Vector) -> Vector:
    return np.sqrt(value)


def sqrt_single(value: Vector) -> Vector:
    """In single precision, at a third of the cost. The value must be below 3e38."""
    return np.sqrt(value.astype(np.float32)).astype(np.float64)


def exp(value: Vector) -> Vector:
    return np.exp(value)


def log(value: Vector) -> Vector:
    return np.log(value)


def zip_low(a: Vector, b: Vector) -> Vector:
    """a[0], b[0], a[1], b[1] and so on, from their first halves. It mixes lanes, for work across clocks."""
    return np.column_stack([a, b]).ravel()[:WIDTH].view(Lanes)


def zip_high(a: Vector, b: Vector) -> Vector:
    """The same from their second halves."""
    return np.column_stack([a, b]).ravel()[WIDTH:].view(Lanes)


def known(value: Vector) -> Mask:
    """Where the value is not NaN."""
    return value == value


def bits(mask: Mask) -> int:
    """Bit k is set if the mask holds in lane k; so 0 means nowhere."""
    return int(np.packbits(np.asarray(mask), bitorder="little")[0])


def count(mask: Mask) -> int:
    """In how many lanes it holds."""
    return int(np.count_nonzero(mask))


def total(value: Vector) -> float:
    """The sum over the lanes."""
    return float(value.sum())


def largest(value: Vector) -> float:
    """Over the lanes, of which none is NaN."""
    return float(value.max())
