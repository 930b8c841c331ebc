"""`predict`, published predictions and the datum."""

import json

import numpy as np
import pytest
import xarray as xr

import fastclock
from fastclock import FastclockError, FastclockWarning
from tests import samples


def test_origin_is_the_same_as_cutting_the_data():
    data = samples.clocks(3, 8)
    forecast = fastclock.predict(data, origin="2022-03-06T07:15", preset="operational", block_size=3)
    xr.testing.assert_equal(forecast, fastclock.predict(data.sel(time=slice("2022-03-06T07:00")), preset="operational"))
    assert forecast.time.values[0] == np.datetime64("2022-03-06T07:15")
    assert ((forecast.lower < forecast.bias) & (forecast.bias < forecast.upper)).all()


@pytest.mark.parametrize("days", [2, 30])
def test_intervals_cover(days):
    data = samples.clocks(120, days + 6, seed=days)
    inside = []
    for origin in data.time.values[96 * days : 96 * (days + 2) : 24]:
        forecast = fastclock.predict(data, origin=origin, models="linear")
        inside.append(((forecast.lower <= data.bias) & (data.bias <= forecast.upper)).mean())
    assert 0.93 < np.mean(inside) < 0.97


def test_a_silent_clock_is_named_not_extrapolated():
    data = samples.clocks(3, 8)
    data.bias[-4:, 1] = np.nan
    with pytest.warns(FastclockWarning, match="no forecast for G02"):
        forecast = fastclock.predict(data, preset="operational")
    assert forecast.satellite.values.tolist() == ["G01", "G03"]
    assert json.loads(forecast.attrs["not_forecast"]) == ["G02"]


def test_doubtful_forecasts_are_named(write):
    data = samples.clocks(2, 3)
    data.bias[-1, 0] += 1e6
    with pytest.warns(FastclockWarning, match="last value of G01 was dropped"):
        fastclock.predict(data)
    slots = (
        ("G041", "2000:001:00000", "2022:063:03600", "G01", "A"),
        ("G042", "2000:001:00000", "0000:000:00000", "G02", "A"),
    )
    with pytest.warns(FastclockWarning, match="G01: the vehicle changes"):
        assert fastclock.predict(data, metadata=write(samples.metadata(*slots))).satellite.values.tolist() == ["G02"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"origin": "2023-01-01"}, "the latest is 2022-03-05"),
        ({"origin": "2022-03-02T00:07"}, "off the 15min grid"),
        ({"origin": "2022-03-01T01:00"}, "too short"),
        ({"schemes": "hindsight_model"}, "cannot forecast"),
        ({"output": "forecast.txt"}, r"\.nc, \.csv or \.clk"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(FastclockError, match=message):
        fastclock.predict(samples.clocks(), **options)


@pytest.mark.parametrize("name", ["f.csv", "f.clk"])
def test_text_files_read_back_but_are_no_truth(tmp_path, name):
    forecast = fastclock.predict(samples.clocks(35), output=tmp_path / name)
    with pytest.warns(FastclockWarning, match="holds forecasts"):
        np.testing.assert_allclose(fastclock.read_clocks(tmp_path / name).bias, forecast.bias, rtol=1e-12)
    with pytest.raises(FastclockError, match="no clock product"):
        fastclock.read_clocks(tmp_path)


def test_long_station_names_go_to_rinex_304(tmp_path):
    forecast = fastclock.predict(
        samples.clocks(2).assign_coords(satellite=["G01", "WAB200CHE"]), output=tmp_path / "f.clk"
    )
    with pytest.warns(FastclockWarning, match="holds forecasts"):
        np.testing.assert_allclose(
            fastclock.read_clocks(tmp_path / "f.clk", stations=True).bias, forecast.bias, rtol=1e-12
        )


def test_gnssanalysis_reads_the_rinex_file(tmp_path):
    clk = pytest.importorskip("gnssanalysis.gn_io.clk")
    forecast = fastclock.predict(samples.clocks(35), output=tmp_path / "f.clk")
    read = clk.read_clk(tmp_path / "f.clk").loc["AS"]
    np.testing.assert_allclose(read["EST"].unstack()[forecast.satellite.values] * 1e9, forecast.bias, rtol=1e-12)
    seconds = (forecast.time.values - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "s")
    np.testing.assert_array_equal(read["EST"].unstack().index, seconds)


@pytest.fixture
def ultra(write):
    """Files of 48 h whose predicted half is the truth plus 2 ns, and 3 ns more for G01."""
    data, paths = samples.clocks(5, 6), []
    for day in range(5):
        part = data.isel(time=slice(96 * day, 96 * day + 192)).copy(deep=True)
        part.bias[96:] += [5, 2, 2, 2, 2]
        paths.append(write(samples.sp3(part, predicted_from=96), f"igu2199{day}_00.sp3"))
    return paths


@pytest.mark.parametrize(("datum", "expected"), [("none", [5, 2, 2, 2, 2]), ("median", [3, 0, 0, 0, 0])])
def test_published_is_scored_where_it_begins(ultra, datum, expected):
    study = fastclock.backtest(ultra, fit="24h", compare=ultra, datum=datum, block_size=3)
    published = study.rms.sel(predictor="published").dropna("time")
    assert published.time.dt.hour.values.tolist() == [0] * 4
    np.testing.assert_allclose(published, [expected] * 4, atol=1e-6)
    xr.testing.assert_equal(study.drop_sel(predictor="published"), fastclock.backtest(ultra, fit="24h", datum=datum))
    assert fastclock.summarize(study).segments.values.tolist() == [80] * 4 + [20]
    assert fastclock.summarize(study, common=True).segments.values.tolist() == [20] * 5


def test_compare_takes_an_expanded_glob(ultra, tmp_path):
    samples.run("backtest", *ultra, "--compare", *ultra, "--fit", "24h", "-o", tmp_path / "s.nc")
    assert fastclock.open_study(tmp_path / "s.nc").rms.sel(predictor="published").count() == 20


def test_published_off_the_origins_says_how_to_meet_them(ultra):
    with pytest.raises(FastclockError, match="--fit"):
        fastclock.backtest(ultra, compare=ultra)


def test_the_datum_removes_each_systems_reference_clock():
    data = samples.clocks(40, 4)
    options = {"models": "linear", "datum": "median", "screen": False}
    clean = fastclock.backtest(data, **options)
    wander = np.cumsum(np.random.default_rng(0).normal(0, 5, (384, 2)), axis=0)
    data["bias"] += wander[:, [0] * 8 + [1] * 32]
    xr.testing.assert_allclose(fastclock.backtest(data, **options).rms, clean.rms, atol=1e-5)
