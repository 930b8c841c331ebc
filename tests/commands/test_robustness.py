"""Kills, full disks and awkward installs."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fastclock
import fastclock_kernels
from tests import samples
from tests.commands.in_process import run
from tests.samples import COMMAND

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

WRITERS = {
    "ingest": ("clocks.nc", ["ingest", "new.sp3", "-o", "clocks.nc", "--append"]),
    "backtest": ("study.nc", ["backtest", "clocks.nc", "-o", "study.nc", "--force", "--step", "30min"]),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    run("simulate", "-o", "clocks.nc", "--satellites", 60, "--days", 700, "--interval", "15min", cwd=folder)
    run("backtest", "clocks.nc", "-o", "study.nc", cwd=folder)
    (folder / "new.sp3").write_text(samples.sp3(samples.clocks(3, 1)))
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return Path(shutil.copytree(original, tmp_path / "work"))


def signal_mid_write(folder, words, number):
    process = subprocess.Popen([*COMMAND, *words], cwd=folder, stderr=subprocess.PIPE, text=True)
    while not any(path.stat().st_size > 1 << 20 for path in folder.glob(".*.partial")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    process.send_signal(number)
    return process.communicate(timeout=10)[1], process.returncode


@pytest.mark.parametrize("command", WRITERS)
def test_a_kill_leaves_the_earlier_file_whole(original, folder, command):
    name, words = WRITERS[command]
    assert signal_mid_write(folder, words, signal.SIGKILL)[1] == -signal.SIGKILL
    assert (folder / name).read_bytes() == (original / name).read_bytes()
    run(*words, cwd=folder)
    assert sorted(os.listdir(folder)) == sorted(os.listdir(original))


@pytest.mark.parametrize("command", WRITERS)
def test_ctrl_c_leaves_no_partial_file(original, folder, command):
    name, words = WRITERS[command]
    stderr, code = signal_mid_write(folder, words, signal.SIGINT)
    assert (code, "Traceback" in stderr) == (130, False)
    assert sorted(os.listdir(folder)) == sorted(os.listdir(original))
    assert (folder / name).read_bytes() == (original / name).read_bytes()


@pytest.mark.parametrize("command", WRITERS)
def test_a_full_disk_leaves_the_earlier_file_whole(original, folder, command):
    import resource

    name, words = WRITERS[command]
    done = samples.run(
        *words, cwd=folder, ok=False, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2 << 20, 2 << 20))
    )
    assert (done.returncode, f"{name}: not written" in done.stderr) == (1, True)
    assert sorted(os.listdir(folder)) == sorted(os.listdir(original))
    assert (folder / name).read_bytes() == (original / name).read_bytes()


def test_two_appends_at_once_lose_nothing(folder):
    (folder / "other.sp3").write_text(samples.sp3(samples.clocks(3, 1, start="2022-03-02")))
    both = [
        subprocess.Popen([*COMMAND, "ingest", name, "-o", "clocks.nc", "--append"], cwd=folder)
        for name in ("new.sp3", "other.sp3")
    ]
    assert [process.wait() for process in both] == [0, 0]
    assert int(fastclock.read_clocks(folder / "clocks.nc", start="2022-01-01").bias.count()) == 2 * 3 * 96


def test_two_cold_starts_at_once_then_a_warm_one(folder):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    how = {"cwd": folder, "env": env, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([*COMMAND, "ingest", "new.sp3", "-o", name], **how) for name in "ab"]
    told = [process.communicate()[1] for process in both]
    warm = samples.run("ingest", "new.sp3", "-o", "c", cwd=folder, env=env)
    assert "compiling" in "".join(told)
    assert "compiling" not in warm.stderr
    for name in "abc":
        assert fastclock.read_clocks(folder / name).bias.equals(fastclock.read_clocks(folder / "new.sp3").bias)


_LIST_KERNELS = """
import gc, numba.extending, fastclock
fastclock.backtest("new.sp3")
print(*(own.__name__ for own in gc.get_objects() if numba.extending.is_jitted(own) and own.signatures))
"""


def test_a_backtest_compiles_only_what_it_needs_and_once(folder):
    run("backtest", "new.sp3", "-o", "a", cwd=folder)
    used = subprocess.check_output([sys.executable, "-c", _LIST_KERNELS], cwd=folder, text=True).split()
    assert "scan_sp3" in used
    assert not {"scan_rinex", "weigh_online", "weigh_by_variance"} & set(used)
    assert "compiling" not in samples.run("backtest", "new.sp3", "-o", "b", cwd=folder).stderr


def test_an_install_with_nowhere_to_write(folder):
    """Files stand where the caches would go, which stops root too."""
    site = folder / "site"
    shutil.copytree(
        Path(fastclock_kernels.__file__).parent,
        site / "fastclock_kernels",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for package in list(site.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    paths = os.pathsep.join(map(str, (site, Path(fastclock.__file__).parents[1])))
    env |= {"PYTHONPATH": paths, "HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}
    assert "compiling" in samples.run("ingest", "new.sp3", "-o", "s.nc", cwd=folder, env=env).stderr
    assert fastclock.read_clocks(folder / "s.nc").bias.equals(fastclock.read_clocks(folder / "new.sp3").bias)


def test_a_missing_extra_is_named(folder):
    program = "import sys; sys.modules['matplotlib'] = None; from fastclock.cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "report", "study.nc"], cwd=folder, capture_output=True, text=True
    )
    assert (done.returncode, "[report]" in done.stderr) == (1, True)


@pytest.mark.parametrize("module", ["typer", "logging", "numpy", "numba"])
def test_ctrl_c_while_starting(module):
    program = (
        "import os, sys;"
        f"sys.addaudithook(lambda what, how: (what, *how[:1]) == ('import', '{module}') and os.kill(os.getpid(), 2));"
        "from fastclock.cli.main import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", program, "summary", "s.nc"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "interrupted; unfinished output was removed")


LATER_NUMBA = {
    "it works": ("", "no such file"),
    "it lacks a module": ("sys.modules['numba.core.typing.templates'] = None", "needs numba 0.61 to"),
    "it fails in compiling": ("del numba.core.cgutils.get_or_insert_function", "needs numba 0.61 to"),
}


@pytest.mark.parametrize("case", LATER_NUMBA)
def test_a_later_numba(tmp_path, case):
    change, message = LATER_NUMBA[case]
    program = (
        "import sys, numba, numba.core.cgutils; numba.version_info = numba.version_info._replace(short=(9, 0))\n"
        f"{change}\nfrom fastclock.cli.main import main; main()"
    )
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program, "summary", "s.nc"], env=env, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert message in done.stderr.splitlines()[-1]
