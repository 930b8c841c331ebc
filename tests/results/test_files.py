"""NetCDF files, as fastclock and other tools read them."""

import os
import pickle
import pkgutil
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import fastclock
from fastclock import FastclockError, open_study, write_study
from fastclock.results import lazy_files
from fastclock.results.files import file_sink, open_results
from tests import samples
from tests.commands.in_process import run


def tool(name, *words):
    path = shutil.which(name) or shutil.which(name, path=os.path.dirname(sys.executable))
    if not path:
        assert not os.environ.get("FASTCLOCK_REQUIRE_TOOLS"), f"{name} is not installed"
        pytest.skip(f"needs {name}")
    done = subprocess.run([path, *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    data = samples.with_faults(samples.clocks(5, 8, start="2021-12-28")).assign_coords(
        satellite=["G01", "E11", "maser", "UTC(k)", "H1"]
    )
    data.to_netcdf(folder / "own.nc")
    (folder / "m.snx").write_bytes(
        samples.metadata(
            *(
                (f"{s}101", "2000:001:00000", "0000:000:00000", prn, f"{s}-M+")
                for s, prn in (("G", "G01"), ("E", "E11"))
            )
        )
    )
    results = {
        "study": fastclock.backtest(data, metadata=folder / "m.snx", metrics="mae", keep_forecasts=True),
        "sweep": fastclock.sweep(data, schemes="modified:window=1..3"),
        "forecast": fastclock.predict(data),
    }
    for name, result in results.items():
        write_study(result, folder / f"{name}.nc")
    fastclock.ingest(
        samples.daily_files(samples.clocks(), folder / "in", lambda day: samples.sp3(day, steps=[(3, "G01")])),
        folder / "clocks.nc",
    )
    return folder, results


@pytest.mark.parametrize("name", ["study", "sweep", "forecast"])
def test_round_trip(files, name):
    xr.testing.assert_identical(open_study(files[0] / f"{name}.nc"), files[1][name])


def test_streamed_file_equals_the_study_in_memory(files, tmp_path):
    run(
        "backtest",
        files[0] / "own.nc",
        "-o",
        tmp_path / "s.nc",
        "--metadata",
        files[0] / "m.snx",
        "--block-size",
        3,
        "--metric",
        "mae",
        "--keep-forecasts",
    )
    xr.testing.assert_equal(open_study(tmp_path / "s.nc"), files[1]["study"])


def test_a_file_takes_rows_in_any_order_from_an_array_that_is_used_again(files, tmp_path):
    with open_results(files[0] / "study.nc") as study, file_sink(tmp_path / "copy.nc") as sink:
        sink.start(study.header)
        for name, data in study.data.items():
            values, room = data[:], sink.room(name, range(1))
            for row in np.roll(np.arange(len(values)), 3):
                room[0] = values[row]
                sink.put(name, row, room)
    xr.testing.assert_equal(open_study(tmp_path / "copy.nc"), open_study(files[0] / "study.nc"))


def test_selections_and_own_variables_are_written(files, tmp_path):
    study = files[1]["study"].isel(time=slice(2, 9), satellite=[3, 0]).assign(worst=lambda s: s.rms.max("time"))
    write_study(study, tmp_path / "s.nc")
    xr.testing.assert_equal(open_study(tmp_path / "s.nc"), study)


@pytest.mark.parametrize("name", ["study", "sweep", "forecast", "clocks"])
def test_cf_checker(files, name):
    """But for one check each, in which the checker departs from CF 1.11; docs/files.md says how."""
    of_origins, path = name in ("study", "sweep"), files[0] / f"{name}.nc"
    skipped = "check_spatiotemporal_dims_have_coordinate_vars" if of_origins else "check_time_units_metadata"
    tool("compliance-checker", "--test", "cf:1.11", "--criteria", "strict", "--skip-checks", skipped, path)


@pytest.mark.parametrize("name", ["study", "sweep", "forecast", "clocks"])
def test_the_time_axis(files, name):
    with netCDF4.Dataset(path := files[0] / f"{name}.nc") as file:
        attrs, size = file["time"].__dict__, file["time"].size
    assert "units_metadata" not in attrs
    assert attrs["standard_name"] == ("forecast_reference_time" if name in ("study", "sweep") else "time")
    assert tool("cdo", "-s", "-w", "ntime", path).split() == [str(size)]


def test_the_documented_recipes(files, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text()
    monkeypatch.chdir(tmp_path)
    shutil.copy(files[0] / "study.nc", tmp_path)
    for line in page.splitlines():
        if line.startswith(("cdo ", "ncks ", "ncwa ")):
            tool(*line.split())
    study = files[1]["study"]
    scored = study.rms.where(study.status == 0)
    expected = {"mean": study.rms.mean("satellite"), "scored": scored.mean("satellite")}
    for name in ("cdo-mean", "nco-mean", "nco-scored"):
        with xr.open_dataset(f"{name}.nc", decode_timedelta=False) as found:
            np.testing.assert_allclose(found.rms.squeeze(), expected[name[4:]], rtol=1e-5)
    for name in ("cdo-one.nc", "nco-one.nc"):
        xr.testing.assert_equal(open_study(name).rms, study.rms.isel(predictor=[1]))


@pytest.mark.parametrize("name", ["study", "sweep", "forecast"])
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
def test_what_to_netcdf_writes_opens(files, tmp_path, name, form):
    files[1][name].to_netcdf(tmp_path / "x.nc", format=form)
    xr.testing.assert_identical(open_study(tmp_path / "x.nc"), files[1][name])


def test_a_selection_that_to_netcdf_writes_opens(files, tmp_path):
    part = files[1]["study"].sel(satellite="E11").isel(time=slice(3, None))
    part.to_netcdf(tmp_path / "x.nc")
    xr.testing.assert_equal(fastclock.summarize(tmp_path / "x.nc"), fastclock.summarize(part))


@pytest.fixture
def engine():
    """Its name, if the package was installed with the entry point."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    declared = pkgutil.resolve_name(project["entry-points"]["xarray.backends"]["fastclock"])
    return "fastclock" if "fastclock" in xr.backends.list_engines() else declared


@pytest.mark.parametrize("name", ["study", "sweep", "forecast", "clocks"])
def test_the_engine_opens_lazily(files, engine, name, monkeypatch):
    monkeypatch.setattr(lazy_files, "_BLOCK_CELLS", 100)
    path = files[0] / f"{name}.nc"
    expected = fastclock.read_clocks(path) if name == "clocks" else files[1][name]
    with xr.open_dataset(path, engine=engine, cache=False) as found:
        assert not any(own.variable._in_memory for own in found.data_vars.values())
        for time in (-1, slice(1, None, 3), slice(None, None, -2), slice(0), [5, 2]):
            xr.testing.assert_equal(*(own.isel(time=time).sel(satellite="G01") for own in (found, expected)))
    xr.testing.assert_equal(pickle.loads(pickle.dumps(found)), expected)


def test_the_engine_costs_other_users_of_xarray_little():
    code = "import sys, fastclock.results.xarray_engine; sys.exit(bool({'numba', 'netCDF4'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_engine_serves_dask_and_sees_a_changed_file(files, engine, tmp_path):
    pytest.importorskip("dask")
    shutil.copy(files[0] / "study.nc", path := tmp_path / "s.nc")
    with xr.open_dataset(path, engine=engine, chunks={"time": 7}, drop_variables="mae") as found:
        assert "mae" not in found
        xr.testing.assert_equal(fastclock.summarize(found), fastclock.summarize(path))
    write_study(files[1]["study"].isel(time=slice(4, None)), path, force=True)
    with pytest.raises(FastclockError, match="has changed"):
        found.load()


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("study", "rms rms_by_horizon mae weight status status_by_horizon reference_step forecast truth"),
        ("clocks", "bias"),
        ("forecast", "bias"),
        ("sweep", "constellation_mean"),
    ],
)
def test_cdo_lists_the_variables(files, name, variables):
    assert set(variables.split()) <= set(tool("cdo", "sinfon", files[0] / f"{name}.nc").split())


@pytest.mark.parametrize("command", [("cdo", "timmean"), ("cdo", "yearmean"), ("ncra",)])
def test_means_equal_xarrays(files, tmp_path, command):
    tool(*command, files[0] / "study.nc", tmp_path / "mean.nc")
    with pytest.raises(FastclockError, match="averaged over time"):
        fastclock.summarize(tmp_path / "mean.nc")
    found = open_study(tmp_path / "mean.nc")
    for name in ("rms", "rms_by_horizon", "weight", "forecast"):
        values = files[1]["study"][name].astype(float)
        assert values.isnull().any()
        expected = values.groupby("time.year").mean() if "yearmean" in command else values.mean("time", keepdims=True)
        np.testing.assert_allclose(found[name], expected, rtol=1e-5)
    for axis in ("satellite", "predictor", "scheme", "model"):
        xr.testing.assert_equal(found[axis], files[1]["study"][axis])


@pytest.mark.parametrize("command", [("ncrcat",), ("cdo", "mergetime")])
def test_joined_files(files, tmp_path, command):
    study = files[1]["study"]
    write_study(study.isel(time=slice(10)), tmp_path / "a.nc")
    write_study(study.isel(time=slice(10, None)), tmp_path / "b.nc")
    tool(*command, tmp_path / "a.nc", tmp_path / "b.nc", tmp_path / "ab.nc")
    xr.testing.assert_equal(open_study(tmp_path / "ab.nc"), study)
    xr.testing.assert_equal(fastclock.summarize(tmp_path / "ab.nc"), fastclock.summarize(study))


def test_cut_by_other_tools(files, tmp_path):
    tool("ncks", "-d", "satellite,1", files[0] / "study.nc", tmp_path / "one.nc")
    xr.testing.assert_equal(open_study(tmp_path / "one.nc"), files[1]["study"].sel(satellite=["G01"]))
    tool("cdo", "seltimestep,1/384/2", files[0] / "clocks.nc", tmp_path / "thin.nc")
    whole = fastclock.read_clocks(files[0] / "clocks.nc")
    xr.testing.assert_equal(fastclock.read_clocks(tmp_path / "thin.nc").bias, whole.bias[::2])


def test_an_existing_file_needs_force_and_an_input_is_never_replaced(files, tmp_path):
    shutil.copy(files[0] / "clocks.nc", source := tmp_path / "clocks.nc")
    study = fastclock.backtest(source)
    write_study(study, tmp_path / "s.nc")
    with pytest.raises(FastclockError, match="--force"):
        write_study(study, tmp_path / "s.nc")
    write_study(study, tmp_path / "s.nc", force=True)
    (tmp_path / "link.nc").symlink_to(source)
    with pytest.raises(FastclockError, match="never replaced"):
        write_study(study, tmp_path / "link.nc", force=True)


def test_a_later_format_is_refused(files, tmp_path):
    shutil.copy(files[0] / "study.nc", path := tmp_path / "s.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.fastclock_format_version = 99
    with pytest.raises(FastclockError, match="upgrade fastclock"):
        open_study(path)


def test_files_of_format_1_open():
    """These files hold simulated clocks. Never write them again: they stand for users' files."""
    folder = Path(__file__).parent / "format-1"
    clocks, study = fastclock.read_clocks(folder / "clocks.nc"), open_study(folder / "study.nc")
    assert clocks.satellite.values.tolist() == study.satellite.values.tolist() == ["G01", "G02"]
    assert (int(clocks.bias.count()), int(clocks.discontinuity.sum())) == (192, 1)
    xr.testing.assert_allclose(study, fastclock.backtest(clocks)[list(study)], rtol=1e-5)
    assert open_study(folder / "sweep.nc").holdout_mean.notnull().all()
    assert open_study(folder / "forecast.nc").bias.shape == (24, 2)


@pytest.mark.parametrize("name", ["clocks", "study", "sweep", "forecast"])
def test_files_of_format_2_open_whole(name):
    """These files hold simulated clocks. Never write them again: they stand for users' files."""
    path = Path(__file__).parent / "format-2" / f"{name}.nc"
    found = fastclock.read_clocks(path) if name == "clocks" else open_study(path)
    with xr.open_dataset(path, decode_timedelta=False) as stored:
        assert stored.attrs["fastclock_format_version"] == 2
        assert set(found) == set(stored) - {"product"}
        for axis in found.dims:
            np.testing.assert_array_equal(found[axis], stored.get(f"{axis}_name", stored[axis]))
        for key, values in found.items():
            attrs, expected = stored[key].attrs, stored[key].values
            if "categories" in attrs:
                expected = np.array(attrs["flag_meanings"].split())[expected]
            np.testing.assert_array_equal(values, expected, err_msg=key)
    if name in ("study", "sweep"):
        assert np.isfinite(fastclock.significance(path).gain).all()


def test_stability_of_format_2_opens_whole_and_after_to_netcdf(engine, tmp_path):
    path = Path(__file__).parent / "format-2" / "stability.nc"
    found = xr.open_dataset(path, engine=engine)
    with xr.open_dataset(path, decode_timedelta=False) as stored:
        xr.testing.assert_equal(found, stored.assign_coords(satellite=["G01", "G02"]).drop_vars("satellite_name"))
    found.to_netcdf(tmp_path / "x.nc")
    xr.testing.assert_identical(xr.open_dataset(tmp_path / "x.nc", engine=engine), found)


_THREADS = """
import sys, xarray, fastclock
from concurrent.futures import ThreadPoolExecutor
folder, out = sys.argv[1:]
lazy = xarray.open_dataset(f"{folder}/own.nc", cache=False)
def work(k):
    for _ in range(8):
        fastclock.backtest([f"{folder}/clocks.nc", f"{folder}/own.nc", lazy][k % 3], threads=1)
        fastclock.write_study(fastclock.open_study(f"{folder}/study.nc"), f"{out}/{k}.nc", force=True)
list(ThreadPoolExecutor(6).map(work, range(6)))
"""


def test_the_callers_threads_may_share_files(files, tmp_path):
    """In a process of its own, as the fault to be seen is a crash."""
    subprocess.run([sys.executable, "-c", _THREADS, files[0], tmp_path], check=True, timeout=300)
    xr.testing.assert_equal(open_study(tmp_path / "5.nc"), files[1]["study"])


@pytest.mark.parametrize("form", ["nc1", "nc", "nc4c", "nc5"])
def test_files_in_the_classic_formats(files, tmp_path, form):
    for name in ("clocks.nc", "study.nc"):
        tool("cdo", "-f", form, "copy", files[0] / name, tmp_path / name)
    xr.testing.assert_equal(*(fastclock.read_clocks(folder / "clocks.nc") for folder in (tmp_path, files[0])))
    xr.testing.assert_equal(*(fastclock.summarize(folder / "study.nc") for folder in (tmp_path, files[0])))
