"""No look-ahead, and no dependence on how the work is divided or the input laid out."""

import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import fastclock
from fastclock.methods.schemes import SCHEMES
from tests import samples
from tests.naive import survey

CAUSAL = [name for name in SCHEMES if not name.startswith("hindsight")]
SETTINGS = {
    "paper": {"screen": False, "schemes": CAUSAL},
    "screened": {
        "schemes": [*CAUSAL, "modified:window=3", "boa:form=published", "ols:pooled=true", "ensemble:bands=3"]
    },
    "operational": {"preset": "operational", "schemes": CAUSAL},
    "auto": {"preset": "auto"},
    "datum": {"preset": "operational", "datum": "median", "schemes": ["ensemble", "mlpoly:bands=2,pooled=true"]},
}


def rough_clocks(seed):
    data = samples.with_faults(samples.clocks(11, 5, seed=seed), seed)
    rng = np.random.default_rng(seed)
    data["bias"] += np.cumsum(rng.choice([0, 3, -40, 600], 480, p=[0.97, 0.01, 0.01, 0.01]))[
        :, None
    ]  # of the reference
    return data.assign(discontinuity=(data.bias.dims, rng.random(data.bias.shape) < 0.002))


@pytest.mark.parametrize("step", ["6h", "1h", "150min"])
@pytest.mark.parametrize("settings", SETTINGS)
def test_no_look_ahead(settings, step):
    options = {**SETTINGS[settings], "step": step}
    for seed in range(3):
        data, other = rough_clocks(seed), rough_clocks(seed + 50)
        study = fastclock.backtest(data, **options)
        k = np.random.default_rng(seed).integers(3, study.sizes["time"] - 1)
        origin = study.time.values[k]
        changed = xr.where(data.time < origin, data, other)
        again = fastclock.backtest(changed, **options)
        xr.testing.assert_equal(again.weight[: k + 1], study.weight[: k + 1])
        assert not again.weight[k + 1 :].equals(study.weight[k + 1 :])

        # One forecast, made from the past alone, accounts for the score under both futures.
        forecast = fastclock.predict(data.sel(time=data.time < origin), **options).bias
        for future, scores in ((data, study), (changed, again)):
            errors = forecast - future.bias
            if options.get("screen", True):
                steps = survey.reference_steps([future.bias.values])[0]
                errors = errors + future.time.copy(data=np.cumsum(steps * (future.time >= origin).values))
            if "datum" in options:
                errors -= errors.median("satellite")
            scored = scores.rms[k, -1].dropna("satellite")
            assert scored.size > 5
            np.testing.assert_allclose(
                np.sqrt((errors**2).mean("time")).sel(satellite=scored.satellite), scored, rtol=1e-5
            )


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("step", ["6h", "1h"])
def test_no_look_ahead_with_latency_truth_and_outside_members(settings, step):
    """Everything from the cutoff on changes, the whole truth too, and the outside forecasts of later origins."""
    options = {**SETTINGS[settings], "step": step, "latency": "150min", "keep_forecasts": True}
    for seed in range(2):
        data, other, truth = (rough_clocks(seed + 50 * k) for k in range(3))
        mine, others = (fastclock.backtest(own, **options).forecast.isel(predictor=0) + 0.1 for own in (data, other))
        study = fastclock.backtest(data, truth=data, forecasts={"mine": mine}, **options)
        k = np.random.default_rng(seed).integers(8, study.sizes["time"] - 8)
        origin = study.time.values[k]
        changed = xr.where(data.time < origin - np.timedelta64(150, "m"), data, other)
        outside = {"mine": mine.where(mine.time <= origin, others)}
        again = fastclock.backtest(changed, truth=truth, forecasts=outside, **options)
        for name in ("weight", "forecast"):
            xr.testing.assert_equal(again[name][: k + 1], study[name][: k + 1])
            assert not again[name][k + 1].equals(study[name][k + 1])
        del options["keep_forecasts"]
        forecast = fastclock.predict(changed, origin=origin, forecasts=outside, **options).bias
        np.testing.assert_array_equal(forecast, study.forecast[k, :, -1].sel(satellite=forecast.satellite))
        options["keep_forecasts"] = True


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("seed", range(2))
def test_no_look_ahead_through_files_and_metadata(write, tmp_path, settings, seed):
    """Later files of other intervals and other satellites, and later vehicles, change nothing before them."""
    rng, data = np.random.default_rng(seed), rough_clocks(seed).isel(time=slice(288))
    early = samples.daily_files(data, tmp_path / "in")
    later = []
    for day, interval in enumerate(rng.permutation(["5min", "30min", "1h"]), 4):
        other = samples.clocks(int(rng.integers(3, 45)), 1, interval=interval, start=f"2022-03-0{day}", seed=day)
        later.append(write(samples.sp3(other), f"later{day}.sp3"))
    known = [
        ("G041", "2000:001:00000", "2022:061:40000", "G01", "A"),
        ("G042", "2022:061:40000", "2022:064:00000", "G01", "B"),
    ]
    coming = [
        ("G043", "2022:064:00000", "0000:000:00000", "G01", "C"),
        ("G044", "2022:065:00000", "0000:000:00000", "G02", "C"),
    ]
    then = {**SETTINGS[settings], "metadata": write(samples.metadata(*known), "then.snx"), "step": "3h"}
    now = {**then, "metadata": write(samples.metadata(*known, *coming), "now.snx")}

    study = fastclock.backtest(early, **then)
    xr.testing.assert_equal(
        fastclock.backtest([*early, *later], **now).sel(time=study.time, satellite=study.satellite), study
    )
    for origin in (rng.choice(study.time.values[10:]), "2022-03-04"):
        forecast = fastclock.predict(early, origin=origin, **then)
        xr.testing.assert_equal(fastclock.predict([*early, *later], origin=origin, **now), forecast)


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize(("threads", "block_size"), [(1, 1), (2, 3), (7, 2), (3, 50)])
def test_threads_and_blocks_change_nothing(tmp_path, settings, threads, block_size):
    """Rows that come from a file are carried from block to block; those in memory are not."""
    data, options = rough_clocks(1), {**SETTINGS[settings], "step": "2h"}
    data.bias[200:300, 3] = 0
    whole = fastclock.backtest(data, threads=1, block_size=10_000, **options)
    data.to_netcdf(path := tmp_path / "own.nc")
    xr.testing.assert_equal(fastclock.backtest(path, threads=threads, block_size=block_size, **options), whole)
    xr.testing.assert_equal(fastclock.backtest(data, threads=threads, block_size=block_size, **options), whole)


