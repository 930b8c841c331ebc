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


def find_outlier(epochs: np.ndarray, lattice: Lattice, lone: int, few: int) -> int | None:
    """The position of an epoch far from the rest, as a wrong date leaves it.

    Far is over 100 intervals, and over `lone` for a single epoch or `few` for up to ten, if they are few.
    """
    if epochs.size < 3 or epochs[-1] - epochs[0] == (epochs.size - 1) * lattice.interval:
        return None
    widest = int(np.diff(epochs).argmax())
    apart = min(widest + 1, epochs.size - widest - 1)
    far = epochs[widest + 1] - epochs[widest] > max(lone if apart == 1 else few, 100 * lattice.interval)
    if not far or apart > max(1, min(10, epochs.size // 10)):
        return None
    return widest if apart == widest + 1 else widest + 1
