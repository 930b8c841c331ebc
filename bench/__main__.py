"""Print every figure."""

import argparse
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from bench import assembly, cluster, commands, decade, engine, own_models, readers, real, release, stability, tables
from bench.measure import Setup

NEED_PRODUCTS = {"real": real.real, "release": release.release}
PARTS = {
    **NEED_PRODUCTS,
    "stability": stability.stability,
    "decade": decade.decade,
    "simulated": engine.backtests,
    "sweep": engine.sweeps,
    "cluster": cluster.cluster,
    "readers": readers.readers,
    "tables": tables.tables,
    "files": commands.files,
    "memory": commands.memory,
    "start-up": commands.start_up,
    "own-models": own_models.own_models,
    "assembly": assembly.assembly,
}
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+lzcnt,+popcnt"}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, help="the parts to run")
    parser.add_argument("--days", type=int, default=3650, help="the long span; the targets are set for 3650")
    parser.add_argument("--products", type=Path, help="a folder of real products, as docs/performance.md describes")
    parser.add_argument("--release", default=Setup.release, help="the commit to compare with")
    parser.add_argument("--avx2", action="store_true", help="compile for AVX2, even if the processor has wider vectors")
    parser.add_argument("--folder", type=Path, help="work here, not in a temporary folder")
    how = parser.parse_args()
    if how.avx2 and not AVX2.items() <= os.environ.items():  # numba has read its settings already
        os.execve(sys.executable, sys.orig_argv, {**os.environ, **AVX2})

    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in ("fastclock", "numba", "numpy", "netCDF4")))
    print(f"Medians on two threads, compiled for {os.environ.get('NUMBA_CPU_NAME', 'this processor')}.")
    print(f"Real clocks are lengthened by repeating their increments and gaps. The long span is {how.days} days.")
    with tempfile.TemporaryDirectory() as temporary:
        setup = Setup(how.folder or Path(temporary), how.days, products=how.products, release=how.release)
        setup.folder.mkdir(parents=True, exist_ok=True)
        for part in how.only or [name for name in PARTS if how.products or name not in NEED_PRODUCTS]:
            print(f"\n{part}")
            for figure in PARTS[part](setup):
                print(figure.line(), flush=True)


if __name__ == "__main__":
    main()
