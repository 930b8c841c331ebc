"""Ordered, bounded parallel maps. Threads here; `cluster` has the same over Dask."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from fastclock.support.errors import FastclockError
from fastclock.support.sites import Site

T = TypeVar("T")
R = TypeVar("R")

MOST_AHEAD = 64
"""Items under way at once, however large a cluster is."""


class Workers(Protocol):
    remote: bool
    """Whether work runs in other processes, so that functions, items and results are pickled."""

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
        """Yield `function(item)` in order, with only a few items under way at once.

        `items` is consumed on the calling thread, which may therefore read NetCDF.
        """

    def site(self, *shared: Any) -> Site:
        """For work that is more than a map. `shared` has the constant objects that many of its steps refer to."""


class Threads:
    remote = False

    def __init__(self, count: int | None = None) -> None:
        if count is not None and (not isinstance(count, int) or count < 1):
            raise FastclockError(f"threads must be a whole number of at least 1, not {count!r}")
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.count = count or usable or 1

    def site(self, *shared: Any) -> Site:
        return Site()

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
        if self.count == 1:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(self.count, thread_name_prefix="fastclock")
        running: deque[Future[R]] = deque()
        try:
            for item in items:
                running.append(pool.submit(function, item))
                if len(running) > self.count + 1:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            # Not waiting lets Ctrl-C through while a thread compiles.
            pool.shutdown(wait=False, cancel_futures=True)
