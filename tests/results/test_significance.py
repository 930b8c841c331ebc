import numpy as np
import pytest
import xarray as xr

import fastclock
from fastclock.results.significance import diebold_mariano
from tests import samples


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


def test_interval_and_set_hold_their_level():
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
