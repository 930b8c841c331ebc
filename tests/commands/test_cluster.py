"""A real scheduler with two worker processes, on loopback."""

import logging
import os
import signal
import socket

import pytest
import xarray as xr

import fastclock
from fastclock.engine import learners
from fastclock.support import progress, scripts
from tests import samples
from tests.commands import in_process

distributed = pytest.importorskip("distributed")

FAMILIES = ["modified:window=1..140", "ensemble", "boa", "median", "leader:pooled=false/true,bands=1/3"]
FAMILIES += ["hindsight_model", "hindsight_weights"]
PLUGIN = """
import os, pathlib, threading
import numpy as np
import fastclock

class Mine:
    def __init__(self, models, fault="none"):
        self.losses, self.fault, self.lock = np.ones(models), fault, threading.Lock() if fault == "lock" else None

    def learn(self, products):
        pathlib.Path(__file__).with_name(f"{os.getpid()}.pid").touch()
        self.losses += np.diag(products)
        if self.fault == "late_lock":
            self.lock = threading.Lock()
        if self.fault == "error":
            raise TimeoutError("too slow")

    def weights(self, variance):
        return 1 / self.losses

fastclock.register_scheme("mine", Mine)
"""


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    fastclock.ingest(
        samples.daily_files(samples.with_faults(samples.clocks(10, 20)), folder / "in"), folder / "clocks.nc"
    )
    return folder


@pytest.fixture
def plugin(write, monkeypatch):
    monkeypatch.setattr(scripts, "LOADED", {})
    monkeypatch.setattr(fastclock.methods.plugins, "SCHEMES", {})
    return write(PLUGIN, "mine.py")


def learned_in(plugin):
    return {int(path.stem) for path in plugin.parent.glob("*.pid")}


@pytest.mark.parametrize(
    ("run", "name"), [(fastclock.backtest, "in"), (fastclock.sweep, "in"), (fastclock.predict, "clocks.nc")]
)
def test_same_result_as_threads(client, folder, name, run):
    options = {"preset": "operational", "block_size": 7, "satellites": "G02,G03,G05,G08"}
    xr.testing.assert_equal(
        run(folder / name, scheduler=client.scheduler.address, **options), run(folder / name, **options)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"schemes": FAMILIES, "fit": "2h/4h", "block_size": 30},
        {"schemes": FAMILIES[1:5], "datum": "median", "metrics": "mae", "block_size": 30},
        {"models": ["linear", "ridge"], "schemes": "ensemble", "fit": "2h/4h", "datum": "G02", "block_size": 20},
    ],
)
def test_a_sweep_is_the_same_to_the_bit(client, folder, options):
    here, there = (fastclock.sweep(folder / "clocks.nc", scheduler=where, **options) for where in (None, client))
    xr.testing.assert_equal(here, there)
    assert here.attrs["winner"] == there.attrs["winner"]


def test_a_sweep_learns_in_every_worker_and_not_here(client, folder, plugin, monkeypatch):
    options = {"schemes": ["mine", "mine:fault=none", "modified"], "plugins": plugin, "block_size": 30}
    client.wait_for_workers(2)
    with monkeypatch.context() as patch:
        patch.setattr(learners, "weigh_by_losses", lambda *_: pytest.fail("it learned here"))
        sweep = fastclock.sweep(folder / "clocks.nc", scheduler=client, **options)
    assert learned_in(plugin) == set(client.run(os.getpid).values())
    xr.testing.assert_equal(sweep, fastclock.sweep(folder / "clocks.nc", **options))


def test_a_scheme_that_cannot_travel_learns_here(client, folder, plugin, caplog):
    options = {"schemes": ["mine:fault=lock", "boa"], "plugins": plugin, "block_size": 30}
    with caplog.at_level(logging.INFO, "fastclock"):
        sweep = fastclock.sweep(folder / "clocks.nc", scheduler=client, **options)
    assert "scheme mine:fault=lock cannot travel to the workers" in caplog.text
    assert learned_in(plugin) == {os.getpid()}
    xr.testing.assert_equal(sweep, fastclock.sweep(folder / "clocks.nc", **options))


def test_a_fault_on_a_worker_ends_the_sweep(client, folder, plugin):
    with pytest.raises(fastclock.FastclockError, match="mine:fault=late_lock keeps something that cannot travel"):
        fastclock.sweep(folder / "clocks.nc", scheduler=client, schemes="mine:fault=late_lock", plugins=plugin)
    with pytest.raises(TimeoutError) as caught:
        fastclock.sweep(folder / "clocks.nc", scheduler=client, schemes="mine:fault=error", plugins=plugin)
    assert scripts.blame(caught.value).endswith("mine.py, line 16, in learn: TimeoutError: too slow")


def test_the_cluster_forgets_finished_blocks(client, folder, monkeypatch):
    monkeypatch.setattr("fastclock.support.remote._CHECKPOINT", 4)
    held = []
    monkeypatch.setattr(progress, "display", lambda *_: held.append(len(client.cluster.scheduler.tasks)))
    fastclock.sweep(folder / "clocks.nc", scheduler=client, block_size=3)
    assert max(held[16:]) < 1.25 * max(held[:8])


@pytest.mark.parametrize(
    ("run", "label", "schemes"),
    [(fastclock.backtest, "backtest", "modified"), (fastclock.sweep, "sweep", ["boa", "hindsight_model"])],
)
def test_a_worker_killed_mid_run(client, folder, monkeypatch, run, label, schemes):
    client.wait_for_workers(2)
    victim, shown = next(iter(client.run(os.getpid).values())), []

    def display(*progress):
        shown.append(progress)
        if progress == (label, 14, 27):
            os.kill(victim, signal.SIGKILL)

    monkeypatch.setattr(progress, "display", display)
    result = run(folder / "clocks.nc", scheduler=client, block_size=3, schemes=schemes)
    assert shown[-1] == (label, 27, 27)
    assert victim not in client.run(os.getpid, on_error="ignore").values()
    monkeypatch.undo()
    xr.testing.assert_equal(result, run(folder / "clocks.nc", schemes=schemes))


def test_an_unreachable_scheduler(folder, monkeypatch):
    monkeypatch.setattr("fastclock.support.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = in_process.run("backtest", "in", "-o", "x.nc", "--scheduler", address, cwd=folder, ok=False)
    assert f"cannot reach a Dask scheduler at {address}" in done.stderr


def test_a_contest_on_a_cluster(client, folder):
    clocks = fastclock.read_clocks(folder / "clocks.nc")
    kept = fastclock.backtest(clocks, latency="1h", keep_forecasts=True)
    options = {"latency": "1h", "truth": clocks + 0.05, "forecasts": {"grey": kept}, "compare": {"modified": kept}}
    options |= {"models": "linear", "schemes": "boa", "metrics": "mae", "keep_forecasts": True, "block_size": 3}
    xr.testing.assert_equal(
        fastclock.backtest(folder / "clocks.nc", scheduler=client, **options), fastclock.backtest(clocks, **options)
    )
