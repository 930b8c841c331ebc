import json

import numpy as np
import pytest
import xarray as xr

import fastclock
from fastclock import FastclockError, FastclockWarning, ingest, read_clocks
from tests import samples


@pytest.fixture
def days(tmp_path):
    data = samples.clocks(5, 3, gaps=0.02)
    data.bias[:192, 2] = np.nan
    return samples.daily_files(data, tmp_path / "in", lambda day: samples.sp3(day, steps=[(7, "G02")]))


def test_lossless(days, tmp_path):
    ingest(days, path := tmp_path / "clocks.nc")
    xr.testing.assert_equal(read_clocks(path), read_clocks(days))
    xr.testing.assert_equal(fastclock.backtest(path), fastclock.backtest(days))
    with xr.open_dataset(path) as plain:
        xr.testing.assert_equal(fastclock.backtest(plain), fastclock.backtest(days))


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_appends_equal_one_ingest(days, tmp_path, order):
    ingest(days, tmp_path / "once.nc")
    for k in order:
        ingest(days[k], tmp_path / "grown.nc", append=True)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "grown.nc"), xr.load_dataset(tmp_path / "once.nc"))


def test_appending_twice_changes_nothing(days):
    path = days[0].parent / "clocks.nc"
    ingest(path.parent, path, append=True)
    before = path.read_bytes()
    ingest(path.parent, path, append=True)
    assert path.read_bytes() == before


def test_a_file_taken_in_part_can_be_completed(days, tmp_path):
    ingest(days[0], path := tmp_path / "c.nc", end="2022-03-01T12:00")
    for files in (days[1:], days[0]):
        ingest(files, path, append=True)
    xr.testing.assert_equal(read_clocks(path), read_clocks(days))


@pytest.mark.parametrize("order", [("igs", "igr"), ("igr", "igs")])
def test_final_beats_rapid_whenever_it_is_appended(write, tmp_path, order):
    values = {"igs": [1e3, np.nan, 1e3], "igr": [2e3, 2e3, 2e3]}
    for kind in order:
        ingest(write(samples.sp3(samples.dataset(values[kind])), f"{kind}21992.sp3"), tmp_path / "c.nc", append=True)
    assert read_clocks(tmp_path / "c.nc").bias.values.ravel().tolist() == [1e3, 2e3, 1e3]


@pytest.mark.parametrize("order", [(1e3, 2e3), (2e3, 1e3)])
def test_a_reissued_file_replaces_its_earlier_self(write, tmp_path, order):
    for value in order:
        ingest(write(samples.sp3(samples.dataset([value] * 3))), tmp_path / "c.nc", append=True)
    assert (read_clocks(tmp_path / "c.nc").bias == order[1]).all()


def test_appending_never_thins_the_archive_unasked(write, tmp_path):
    ingest(write(samples.rinex(samples.clocks(1, 1, interval="5min")), "a"), path := tmp_path / "c.nc")
    coarse = write(samples.sp3(samples.clocks(1, 1, start="2022-03-02")), "b")
    with pytest.raises(FastclockError, match="--interval 5min"):
        ingest(coarse, path, append=True)
    ingest(coarse, path, append=True, interval="5min")
    assert int(read_clocks(path).bias.count()) == 288 + 96


def test_a_lone_epoch_off_the_grid_is_not_lost(write, tmp_path):
    days = [write(f"MJD,H1_ns\n{59000 + day},{day}\n", f"{day}.csv") for day in range(3)]
    ingest(days[::2], path := tmp_path / "c.nc")
    with pytest.raises(FastclockError, match="--interval 24h"):
        ingest(days[1], path, append=True)
    ingest(days[1], path, append=True, interval="24h")
    assert read_clocks(path).bias.values.ravel().tolist() == [0, 1, 2]


def test_skipped_files_are_listed_until_mended(days, tmp_path):
    whole = days[1].read_bytes()
    days[1].write_bytes(whole[:999])
    with pytest.warns(FastclockWarning):
        ingest(days, path := tmp_path / "c.nc", skip_bad=True)
    assert "day1.sp3, line" in json.loads(fastclock.backtest(path).attrs["skipped_inputs"])[0]
    days[1].write_bytes(whole)
    ingest(days, path, append=True)
    assert read_clocks(path).attrs["skipped_inputs"] == "[]"


def test_other_netcdf_files(tmp_path):
    data = samples.clocks(gaps=0.1)[["bias"]].drop_vars("clock_type")
    data.transpose().to_netcdf(path := tmp_path / "own.nc")
    xr.testing.assert_equal(read_clocks(path), data)
    with pytest.raises(FastclockError, match="not an archive"):
        ingest(samples.daily_files(data, tmp_path / "in"), path, append=True)
    fastclock.write_study(fastclock.backtest(data), tmp_path / "study.nc")
    with pytest.raises(FastclockError, match="is a fastclock study"):
        read_clocks(tmp_path / "study.nc")
