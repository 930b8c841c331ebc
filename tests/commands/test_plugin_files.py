"""Plug-ins from files and from installed packages."""

import json
import sys

import pytest
import xarray as xr

import fastclock
from fastclock import FastclockError, FastclockWarning
from fastclock.cli.commands import app
from fastclock.methods import plugins
from fastclock.support import scripts
from tests import samples
from tests.commands.in_process import run

# A lock cannot be pickled, so a worker has to run the file itself.
PLUGIN = """\
import pathlib, threading
import numpy as np
import fastclock

LOCK = threading.Lock()
pathlib.Path(__file__).with_suffix(".ran").touch()

def last(window, horizon, divisor=1):
    with LOCK:
        return np.full(len(window) + horizon, window[-1] * (1 / divisor))

fastclock.register_model("last", last)
"""


@pytest.fixture(autouse=True)
def _nothing_registered(monkeypatch):
    monkeypatch.setattr(plugins, "MODELS", {})
    monkeypatch.setattr(scripts, "LOADED", {})
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def archive(tmp_path):
    command("simulate", "-o", tmp_path / "clocks.nc", "--satellites", 2, "--days", 2, "--interval", "15min")
    return tmp_path / "clocks.nc"


def command(*words):
    app(list(map(str, words)), standalone_mode=False)


@pytest.mark.parametrize("name", ["backtest", "sweep", "predict"])
def test_only_the_flag_runs_a_file(name, archive, write, tmp_path):
    plugin, first, again = write(PLUGIN, "mine.py"), tmp_path / "first.nc", tmp_path / "again.nc"
    with pytest.raises(FastclockError, match=r"unknown model 'last'.*--plugin FILE\.py"):
        command(name, archive, "--model", "last", "-o", first)
    command(name, archive, "--model", "last", "--plugin", plugin, "-o", first)
    assert json.loads(fastclock.open_study(first).attrs["plugins"]) == [str(plugin)]
    (tmp_path / "mine.ran").unlink()
    for config in (first, write('plugin = "mine.py"', "run.toml")):
        with pytest.raises(FastclockError, match=r"pass --plugin .*mine\.py"):
            command(name, archive, "--config", config, "-o", again)
    assert not (tmp_path / "mine.ran").exists()
    command(name, "--config", first, "--plugin", plugin, "-o", again)
    xr.testing.assert_equal(fastclock.open_study(first), fastclock.open_study(again))
    with pytest.raises(FastclockError, match=r"input|end the name"):
        command(name, archive, "--plugin", plugin, "-o", plugin, "--force")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("\ndef f(:", "line 2: SyntaxError"),
        ("\n\nimport not_installed", "line 3: ModuleNotFoundError"),
        ("raise SystemExit(0)", "line 1: SystemExit"),
        ("import fastclock\nfastclock.register_model('linear', len)", "line 2: 'linear' is one of"),
    ],
)
def test_a_broken_file_is_located(write, code, message):
    with pytest.raises(FastclockError, match=rf"mine\.py, {message}"):
        fastclock.backtest(samples.clocks(), plugins=write(code, "mine.py"))


def test_workers_run_the_file_and_its_faults_are_located(archive, write, tmp_path):
    pytest.importorskip("distributed")
    how = ["--plugin", write(PLUGIN, "mine.py"), "--scheduler", "local", "--threads", 1, "-o", tmp_path / "s.nc"]
    done = run("backtest", archive, "--model", "last:divisor=0", *how, ok=False)
    assert "mine.py, line 10, in last: ZeroDivisionError" in done.stderr


def test_installed_packages_load_only_when_needed(write, tmp_path, monkeypatch):
    write(PLUGIN, "site/good_clocks.py")
    write("\n1 / 0", "site/bad_clocks.py")
    write("Name: mine\nVersion: 1\n", "site/mine-1.dist-info/METADATA")
    write("[fastclock.plugins]\nbad = bad_clocks\ngood = good_clocks\n", "site/mine-1.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path / "site")
    fastclock.backtest(samples.clocks(), models="linear")
    assert not (tmp_path / "site/good_clocks.ran").exists()
    with pytest.warns(FastclockWarning, match=r"bad_clocks\.py, line 2: ZeroDivisionError"):
        assert fastclock.backtest(samples.clocks(), models=iter(["last"])).rms.sel(predictor="last").notnull().all()


def test_a_file_that_a_model_misses_is_not_taken_for_the_output(archive, write, tmp_path):
    plugin = write(PLUGIN.replace("with LOCK", "with open(__file__ + '.weights')"), "mine.py")
    with pytest.raises(FastclockError) as caught:
        command("backtest", archive, "--model", "last", "--plugin", plugin, "-o", tmp_path / "s.nc")
    assert "mine.py, line 9, in last: FileNotFoundError" in scripts.blame(caught.value)
