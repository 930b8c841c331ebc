"""Half-widths of 95% intervals, from a clock's past errors at each epoch of the horizon."""

import numpy as np

PAST_SEGMENTS = 200

# The 97.5% points of Student's t, by degrees of freedom. With 19 errors, ranks take over.
_STUDENT = np.array(
    [np.nan, np.nan, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262]  # noqa: RUF005
    + [2.228, 2.201, 2.179, 2.160, 2.145, 2.131, 2.120, 2.110, 2.101]
)


def half_widths(errors: np.ndarray) -> np.ndarray:
    """From errors[segment, ...] with NaN gaps; NaN where there are fewer than two.

    A new error is as likely as any of the n before to take each rank, so it stays within the one
    of rank 0.95 (n + 1) with probability 95%, whatever their distribution.
    """
    if not len(errors):
        return np.full(errors.shape[1:], np.nan)
    sizes = np.sort(np.abs(errors), axis=0)
    count = np.isfinite(sizes).sum(axis=0)
    rank = np.clip(-(-19 * (count + 1) // 20), 1, len(sizes))
    by_rank = np.take_along_axis(sizes, rank[None] - 1, axis=0)[0]
    rms = np.sqrt(np.nansum(sizes**2, axis=0) / np.maximum(count, 1))
    return np.where(count >= _STUDENT.size, by_rank, rms * _STUDENT[np.minimum(count, _STUDENT.size - 1)])
