"""Allan and Hadamard deviations, and the floor that follows from them. All clocks here are simulated."""

import datetime

import numpy as np
import pytest
import xarray as xr

import fastclock
from fastclock import FastclockError, FastclockWarning
from fastclock.cli import actions
from fastclock.cli.commands import app
from fastclock.engine import deviations
from tests import samples
from tests.naive import stability as naive
from tests.results.test_files import tool


def walks(rows, clocks=1, seed=0):
    return 1e4 + np.cumsum(np.random.default_rng(seed).normal(0.5, 0.05, (rows, clocks)), axis=0)


def assert_like_twin(found, clock, series, breaks):
    for name, order in (("adev", 2), ("hdev", 3)):
        expected = np.array([naive.deviation(series, breaks, round(tau / 900), 900, order) for tau in found.tau.values])
        np.testing.assert_array_equal(found[f"{name}_count"][:, clock], expected[:, 1])
        np.testing.assert_allclose(found[name][:, clock], expected[:, 0], rtol=1e-7)


@pytest.fixture(params=["one block", "many blocks"])
def blocks(request, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(deviations, "_BLOCK_CELLS", 1)


@pytest.mark.parametrize("taus", [None, "15min,45min,25h"])
def test_clean_clocks_equal_allantools(blocks, taus):
    allantools = pytest.importorskip("allantools")
    data = samples.clocks(11, 30)
    found = fastclock.stability(data, taus=taus)
    for clock, phase in enumerate(data.bias.values.T * 1e-9):
        for name, peer in (("adev", allantools.oadev), ("hdev", allantools.ohdev)):
            _, expected, _, counts = peer(phase, rate=1 / 900, taus=found.tau.values)
            own = found.isel(satellite=clock).dropna("tau", subset=[name])
            np.testing.assert_allclose(own[name], expected, rtol=1e-8)
            np.testing.assert_array_equal(own[f"{name}_count"], counts)


@pytest.mark.parametrize(("gaps", "faults"), [(0.04, 0.004), (0.0005, 0.0005), (0.6, 0.01)])
def test_gaps_and_faults_equal_the_twin(blocks, gaps, faults):
    bias = samples.with_faults(samples.dataset(walks(1500, 9)), gaps=gaps, faults=faults).bias.values
    bias[400:950, 1] = np.nan
    data = samples.dataset(bias)
    found, raw = fastclock.stability(data, threads=2), fastclock.stability(data, screen=False, threads=1)
    for clock, series in enumerate(bias.T):
        assert_like_twin(raw, clock, series, [])
        if clock in (0, 1, 8):
            assert_like_twin(found, clock, *naive.screened(series, outage=480))
    assert raw.adev[0].max() > 100 * found.adev[0].max()


def test_threads_blocks_and_streaming_change_no_bit(monkeypatch, tmp_path):
    data = samples.with_faults(samples.dataset(walks(5000, 19)), gaps=0.0003, faults=0.0003)
    data.to_netcdf(tmp_path / "clocks.nc")
    taus = "15min,75min,165min,25h,4d"
    expected = fastclock.stability(data, taus=taus, threads=1)
    assert_like_twin(expected, 18, *naive.screened(data.bias.values[:, 18], outage=480))
    monkeypatch.setattr(deviations, "_BLOCK_CELLS", 1)
    for source, threads in ((data, 3), (data.transpose().copy(deep=True), 1), (tmp_path / "clocks.nc", 2)):
        xr.testing.assert_equal(fastclock.stability(source, taus=taus, threads=threads), expected)


def test_steps_of_the_reference_are_taken_out_and_break_nothing(blocks):
    bias = walks(2000, 12)
    stepped = bias + np.cumsum(np.isin(np.arange(2000), [200, 511, 512, 1024, 1540]) * 70.0)[:, None]
    clean, found = (fastclock.stability(samples.dataset(own), taus="15min,4h,2d") for own in (bias, stepped))
    xr.testing.assert_equal(found.adev_count, clean.adev_count)
    np.testing.assert_allclose(found.adev, clean.adev, rtol=0.05)
    one = fastclock.stability(samples.dataset(stepped), taus="15min,4h,2d", satellites="G10", threads=1)
    xr.testing.assert_equal(one, found.sel(satellite=["G10"]))
    assert (fastclock.stability(samples.dataset(stepped), screen=False).adev[0] > 10 * clean.adev[0]).all()


def test_flags_and_changes_of_vehicle_break_terms(write):
    data = samples.dataset(walks(300, 2).round(3))
    product = write(samples.sp3(data, steps={(50, "G02")}), "in.sp3")
    slots = [
        ("G001", "2020:001:00000", "2022:062:00000", "G01", "GPS-IIF"),
        ("G002", "2022:062:00000", "0000:000:00000", "G01", "GPS-IIIA"),
        ("G003", "2020:001:00000", "0000:000:00000", "G02", "GPS-IIF"),
    ]
    change = int(np.searchsorted(data.time.values, np.datetime64("2022-03-03")))
    for screen in (True, False):
        found = fastclock.stability(product, metadata=write(samples.metadata(*slots), "m.snx"), screen=screen)
        assert_like_twin(found, 0, data.bias.values[:, 0], [change])
        assert_like_twin(found, 1, data.bias.values[:, 1], [50] * screen)


def test_references_and_polynomials_are_no_perfect_clocks(blocks):
    bias, rows = walks(1203, 12), np.arange(1203)
    bias[:, 0] = 0.0
    bias[:, 1] = np.where((rows > 600) & (rows % 7 == 0), np.nan, (5 + 0.01234 * rows).round(3))
    bias[203:1005, 2] = bias[203, 2] + 0.5 * rows[:802] + 2e-4 * rows[:802] ** 2
    with pytest.warns(FastclockWarning, match="G03: at times a polynomial"):
        found = fastclock.stability(samples.dataset(bias))
    assert found.adev[:, :2].isnull().all() and found.white_fm[:2].isnull().all()
    assert found.adev.values[0, 2] == pytest.approx(found.adev.values[0, 3:].mean(), rel=0.15, abs=0)
    assert (fastclock.stability(samples.dataset(bias), screen=False).adev[:, 0] == 0).all()


@pytest.mark.parametrize("other", ["none", "white phase", "random walk", "orbit", "drift"])
def test_other_noise_does_not_raise_the_floor(other):
    rng, rows = np.random.default_rng(3), np.arange(20000)[:, None]
    noise = {
        "none": 0,
        "white phase": rng.normal(0, 0.15, (20000, 8)),
        "random walk": rng.normal(0, 0.005, (20000, 8)).cumsum(0).cumsum(0),
        "orbit": 0.5 * np.sin(2 * np.pi * rows / 48 + np.arange(8)),
        "drift": 1e-4 * rows**2,
    }[other]
    data = samples.dataset(walks(20000, 8) + noise)
    q = fastclock.stability(data).white_fm
    assert 0.7 < q.mean() / (0.05**2 / 900) < 1.05
    xr.testing.assert_equal(fastclock.stability(data, taus="45min").white_fm, q)


def test_taus_in_any_spelling_and_what_is_wrong_with_them():
    data = samples.dataset(walks(50))
    for taus in ("900,1h", ["1h", "15min", "900s"], np.array([900.0, 3600]), [900, datetime.timedelta(hours=1)]):
        assert fastclock.stability(data, taus=taus).tau.values.tolist() == [900, 3600]
    for taus, cause in (("20min", "no multiple"), ("soon", "not a duration"), (0, "longer than zero"), ([], "empty")):
        with pytest.raises(FastclockError, match=cause):
            fastclock.stability(data, taus=taus)
    with pytest.warns(FastclockWarning, match="longer than half"):
        assert fastclock.stability(data, taus="1h,1000d").adev_count.values.ravel().tolist() == [42, 0]
    with pytest.raises(FastclockError, match="no clock has three values"):
        fastclock.stability(data.isel(time=slice(2)))


@pytest.fixture
def written(write, tmp_path, capsys):
    product = write(samples.sp3(samples.dataset(walks(200, 3), ["G07", "E01", "G02"])), "in.sp3")
    app(["stability", str(product), "-o", str(tmp_path / "s.nc")], standalone_mode=False)
    return product, tmp_path / "s.nc", capsys.readouterr().out


def test_the_command_writes_what_the_function_returns(written):
    product, file, table = written
    expected = fastclock.stability(product)
    xr.testing.assert_equal(fastclock.open_study(file), expected)
    assert f"{expected.adev.sel(satellite='E01')[0].item():.2e}" in table
    with xr.open_dataset(file) as plain:
        np.testing.assert_array_equal(plain.hdev.sel(satellite=707), expected.hdev.sel(satellite="G07"))
    with pytest.raises(FastclockError, match="--force"):
        fastclock.stability(product, output=file)
    with pytest.raises(FastclockError, match="input"):
        fastclock.stability(product, output=product, force=True)


def test_other_tools_take_the_file(written, tmp_path):
    file, whole = written[1], fastclock.open_study(written[1])
    tool("ncks", "-d", "satellite,0", file, tmp_path / "one.nc")
    xr.testing.assert_equal(fastclock.open_study(tmp_path / "one.nc"), whole.sel(satellite=["E01"]))
    tool("cdo", "selname,adev", file, tmp_path / "adev.nc")
    xr.testing.assert_equal(fastclock.open_study(tmp_path / "adev.nc").adev, whole.adev)
    tool("compliance-checker", "--test", "cf:1.11", "--criteria", "strict", file)


def test_a_backtest_hands_its_report_the_stability_of_its_clocks(written, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    given = {}
    monkeypatch.setattr(actions, "report", lambda file, **options: given.update(options))
    actions.backtest(inputs=[str(written[0])], satellites="G", report=str(tmp_path / "r.html"))
    xr.testing.assert_equal(given["stability"], fastclock.stability(written[0], satellites="G"))
