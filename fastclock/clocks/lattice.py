"""The regular spacing behind a list of epochs."""

from typing import NamedTuple

import numpy as np


class Lattice(NamedTuple):
    """The epochs anchor + k * interval. An interval of 0 stands for the anchor alone."""

    anchor: int
    interval: int


def find_lattice(epochs: np.ndarray) -> tuple[Lattice, int | None]:
    """The lattice of ascending, distinct epochs, and the position of the first one off it.

    A few stray epochs do not make the lattice finer: that would leave it nearly empty.
    """
    if epochs.size == 1:
        return Lattice(int(epochs[0]), 0), None
    steps = epochs[1:] - epochs[:-1]
    if not np.count_nonzero(steps != steps[0]):
        return Lattice(int(epochs[0]), int(steps[0])), None
    finest = int(np.gcd.reduce(steps))
    lengths, counts = np.unique(steps, return_counts=True)
    usual = int(lengths[counts.argmax()])
    anchor = int(epochs[np.argmax(steps == usual)])
    off = (epochs - anchor) % usual != 0
    if off.any() and (off.mean() <= 0.1 or usual > 10 * finest):
        return Lattice(anchor, usual), int(off.argmax())
    return Lattice(anchor, finest), None


def find_outlier(epochs: np.ndarray, lattice: Lattice, distance: int) -> int | None:
    """The position of a lone epoch at either end, over `distance` and 100 intervals from the rest."""
    if epochs.size < 3:
        return None
    distance = max(distance, 100 * lattice.interval)
    if epochs[1] - epochs[0] > distance:
        return 0
    return epochs.size - 1 if epochs[-1] - epochs[-2] > distance else None
