import csv
import io
import json
import subprocess
import sys

import pytest
import xarray as xr

import fastclock
from fastclock.cli import config
from fastclock.cli.commands import CONFIG_KEYS
from tests import samples
from tests.commands.in_process import run


def load_config(path):
    return config.load_config(path, CONFIG_KEYS)


@pytest.fixture
def folder(tmp_path):
    samples.daily_files(samples.clocks(3, 6), tmp_path / "in")
    return tmp_path


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fastclock", "backtest", "--help"], capture_output=True, text=True
    )
    assert "--horizon" in done.stdout
    assert not {"numba", "xarray"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_demo(tmp_path):
    assert "modified" in run("demo", cwd=tmp_path).stdout
    assert "simulated" in (tmp_path / "fastclock-demo" / "report.html").read_text()
    assert "--force" in run("demo", cwd=tmp_path, ok=False).stderr


def test_backtest_summary_and_rerun(folder):
    options = (
        "--fit",
        "3h",
        "--scheme",
        "modified:window=3",
        "--no-screen",
        "--satellites",
        "G01,G03",
        "--period",
        "G=12",
    )
    done = run("backtest", "in", "-o", "s.nc", *options, "--end", "2022-03-05", cwd=folder)
    assert done.stdout == run("summary", "s.nc", cwd=folder).stdout
    records = json.loads(
        run("summary", "s.nc", "--by", "satellite", "--format", "json", "--warmup", 2, cwd=folder).stdout
    )
    expected = fastclock.summarize(folder / "s.nc", by="satellite", warmup=2)
    assert [record["mean_ns"] for record in records] == expected["mean"].values.ravel().tolist()
    samples.run("backtest", "--config", folder / "s.nc", "-o", folder / "again.nc")
    xr.testing.assert_equal(fastclock.open_study(folder / "again.nc"), fastclock.open_study(folder / "s.nc"))


def test_sweep_significance_report_and_predict(folder):
    run("ingest", "in", "-o", "c.nc", cwd=folder)
    assert (
        "Winner: "
        in run("sweep", "c.nc", "--scheme", "modified:cap=2/5", "--fit", "2h/3h", "-o", "w.nc", cwd=folder).stdout
    )
    assert len(json.loads(run("summary", "w.nc", "--format", "json", cwd=folder).stdout)) == 8
    assert "p value" in run("significance", "w.nc", cwd=folder).stdout
    run("predict", "c.nc", "-o", "f.nc", "--horizon", "1h", cwd=folder)
    xr.testing.assert_equal(fastclock.open_study(folder / "f.nc"), fastclock.predict(folder / "in", horizon="1h"))


def test_names_stay_text(tmp_path):
    data = samples.clocks(2).assign_coords(satellite=["=1+1", "\x1b[2J[red]"])
    fastclock.write_study(fastclock.backtest(data), path := tmp_path / "s.nc")
    assert "\\x1b[2J[red]" in run("summary", path, "--by", "satellite").stdout
    rows = list(csv.DictReader(io.StringIO(run("summary", path, "--by", "satellite", "--format", "csv").stdout)))
    assert (rows[0]["satellite"], float(rows[0]["gain"]) < 0) == ("'=1+1", True)
    fastclock.predict(data, output=tmp_path / "f.csv")
    assert ",'=1+1," in (tmp_path / "f.csv").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("backtest in", "no output"),
        ("backtest in -o in/day0.sp3 --force", "never replaced"),
        ("backtest in -o s.csv", "is NetCDF"),
        ("backtest in -o nowhere/s.nc", "does not exist"),
        ("backtest in -o s.nc --model linear:fit=30d", "no segment could be scored"),
        ("summary in/day0.sp3", "not a readable NetCDF file"),
    ],
)
def test_errors_are_one_line_and_leave_nothing(folder, words, message):
    before = {path: path.stat().st_size for path in folder.rglob("*")}
    done = run(*words.split(), cwd=folder, ok=False)
    assert message in done.stderr.splitlines()[-1]
    assert {path: path.stat().st_size for path in folder.rglob("*")} == before


CONFIG = """
inputs = ["in"]
output = "s.nc"
fit = "3h"
horizon = "3h"
models = ["linear"]
screen = false
end = 2022-03-03
"""


def test_flags_override_the_config(folder, write):
    run("backtest", "--config", write(CONFIG, "study.toml"), "--fit", "4h", "--screen")
    study = fastclock.open_study(folder / "s.nc")
    assert [study.attrs[key] for key in ("fit", "horizon", "models", "screen")] == ["4h", "3h", '["linear"]', 1]
    assert study.time.values[-1].astype("M8[D]").item().day == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_config_saved_on_windows(write, encoding):
    assert load_config(str(write(CONFIG.replace("\n", "\r\n").encode(encoding), "a"))) == load_config(
        str(write(CONFIG, "b"))
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('horizn = "3h"', "unknown key 'horizn'.*'horizon'"),
        ('screen = "no"', "true or false"),
        ("fit = 3h", "line 1"),
        (b"# \xe9\n", "UTF-8"),
    ],
)
def test_bad_config(write, text, message):
    with pytest.raises(fastclock.FastclockError, match=f"study.toml.*{message}"):
        load_config(str(write(text, "study.toml")))
