"""This tree against an earlier commit, on real clocks. Each runs in a process of its own, and they take turns."""

import contextlib
import functools
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bench import clocks
from bench.measure import Figure, Setup, medians

ROOT = Path(__file__).parents[1]

Options = dict[str, Any]

_OPERATIONAL = {"preset": "operational"}

# name: (clocks, options, the release's options if they differ, target)
_CASES: dict[str, tuple[str, Options, Options | None, float]] = {
    "default": ("satellites", {}, None, 1),
    "default, calm clocks": ("calm", {}, None, 1),
    "operational": ("satellites", _OPERATIONAL, None, 4),
    "auto, against its operational": ("satellites", {"preset": "auto"}, _OPERATIONAL, 1),
    "datum median": ("satellites", {"datum": "median"}, None, 4),
    "stations, default": ("stations", {}, None, 2),
    "stations, operational": ("stations", _OPERATIONAL, None, 4),
    "operational, 30 s, step 10min": ("30s", {**_OPERATIONAL, "step": "10min"}, None, 8),
}

_WORKER = """
import functools, json, sys, warnings, xarray, fastclock
warnings.simplefilter("ignore")
load = functools.cache(xarray.load_dataset)
for line in sys.stdin:
    path, options = json.loads(line)
    if options is None:
        fastclock.read_clocks(path, threads=2)
    else:
        fastclock.backtest(load(path), threads=2, **options)
    print(flush=True)
"""


@contextlib.contextmanager
def _worker(tree: Path) -> Iterator[Callable[[Path, Options | None], None]]:
    """Gives a function that has that tree backtest a file, or without options read products."""
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tree), str(tree / "kernels")])}
    pipes: Options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _WORKER], cwd=tree, env=env, **pipes) as process:

        def work(path: Path, options: Options | None) -> None:
            assert process.stdin and process.stdout
            print(json.dumps([str(path.resolve()), options]), file=process.stdin, flush=True)
            if not process.stdout.readline():
                raise SystemExit(f"the run in {tree} failed")

        yield work


def _checked_out(setup: Setup) -> Path:
    tree = setup.folder / f"tree-{setup.release}"
    if not tree.is_dir():
        archive = subprocess.run(["git", "archive", setup.release], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        tree.mkdir()
        subprocess.run(["tar", "-x"], cwd=tree, input=archive.stdout, check=True)
    return tree


def release(setup: Setup) -> Iterator[Figure]:
    sets = {
        "satellites": clocks.multi_gnss(setup, setup.days / 5),
        "calm": clocks.calm(setup, setup.days / 5),
        "stations": clocks.stations(setup, setup.days / 20),
        "30s": clocks.multi_gnss(setup, setup.days / 120, "30s"),
    }
    for name, data in sets.items():
        data.to_netcdf(setup.folder / f"{name}.nc")
    with _worker(_checked_out(setup)) as old, _worker(ROOT) as new:

        def compare(name: str, path: Path, ours: Options | None, theirs: Options | None, target: float) -> Figure:
            work = {"then": functools.partial(old, path, theirs), "now": functools.partial(new, path, ours)}
            t = medians(work, repeats=3, seconds=8)
            detail = f"{t['then']:.3f} s, now {t['now']:.3f} s"
            return Figure(f"{name}: speed / {setup.release}'s", t["then"] / t["now"], detail, at_least=target)

        for name, (which, ours, theirs, target) in _CASES.items():
            yield compare(name, setup.folder / f"{which}.nc", ours, theirs or ours, target)
        yield compare("reading a week of .Z files", clocks.folder(setup, clocks.MULTI_GNSS), None, None, 3)
