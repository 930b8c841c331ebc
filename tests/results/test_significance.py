import numpy as np
import pytest
import xarray as xr

import fastclock
from fastclock.results.significance import _gain_interval, diebold_mariano
from tests import samples
from tests.naive import statistics as naive


def simulated_rms(rng, origins, overlap, scales):
    """[origin, predictor, clock]: each predictor's errors are shared among clocks, and segments overlap."""
    shape = (origins + overlap - 1, len(scales))
    errors = rng.normal(size=(shape[0], 1, 1)) + rng.normal(size=(*shape, 1)) + 0.5 * rng.normal(size=(*shape, 6))
    squares = np.lib.stride_tricks.sliding_window_view(errors**2, overlap, axis=0).mean(axis=-1)
    return np.sqrt(squares) * np.array(scales)[:, None]


def as_study(rms, overlap):
    labels = [f"p{k}" for k in range(rms.shape[1])]
    times = samples.START + np.arange(len(rms)) * np.timedelta64(1, "h")
    coordinates = {"time": times, "predictor": labels, "satellite": [f"G0{k}" for k in range(1, 7)]}
    return xr.Dataset({"rms": (tuple(coordinates), rms)}, coordinates, {"horizon": f"{overlap}h", "step": "1h"})


@pytest.mark.parametrize(("origins", "overlap"), [(40, 1), (65, 6), (400, 6), (2000, 24)])
def test_size_of_the_test(origins, overlap):
    rng = np.random.default_rng(origins)
    differences = [np.subtract(*simulated_rms(rng, origins, overlap, [1, 1]).mean(axis=2).T) for _ in range(1000)]
    assert 0.02 <= (diebold_mariano(np.transpose(differences), overlap)[1] < 0.05).mean() <= 0.09


def test_interval_and_set_hold_their_level(monkeypatch):
    monkeypatch.setattr("fastclock.results.significance._REPLICATIONS", 250)
    rng = np.random.default_rng(0)
    found = [
        fastclock.significance(as_study(simulated_rms(rng, 400, 6, [1, 1]), 6)).isel(predictor=1) for _ in range(100)
    ]
    assert 0.02 <= np.mean([one.p_value < 0.05 for one in found]) <= 0.09
    assert np.mean([one.gain_low < 0 < one.gain_high for one in found]) >= 0.88
    assert np.mean([one.in_set for one in found]) >= 0.9


def test_a_planted_difference_is_found():
    rms = simulated_rms(np.random.default_rng(0), 3000, 6, [1, 0.9, 1.1])
    found = fastclock.significance(as_study(np.concatenate([rms, rms[:, 1:2]], axis=1), 6), baseline="p0")
    assert (found.p_value[1:] < 0.01).all()
    assert found.statistic[1] < 0 < found.statistic[2]
    assert 0 < found.gain_low[1] < 1 / 0.9 - 1 < found.gain_high[1]
    assert found.in_set.values.tolist() == [False, True, False, True]


def test_means_agree_with_the_summary_and_bounds_stay_out():
    study = fastclock.backtest(samples.with_faults(samples.clocks(8, 20)), schemes=["classical", "hindsight_weights"])
    found, summary = fastclock.significance(study), fastclock.summarize(study)
    xr.testing.assert_allclose(found[["mean", "gain"]], summary[["mean", "gain"]])
    assert found.set_p_value.isnull().values.tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("horizon", "step", "terms"), [("1h", "1h", 8), ("1h", "6h", 8), ("11h", "2h", 7), ("24h", "1h", 2)]
)
def test_p_value_matches_naive_twin(horizon, step, terms):
    """100 origins give 8 terms, or 100 / (2 overlap + 2) if that is fewer. An origin weighs as its number of clocks."""
    rng = np.random.default_rng(0)
    rms = simulated_rms(rng, 100, 3, [1, 0.9])
    rms = np.where(np.arange(6) < rng.integers(1, 7, (100, 1, 1)), rms, np.nan)
    found = fastclock.significance(as_study(rms, 1).assign_attrs(horizon=horizon, step=step)).isel(predictor=1)
    expected = naive.diebold_mariano(np.nansum(rms[:, 1] - rms[:, 0], axis=1), terms)
    assert (found.statistic.item(), found.p_value.item()) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("level", "deviations"), [(0.95, 1.96), (0.8, 1.282)])
def test_the_interval_of_independent_gains_is_the_normal_one(level, deviations):
    rms = np.ones((2000, 2, 6))
    rms[:, 0] = baseline = np.random.default_rng(0).normal(1.2, 0.1, (2000, 1))
    found = fastclock.significance(as_study(rms, 1), level=level).isel(predictor=1)
    assert found.gain.item() == pytest.approx(baseline.mean() - 1, rel=1e-5)
    assert found.gain_low < found.gain < found.gain_high
    assert (found.gain_high - found.gain_low).item() / 2 == pytest.approx(deviations * 0.1 / 2000**0.5, rel=0.1)


@pytest.mark.parametrize(("origins", "overlap"), [(40, 1), (120, 1), (120, 4)])
def test_the_gains_interval_covers_in_a_short_study(origins, overlap):
    rng = np.random.default_rng(origins)
    own, base = np.transpose([simulated_rms(rng, origins, overlap, [1, 1.1]).mean(axis=2) for _ in range(2000)])
    low, high = _gain_interval(own, base, overlap, 0.95, seed=0)
    assert 0.935 < np.mean((low < 0.1) & (high > 0.1)) < 0.97
