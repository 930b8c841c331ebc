"""Steps that a whole constellation takes at once, when a product's reference clock changes."""

import numpy as np

from fastclock_kernels.algebra import median, spread
from fastclock_kernels.jit import kernel
from fastclock_kernels.lanes import WIDTH, known, larger, load, smaller, splat, store, total, where

FLOOR_NS = 0.2
FEWEST_CLOCKS = 4
LOOKBACK = 4
"""Rows before an epoch that its test needs."""

_STANDARD_ERRORS = 5.0


@kernel
def find_common_steps(
    bias: np.ndarray, bounds: np.ndarray, excess: np.ndarray, found: np.ndarray, out: np.ndarray
) -> None:
    """out[system, row]: the shared step into that row, or 0. It depends on no later row.

    `bias` is [tile, row, lane], and system s has the tiles from bounds[s] up to bounds[s + 1].
    A clock's step counts against the median of its three steps before. `excess` and `found` are
    room for a value in each lane, by tile and flat.
    """
    for system in range(bounds.size - 1):
        for row in range(LOOKBACK, bias.shape[1]):
            present = up = down = splat(0.0)
            for tile in range(bounds[system], bounds[system + 1]):
                x1, x2, x3 = load(bias, tile, row - 1), load(bias, tile, row - 2), load(bias, tile, row - 3)
                a, b, c = x1 - x2, x2 - x3, x3 - load(bias, tile, row - 4)
                usual = larger(smaller(a, b), smaller(larger(a, b), c))
                step = load(bias, tile, row) - x1 - usual
                step = where(abs(step + a + c) < np.inf, step, np.nan)
                store(step, excess, tile)
                present += where(known(step), 1.0, 0.0)
                up += where(step > FLOOR_NS, 2.0, 0.0)
                down += where(step < -FLOOR_NS, 2.0, 0.0)
            clocks = total(present)
            if clocks < FEWEST_CLOCKS or (total(up) <= clocks and total(down) <= clocks):
                continue
            count = 0
            for tile in range(bounds[system], bounds[system + 1]):
                for lane in range(WIDTH):
                    if excess[tile, lane] == excess[tile, lane]:
                        found[count] = excess[tile, lane]
                        count += 1
            shared = median(found, count)
            if abs(shared) * np.sqrt(clocks) > _STANDARD_ERRORS * spread(found, count, shared):
                out[system, row] = shared
