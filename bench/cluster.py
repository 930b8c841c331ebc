"""A sweep on a cluster of this machine: how much of its work stays in the process that started it."""

import time
from collections.abc import Iterator

import distributed
import xarray as xr

import fastclock
from bench.measure import FASTCLOCK, Figure, Setup, run

SWEEPS = {
    "1,000 variants of modified": ["modified:memory=harmonic/uniform,window=1..125,cap=2/5/10/inf"],
    "100 of ensemble and boa": ["ensemble:decay=0.9/0.98,prior=1..48", "boa:pooled=false/true,gradient=false/true"],
}


def cluster(setup: Setup) -> Iterator[Figure]:
    """The scheduler runs in this process, and counts with it."""
    path = setup.folder / "cluster.nc"
    run(*FASTCLOCK, "simulate", "-o", path, "--satellites", setup.clocks, "--days", setup.days / 2)
    how = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**how) as local, distributed.Client(local) as client:

        def seconds() -> tuple[float, float]:
            return time.process_time(), sum(client.run(time.process_time).values())

        for name, schemes in SWEEPS.items():
            for scheduler in (None, client):  # each process loads its kernels
                fastclock.sweep(fastclock.simulate(days=10), schemes=schemes, scheduler=scheduler, block_size=10)
            start = time.process_time()
            expected = fastclock.sweep(path, schemes=schemes, threads=2)
            on_threads, before = time.process_time() - start, seconds()
            found = fastclock.sweep(path, schemes=schemes, scheduler=client)
            here, there = (now - then for now, then in zip(seconds(), before, strict=True))
            xr.testing.assert_equal(found, expected)
            detail = f"{here:.1f} s here, {there:.1f} s on two workers"
            yield Figure(f"sweep of {name}: share of CPU in the client", here / (here + there), detail, at_most=0.25)
            yield Figure("  all its CPU time / that on threads", (here + there) / on_threads, f"{on_threads:.1f} s")
    path.unlink()
