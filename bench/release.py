"""This tree against an earlier commit, on real clocks: `python -m bench.release COMMIT PRODUCTS...`.

Each version runs in a process of its own, and they take turns.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import fastclock
from bench.clocks import lengthened
from bench.measure import Figure

ROOT = Path(__file__).parents[1]

CASES: dict[str, dict[str, Any]] = {
    "default": {},
    "operational": {"preset": "operational"},
    "datum median": {"datum": "median"},
    "no screen": {"screen": False},
    "reading": {},
}

_WORKER = """
import json, sys, time, warnings, xarray, fastclock
warnings.simplefilter("ignore")
clocks, clock = xarray.load_dataset(sys.argv[1]), getattr(time, sys.argv[2])
for line in sys.stdin:
    start, options = clock(), json.loads(line)
    fastclock.read_clocks(**options) if "paths" in options else fastclock.backtest(clocks, **options)
    print(clock() - start, flush=True)
"""


def _start(tree: Path, clocks: Path, clock: str) -> "subprocess.Popen[str]":
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tree), str(tree / "kernels")])}
    command = [sys.executable, "-c", _WORKER, str(clocks), clock]
    return subprocess.Popen(command, cwd=tree, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _seconds(worker: "subprocess.Popen[str]", options: dict[str, Any]) -> float:
    assert worker.stdin and worker.stdout
    print(json.dumps(options), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.release", description=__doc__)
    parser.add_argument("release", help="a commit, or a folder that holds one")
    parser.add_argument("products", nargs="+")
    parser.add_argument("--days", type=float, help="lengthen the clocks to this span")
    parser.add_argument("--interval")
    parser.add_argument("--stations", action="store_true")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--cpu", action="store_true", help="CPU time on one thread, for a busy machine")
    how = parser.parse_args()
    clocks = fastclock.read_clocks(how.products, interval=how.interval, stations=how.stations).dropna(
        "satellite", how="all"
    )
    clocks = lengthened(clocks, how.days) if how.days else clocks
    print(f"{dict(clocks.sizes)}; real clocks{', lengthened by repeating their increments' * bool(how.days)}")
    with tempfile.TemporaryDirectory() as folder:
        clocks.to_netcdf(path := Path(folder) / "clocks.nc")
        release = Path(how.release if os.path.isdir(how.release) else folder).resolve()
        if not os.path.isdir(how.release):
            archive = subprocess.run(["git", "archive", how.release], cwd=ROOT, capture_output=True, check=True)
            subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        clock = "process_time" if how.cpu else "perf_counter"
        with _start(release, path, clock) as old, _start(ROOT, path, clock) as new:
            for name in how.only:
                options = {**CASES[name], "threads": 1 if how.cpu else 2}
                if name == "reading":
                    options["paths"] = [os.path.abspath(path) for path in how.products]
                turns = [(_seconds(old, options), _seconds(new, options)) for _ in range(how.repeats + 1)][1:]
                then, now = map(statistics.median, zip(*turns, strict=True))
                print(Figure(f"{name}: speed / the release's", then / now, f"{then:.4f} s, {now:.4f} s").line())


if __name__ == "__main__":
    main()
