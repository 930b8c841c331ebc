"""Timing, peak memory and the figures that are made of them."""

import itertools
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

FASTCLOCK = (sys.executable, "-m", "fastclock")

# A child inherits its parent's peak memory, so a small process starts the one that is measured.
_LAUNCHER = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


@dataclass(frozen=True)
class Setup:
    folder: Path
    days: int
    """The long span; the short one is a tenth of it."""
    clocks: int = 120
    """How many are simulated."""
    products: Path | None = None
    """A folder with the real products that `bench.clocks` names."""
    release: str = "b20518e"
    """The commit to compare with."""


class Figure(NamedTuple):
    name: str
    value: float
    detail: str
    at_most: float | None = None
    at_least: float | None = None

    def line(self) -> str:
        target, met = "", ""
        if self.at_most is not None:
            target, met = f"<= {self.at_most:g}", "met" if self.value <= self.at_most else "MISSED"
        if self.at_least is not None:
            target, met = f">= {self.at_least:g}", "met" if self.value >= self.at_least else "MISSED"
        return f"{self.name:58} {self.value:8.2f}  {target:8} {met:6}  {self.detail}"


def medians(
    work: Mapping[str, Callable[[], object]],
    repeats: int = 5,
    *,
    seconds: float = 0,
    warm: bool = True,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Seconds for each piece of work. They take turns, so that a busy spell hits all alike.

    Quick ones are repeated until they have taken so many `seconds` in all.
    """
    times: dict[str, list[float]] = {name: [] for name in work}
    for function in work.values() if warm else ():
        function()
    for repeat in itertools.count():
        if repeat >= repeats and sum(map(sum, times.values())) >= seconds:
            break
        for name, function in work.items():
            start = clock()
            function()
            times[name].append(clock() - start)
    return {name: statistics.median(own) for name, own in times.items()}


def run(*command: object, env: Mapping[str, str] | None = None) -> subprocess.CompletedProcess[str]:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, env=env)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done


def peak_megabytes(command: Sequence[object]) -> float:
    return int(run(sys.executable, "-c", _LAUNCHER, *command).stdout) / 1e6
