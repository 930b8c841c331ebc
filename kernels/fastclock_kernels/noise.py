"""Power-law clock noise, made a block at a time."""

import numpy as np

from fastclock_kernels.jit import kernel


def flicker_terms(step: float = 1.25, longest: float = 1e8) -> tuple[np.ndarray, np.ndarray]:
    """Decays d and gains g with sum(g d^k) near the response of a 1/f filter, Gamma(k + 1/2) / (sqrt(pi) k!).

    That response is the integral of x^(k - 1/2) (1 - x)^(-1/2) / pi over (0, 1); these are its
    trapezoid terms in s, with x = exp(-e^s).
    """
    rates = np.exp(np.arange(3.0, -np.log(longest), -step))
    return np.exp(-rates), step * rates / (np.pi * np.sqrt(np.expm1(rates)))


@kernel
def integrate_noise(
    white: np.ndarray, levels: np.ndarray, decays: np.ndarray, gains: np.ndarray, state: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[row, clock] with phase noise.

    white[row, kind, clock] is unit noise, and levels[kind, clock] scales it, for white phase and
    then white, flicker and random-walk frequency. state[slot, clock] holds the phase, the
    random walk and the flicker terms.
    """
    for row in range(out.shape[0]):
        for clock in range(out.shape[1]):
            state[1, clock] += levels[3, clock] * white[row, 3, clock]
            state[0, clock] += levels[1, clock] * white[row, 1, clock] + state[1, clock]
        for k in range(decays.size):
            for clock in range(out.shape[1]):
                state[2 + k, clock] = decays[k] * state[2 + k, clock] + levels[2, clock] * white[row, 2, clock]
                state[0, clock] += gains[k] * state[2 + k, clock]
        for clock in range(out.shape[1]):
            out[row, clock] = state[0, clock] + levels[0, clock] * white[row, 0, clock]
