import numpy as np
import pytest

from fastclock_kernels.algebra import median
from fastclock_kernels.jit import kernel


@kernel
def _median(values, count):
    return median(values, count)


@pytest.mark.parametrize("distinct", [1, 2, 5, 10**9])
def test_agrees_with_numpy(distinct):
    rng = np.random.default_rng(distinct)
    for count in [*range(1, 140), 288, 721]:
        values = rng.integers(distinct, size=count + 3) - 1.5
        for ordered in (values, np.sort(values), -np.sort(values)):
            assert _median(ordered, count) == np.median(ordered[:count])
