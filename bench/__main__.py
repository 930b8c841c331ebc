"""Print every figure."""

import argparse
import os
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path

from bench import assembly, commands, engine, own_models, readers, stability, tables
from bench.measure import Setup

PARTS = {
    "backtest": engine.backtests,
    "sweep": engine.sweeps,
    "stability": stability.stability,
    "readers": readers.readers,
    "tables": tables.tables,
    "files": commands.files,
    "memory": commands.memory,
    "start-up": commands.start_up,
    "own-models": own_models.own_models,
    "assembly": assembly.assembly,
}

parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="the parts to run")
parser.add_argument("--days", type=int, default=3650, help="the long span; the targets are set for 3650")
parser.add_argument("--products", type=Path, help="a folder of real products, as docs/performance.md describes")
arguments = parser.parse_args()

print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
print(", ".join(f"{name} {version(name)}" for name in ("fastclock", "numba", "numpy", "netCDF4")))
print(f"Simulated clocks: 120 x {arguments.days} days x 5 min unless stated. Medians, two threads.\n")
with tempfile.TemporaryDirectory() as folder:
    for part in arguments.only:
        for figure in PARTS[part](Setup(Path(folder), arguments.days, products=arguments.products)):
            print(figure.line(), flush=True)
