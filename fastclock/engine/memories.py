"""The options memory, window and decay, as the tables that the kernels read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastclock_kernels.learning.memory import Memories, harmonic_terms

_HARMONIC = 0.0  # in place of a decay


def build_memories(options: Sequence[dict[str, Any]], origins: int) -> tuple[Memories, np.ndarray]:
    """The distinct memories among these schemes, and which one each scheme uses."""
    keys = [_key(own) for own in options]
    distinct = sorted({key for key in keys if key})
    depth = min(origins, max((int(window) for _, window in distinct if window < math.inf), default=0))
    ages = np.arange(depth)
    spans: list[tuple[int, int, int]] = []
    decays: list[float] = []
    gains: list[float] = []
    rows: list[np.ndarray] = []
    for k, (decay, window) in enumerate(distinct):
        if window == math.inf:
            terms = harmonic_terms() if decay == _HARMONIC else (np.array([decay]), np.ones(1))
            spans.append((-1, len(decays), len(decays) + len(terms[0])))
            decays += terms[0].tolist()
            gains += terms[1].tolist()
        elif k and distinct[k - 1][0] == decay:  # a longer window goes on from the shorter one's sum
            spans.append((len(rows) - 1, spans[-1][2], min(int(window), depth)))
        else:
            rows.append(1 / (ages + 1) if decay == _HARMONIC else decay**ages)
            spans.append((len(rows) - 1, 0, min(int(window), depth)))
    memories = Memories(
        np.array(spans, np.int64).reshape(-1, 3),
        np.array(decays, np.float64),
        np.array(gains, np.float64),
        np.array(rows, np.float64).reshape(len(rows), depth),
    )
    position = {key: k for k, key in enumerate(distinct)}
    return memories, np.array([position[key] if key else 0 for key in keys])


def _key(options: dict[str, Any]) -> tuple[float, float] | None:
    if "memory" not in options:
        return None
    decay = {"harmonic": _HARMONIC, "uniform": 1.0, "exponential": options["decay"]}[options["memory"]]
    return decay, options["window"]


def slots(memories: Memories) -> int:
    return int(memories.decays.size + memories.coefficients.shape[1])
