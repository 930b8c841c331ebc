"""`read_clocks` on batches of simulated products, from the page cache."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from isal import igzip

import fastclock
from bench.measure import Figure, Setup, medians
from bench.products import write_products


def readers(setup: Setup) -> Iterator[Figure]:
    import georinex
    from gnssanalysis.gn_io.clk import read_clk

    write_products(setup.folder / "clk", "clk", days=24, clocks=32, interval="30s")
    write_products(setup.folder / "sp3", "sp3", days=364, clocks=32, interval="15min")
    yield from _compare(setup.folder / "clk", "RINEX clock", "gnssanalysis", read_clk, 10)
    yield from _compare(setup.folder / "sp3", "SP3", "georinex", lambda path: georinex.load_sp3(path, None), 20)


def _compare(folder: Path, kind: str, peer: str, read: Callable[[Path], object], target: float) -> Iterator[Figure]:
    plain, zipped = sorted((folder / "plain").iterdir()), sorted((folder / "gzip").iterdir())
    megabytes = sum(path.stat().st_size for path in plain) / 1e6

    def inflate(threads: int) -> object:
        with ThreadPoolExecutor(threads) as pool:
            return sum(
                pool.map(
                    lambda half: sum(len(igzip.decompress(p.read_bytes())) for p in half), (zipped[::2], zipped[1::2])
                )
            )

    with warnings.catch_warnings(action="ignore"):
        t = medians(
            {
                "peer": lambda: [read(path) for path in plain],
                "plain": lambda: fastclock.read_clocks(plain, threads=2),
                "inflate": lambda: inflate(2),
                "serial": lambda: inflate(1),
                "gzip": lambda: fastclock.read_clocks(zipped, threads=2),
            }
        )
    rates = f"{megabytes / t['plain']:.0f} MB/s, {megabytes / t['peer']:.0f} MB/s"
    yield Figure(f"plain {kind}, speed / {peer}'s", t["peer"] / t["plain"], rates, at_least=target)
    detail = f"{t['gzip']:.3f} s, {t['inflate']:.3f} s with isal on two threads"
    yield Figure(f"gzipped {kind} / inflating alone", t["gzip"] / t["inflate"], detail, at_most=1.5)
    yield Figure(
        "  the same against inflating on one thread", t["gzip"] / t["serial"], f"{t['serial']:.3f} s with isal"
    )
