import numpy as np
import pytest
import xarray as xr
from scipy.special import poch

import fastclock
from fastclock.clocks.simulation import CLOCK_TYPES
from fastclock_kernels.noise import flicker_terms, integrate_noise


def test_noise_kernel_matches_naive_twin():
    white, levels = np.random.default_rng(0).normal(size=(500, 4, 1)), np.array([[0.1], [0.2], [0.3], [0.01]])
    out = np.empty((500, 1))
    integrate_noise(white, levels, *flicker_terms(), np.zeros((2 + flicker_terms()[0].size, 1)), out)
    phase, frequency, flicker, walk = (white * levels)[..., 0].T
    response = poch(np.arange(500) + 1, -0.5) / np.sqrt(np.pi)
    expected = phase + np.cumsum(frequency + np.convolve(flicker, response)[:500] + np.cumsum(walk))
    np.testing.assert_allclose(out[:, 0], expected, atol=0.003 * np.abs(expected).max())


@pytest.mark.parametrize("clock", CLOCK_TYPES)
def test_noise_levels_agree_with_allantools(clock):
    allantools = pytest.importorskip("allantools")
    # These clocks come after the satellites' slots, so they have no orbit and no harmonics.
    data = fastclock.simulate(satellites=148, days=200, clock=clock).bias[:, -16:].values / 1e9
    times = np.arange(len(data))
    data -= np.polynomial.polynomial.polyval(times, np.polynomial.polynomial.polyfit(times, data, 2)).T
    taus = 300 * np.array([1, 4, 16, 64, 256, 1024])
    measured = np.sqrt(np.mean([allantools.oadev(x, 1 / 300, taus=taus)[1] ** 2 for x in data.T], axis=0))
    kind = CLOCK_TYPES[clock]
    parts = (
        3 * (kind.white_phase_ns / 1e9 / taus) ** 2,
        kind.white_at_1s**2 / taus,
        kind.random_walk_at_1d**2 * taus / 86400,
    )
    np.testing.assert_allclose(measured, np.sqrt(sum(parts) + kind.flicker**2), rtol=0.08)


def test_seed_gaps_and_jumps():
    options = {"satellites": 20, "days": 100, "interval": "15min"}
    clean = fastclock.simulate(**options)
    xr.testing.assert_identical(clean, fastclock.simulate(**options))
    assert not clean.equals(fastclock.simulate(seed=1, **options))
    assert fastclock.simulate(gaps=0.05, **options).bias.isnull().mean() == pytest.approx(0.05, rel=0.15)
    steps = (fastclock.simulate(jumps=36.5, **options).bias - clean.bias).diff("time")
    assert (abs(steps) > 50).sum() == pytest.approx(200, rel=0.25)