LAYOUTS = {
    "transposed": lambda data: data.transpose("satellite", "time").copy(),
    "dask": lambda data: data.chunk(time=70, satellite=4),
    "reversed time": lambda data: data.isel(time=slice(None, None, -1)),
    "rows left out": lambda data: data.dropna("time", how="all"),
    "infinite for missing": lambda data: data.fillna(np.inf),
    "a DataArray": lambda data: data.bias,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_dataset_will_do(layout):
    data = samples.with_faults(samples.clocks(11))
    data.bias[100:103] = np.nan
    xr.testing.assert_equal(fastclock.backtest(LAYOUTS[layout](data), block_size=4), fastclock.backtest(data))


def test_units_of_a_dataset_are_honoured():
    data = samples.clocks()
    seconds = data.assign(bias=(data.bias / 1e9).assign_attrs(units="s"))
    xr.testing.assert_allclose(fastclock.backtest(seconds), fastclock.backtest(data), rtol=1e-4)


def test_a_clock_does_not_depend_on_its_neighbours():
    data = samples.with_faults(samples.clocks(70))
    options = {"models": ["grey", "linear:fit=6h,harmonics=1"], "schemes": CAUSAL}
    some = ["R03", "G20", "E14", "E01"]
    xr.testing.assert_equal(
        fastclock.backtest(data.sel(satellite=some), **options), fastclock.backtest(data, **options).sel(satellite=some)
    )


def test_kernels_stay_in_bounds_and_agree_with_plain_python(tmp_path):
    """Without the compiler, NumPy checks every index and `lanes` runs as it is written.

    That run also takes the loops for a processor with few registers.
    """
    program = (
        "import sys, fastclock; from tests.engine.test_properties import *;"
        "data = rough_clocks(0).isel(time=slice(130), satellite=slice(9));"
        "models = ['grey', 'linear:fit=12h,harmonics=1,diff=true', 'kalman:fit=24h', 'ridge:trend=3h,harmonics=1'];"
        "study = fastclock.backtest(data, models=models, schemes=CAUSAL);"
        "fastclock.write_study(study, sys.argv[1])"
    )
    root = os.path.dirname(os.path.dirname(samples.__file__))
    for name, settings in {"compiled": {}, "plain": {"NUMBA_DISABLE_JIT": "1", "NUMBA_CPU_FEATURES": "+sse2"}}.items():
        command = [sys.executable, "-W", "ignore", "-c", program, tmp_path / name]
        subprocess.run(command, cwd=root, env=os.environ | settings, check=True)
    compiled, plain = (fastclock.open_study(tmp_path / name) for name in ("compiled", "plain"))
    assert compiled.rms.count(["time", "satellite"]).all()
    xr.testing.assert_allclose(compiled, plain, rtol=1e-4, atol=1e-5)
