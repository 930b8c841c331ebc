"""Allan and Hadamard deviations, against allantools."""

import warnings
from collections.abc import Iterator

import numpy as np

import fastclock
from bench.clocks import multi_gnss
from bench.measure import Figure, Setup, medians

_PEER_CLOCKS = 8  # allantools takes one clock at a time, so its time for a few is scaled to all


def stability(setup: Setup) -> Iterator[Figure]:
    """`oadev` and `ohdev` take no gaps and screen nothing, so they get clocks without gaps."""
    import allantools

    days = setup.days / 10
    if setup.products is None:
        clocks, what = fastclock.simulate(satellites=setup.clocks, days=days, gaps=0.005, jumps=2), "simulated clocks"
    else:
        clocks, what = multi_gnss(setup, days), "real clocks, lengthened"
    series = np.nan_to_num(np.ascontiguousarray(clocks.bias.values.T[:_PEER_CLOCKS])) * 1e-9

    def peer() -> None:
        for phase in series:
            allantools.oadev(phase, rate=1 / taus[0], taus=taus)
            allantools.ohdev(phase, rate=1 / taus[0], taus=taus)

    with warnings.catch_warnings(action="ignore"):
        taus = fastclock.stability(clocks).tau.values
        t = medians(
            {
                "allantools": peer,
                "two threads": lambda: fastclock.stability(clocks, threads=2),
                "one thread": lambda: fastclock.stability(clocks, threads=1),
            }
        )
    count = clocks.sizes["satellite"]
    theirs = t.pop("allantools") * count / len(series)
    for name, seconds in t.items():
        detail = f"{count} {what}, {days:g} days, {taus.size} taus: {seconds:.3f} s against {theirs:.2f} s"
        target = 20 if name == "two threads" else None
        yield Figure(f"stability's speed / allantools, {name}", theirs / seconds, detail, at_least=target)
