"""Models with a state: the ridge regression, and users' models in batches."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import fastclock
from fastclock import FastclockError, backtest
from tests import samples
from tests.naive import ridge

PERIOD = 11.966 * 4


@pytest.mark.parametrize(
    ("step", "horizon", "harmonics", "rows_forecast"), [(24, 24, 2, 200), (7, 75, 1, 125), (60, 24, 4, 200)]
)
def test_ridge_matches_naive_twin(step, horizon, harmonics, rows_forecast):
    """A step's trials make less than one batch, or several. A long horizon starts none at most points."""
    data = samples.clocks(9, 5, clock="rubidium")
    data = data.assign_coords(satellite=["G01", "E01", "R01", *(f"G0{k}" for k in range(2, 8))])  # in three tiles
    data.bias[[50, 131, 203, 260, 300], 8] = np.nan
    spec = f"ridge:trend=24h,harmonics={harmonics},memory=10,penalty=1"
    span = f"{15 * step}min"
    study = backtest(
        data,
        models=["linear", spec],
        fit=span,
        step=span,
        horizon=f"{15 * horizon}min",
        block_size=5,
        screen=False,
        keep_forecasts=True,
    )
    waves = [(PERIOD / k, span) for k in range(1, harmonics + 1) for span in (96, 480)]
    for clock in (0, 8):
        twin = ridge.forecasts(
            data.bias.values[:, clock], range(step, 481 - horizon, step), horizon, 96, waves, memory=10, penalty=1
        )
        assert np.isfinite(twin).all(axis=1).sum() > rows_forecast // step
        np.testing.assert_allclose(study.forecast[:, :, 1, clock], twin, rtol=0, atol=1e-4)


def test_ridge_learns_what_a_line_cannot():
    """A harmonic whose amplitude wanders, seen every 5 min and so by one sample in three."""
    data, rng = samples.clocks(8, 30, clock="maser", interval="5min"), np.random.default_rng(0)
    hours = np.arange(8640)[:, None] / 12
    data["bias"] += np.cumsum(rng.normal(0, 0.01, (8640, 8)), axis=0) * np.sin(2 * np.pi * hours / 11.966)
    means = backtest(data, models=["linear:fit=48h,diff=true", "ridge"]).rms[60:].mean(["time", "satellite"])
    assert means[1] < 0.5 * means[0]


@pytest.mark.parametrize("cause", ["vehicle", "outage"])
def test_ridge_starts_anew_with_another_clock(write, cause):
    data, other = samples.clocks(1, 14), samples.clocks(1, 14, seed=5, clock="caesium")
    change = "2022:063:03600"
    slots = [("G041", "2000:001:00000", change, "G01", "A"), ("G079", change, "0000:000:00000", "G01", "B")]
    options = {"metadata": write(samples.metadata(*slots))} if cause == "vehicle" else {}
    if cause == "outage":
        data.bias[292:900] = np.nan
    study = backtest(data, models=["linear", "ridge"], **options).rms[40:, 1]
    data.bias[:292] = other.bias[:292]
    assert study.count() > 8
    xr.testing.assert_allclose(backtest(data, models=["linear", "ridge"], **options).rms[40:, 1], study)


def drift(batch, share=1.0):
    windows = batch.windows
    return windows[:, -1:] + share * np.diff(windows).mean(axis=1)[:, None] * np.arange(1, batch.horizon + 1)


@pytest.mark.parametrize("options", [{}, {"latency": "1h", "datum": "median", "schemes": "hindsight_weights"}])
def test_a_batch_model_matches_the_built_in_one(options):
    fastclock.register_model("drift", drift, batch=True)
    data, options = samples.clocks(35), {"schemes": "bates_granger", "block_size": 2, **options}
    own = backtest(data, models=["quadratic", "drift:share=1,fit=3h"], fit="3h", **options)
    built_in = backtest(data, models=["quadratic", "constant:diff=true"], fit="3h", **options)
    np.testing.assert_allclose(own.rms, built_in.rms, rtol=1e-5, atol=1e-6)


def test_a_batch_model_sees_each_origin_once_in_order_with_all_clocks():
    seen = []

    class Recorder:
        def __init__(self, tag):
            self.calls = 0

        def __call__(self, batch):
            self.calls += 1
            seen.append((self.calls, batch))
            return np.where(np.array(batch.names)[:, None] == "G01", np.nan, drift(batch))

    fastclock.register_model("recorder", Recorder, batch=True)
    data = samples.clocks(3).assign_coords(satellite=["LAB", "G01", "E14"])
    study = backtest(data, models=["linear", "recorder:tag=a"], threads=4, block_size=1)
    assert [(calls, batch.origin) for calls, batch in seen] == list(enumerate(study.time.values, 1))
    batch = seen[2][1]
    np.testing.assert_array_equal(batch.windows, data.bias[48:56].T)
    assert (batch.horizon, batch.interval, batch.names) == (24, np.timedelta64(15, "m"), ("LAB", "G01", "E14"))
    np.testing.assert_allclose(batch.periods / np.timedelta64(1, "h"), [np.nan, 11.966, 12.937])
    assert study.rms[:, 1].notnull().all("time").values.tolist() == [True, False, True]


def test_a_model_without_fitted_values_runs():
    fastclock.register_model("bare", lambda window, horizon: np.r_[np.nan * window, [window[-1]] * horizon])
    data = samples.clocks()
    study = backtest(data, models=["linear", "bare"])
    np.testing.assert_allclose(study.rms[:, 1], backtest(data, models="constant:anchor=true").rms[:, 0], rtol=1e-6)
    np.testing.assert_allclose(study.weight.sel(scheme="classical"), 0.5)


def test_a_batch_of_the_wrong_shape_is_named():
    fastclock.register_model("turned", lambda batch: drift(batch).T, batch=True)
    with pytest.raises(FastclockError, match=r"turned returned an array of shape \(24, 3\)"):
        backtest(samples.clocks(), models="turned")


def test_ridge_sits_out_after_a_step_of_frequency():
    data = samples.clocks(1, 20, clock="rubidium")
    data.bias[1500:, 0] += 2.0 * np.arange(420)
    ran = backtest(data, models=["kalman", "ridge"]).rms[:, 1, 0].notnull().values
    assert ran[50:63].all() and not ran[63]


def test_a_reserve_runs_only_where_no_other_model_can():
    data = samples.clocks(1, 4)
    study = backtest(data, models=["linear:reserve=true", "linear:fit=24h"], schemes="equal")
    ran = study.rms[:, :, 0].notnull().values
    assert ran[:, 2].all() and ran[:3, 0].all() and (ran[:, 0] != ran[:, 1]).all()


EXAMPLES = re.findall(r"```python\n(.*?)```", (Path(samples.__file__).parents[1] / "docs/batches.md").read_text(), re.S)


@pytest.mark.parametrize(
    ("code", "needs"),
    list(zip(EXAMPLES, ["numpy", "sklearn", "statsforecast"], strict=True)),
    ids=["numpy", "sklearn", "statsforecast"],
)
def test_documented_examples(code, needs):
    pytest.importorskip(needs)
    exec(code, names := {})
    line, own = names["study"].rms[4:, :2].mean(["time", "satellite"], skipna=False)
    assert own < 1.5 * line


@pytest.mark.parametrize("batch", [False, True])
def test_a_model_that_returns_no_numbers_is_named(batch):
    fastclock.register_model("wordy", lambda *_: {"forecast": 1}, batch=batch)
    with pytest.raises(FastclockError, match="model wordy returned a dict that is no array of numbers"):
        backtest(samples.clocks(2, 1), models="wordy")
