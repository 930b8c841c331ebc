"""The share of vector instructions in the compiled hot loops."""

import platform
import re
import sys
from collections.abc import Iterator

from bench.measure import Figure, Setup, run

# Numba keeps no assembly for a cached kernel, so a process with an empty cache compiles them.
_PROGRAM = """
import os, sys
os.environ["NUMBA_CACHE_DIR"] = sys.argv[1]
import fastclock
from numba.core import event
models = ["quadratic", "grey", "kalman"]
with event.install_recorder("numba:compile") as recorder:
    fastclock.backtest(fastclock.simulate(days=2), models=models, schemes=["modified", "ensemble"])
for compiled in dict.fromkeys(found.data["dispatcher"] for _, found in recorder.buffer):
    function = compiled.py_func
    if function.__name__ in ("fit", "score", "weigh_by_losses", "weigh_by_variance", "score_predictors"):
        print("@@", function.__module__.split(".")[-1], *compiled.inspect_asm().values())
"""
_ARITHMETIC = re.compile(r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\b")


def assembly(setup: Setup) -> Iterator[Figure]:
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return
    for listing in run(sys.executable, "-c", _PROGRAM, setup.folder / "cache-assembly").stdout.split("@@ ")[1:]:
        kinds = _ARITHMETIC.findall(listing)
        register = next(name for name in ("zmm", "ymm", "xmm") if name in listing)
        name = f"vector share of arithmetic in {listing.split()[0]}, %"
        yield Figure(name, 100 * kinds.count("p") / len(kinds), f"{len(kinds)} instructions, {register} registers")
