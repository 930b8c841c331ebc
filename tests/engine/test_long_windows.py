"""Windows that slide from origin to origin, rather than being copied afresh."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import fastclock
from fastclock_kernels.status import EVENT
from tests import samples
from tests.naive import models, schemes
from tests.naive.backtest import Model, backtest

PERIOD = 11.966 * 4


def rough_clocks(count, days, seed):
    """Of which one is too noisy ever to pass as calm, and one is all but faultless."""
    clean = samples.clocks(count, days, seed=seed)
    data = samples.with_faults(clean, seed, gaps=0.02, faults=0.003)
    data.bias[:, 1] += np.cumsum(np.random.default_rng(seed).normal(0, 6, data.sizes["time"]))
    data.bias[:, 2] = clean.bias[:, 2] + 12.0 * (np.arange(data.sizes["time"]) > 700)
    return data


@pytest.mark.parametrize(("seed", "fit", "step"), [(0, 8, 7), (1, 400, 5), (2, 60, 70)])
def test_screening_matches_naive_twin(seed, fit, step):
    data = rough_clocks(3, 14, seed)
    specs = ["linear", "linear:fit=12h", "quadratic:fit=4d,anchor=true"]
    study = fastclock.backtest(data, models=specs, schemes="classical", fit=f"{15 * fit}min", step=f"{15 * step}min")
    pool = [
        Model(partial(models.polynomial, degree=1), fit),
        Model(partial(models.polynomial, degree=1), 48),
        Model(partial(models.polynomial, degree=2, anchor=True), 384),
    ]
    for clock in range(3):
        twin = backtest(data.bias.values[:, clock], pool, [schemes.classical], fit, 24, step, screen=True)
        assert np.isfinite(twin.rms()[:, 2]).sum() > 5
        assert (study.status[:, clock] == EVENT)[twin.events].all()  # another window's doubt may add one
        assert (study.status[:, clock] == EVENT).sum() <= twin.events.sum() + 1
        np.testing.assert_allclose(study.rms[..., clock], twin.rms(), rtol=1e-4)


PAGED = {
    "constant:fit=9d": {"degree": 0},
    "linear:fit=9d,anchor=true": {"degree": 1, "anchor": True},
    "quadratic:fit=9d": {"degree": 2},
    "quadratic:fit=9d,harmonics=2": {"degree": 2, "harmonics": 2, "period": PERIOD},
    "linear:fit=9d,harmonics=2,diff=true": {"degree": 1, "harmonics": 2, "period": PERIOD, "diff": True},
}


@pytest.mark.parametrize("spec", PAGED)
def test_least_squares_from_pages_matches_naive_twin(spec):
    """The window is over 32 steps long, and passes through three frames."""
    data = rough_clocks(3, 20, 3)
    study = fastclock.backtest(data, models=[spec, "linear"], schemes="classical:cap=inf", step="5h")
    pool = [Model(partial(models.polynomial, **PAGED[spec]), 864), Model(partial(models.polynomial, degree=1), 8)]
    for clock in range(3):
        twin = backtest(data.bias.values[:, clock], pool, [partial(schemes.classical, cap=np.inf)], 8, 24, 20, True)
        assert np.isfinite(twin.rms()[:, 0]).sum() > 40
        np.testing.assert_allclose(study.rms[..., clock], twin.rms(), rtol=1e-4)
        np.testing.assert_allclose(study.weight[..., clock], twin.weights, atol=1e-5)


def test_results_owe_nothing_to_blocks_or_neighbours(write):
    """With steps of the reference, flags and a new vehicle, each of which changes a window's past."""
    data = rough_clocks(11, 16, 4)
    data.bias[500:] += 40
    data.bias[1100:] -= 3
    data["discontinuity"] = data.bias.dims, np.random.default_rng(0).random(data.bias.shape) < 0.001
    slots = [(f"G1{k:02d}", "2000:001:00000", "0000:000:00000", f"G{k:02d}", "A") for k in range(2, 12)]
    change = "2022:066:03600"
    slots += [("G041", "2000:001:00000", change, "G01", "A"), ("G079", change, "0000:000:00000", "G01", "B")]
    how = {
        "models": ["linear", "kalman", "linear:fit=24h", *PAGED],
        "schemes": "classical",
        "step": "3h",
        "metadata": write(samples.metadata(*slots)),
        "keep_forecasts": True,
    }
    whole = fastclock.backtest(data, block_size=1000, threads=1, **how)
    assert (whole.reference_step != 0).any() and whole.forecast.notnull().any(["time", "lead"]).all()
    for size in (1, 17):
        xr.testing.assert_equal(fastclock.backtest(data, block_size=size, threads=2, **how), whole)
    some = ["G02", "G03", "G10"]
    xr.testing.assert_equal(fastclock.backtest(data, satellites=some, **how), whole.sel(satellite=some))
