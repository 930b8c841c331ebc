"""A Dask cluster as `Workers`: reaching it, checking it, and the ordered map."""

import contextlib
import logging
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from fastclock._version import __version__
from fastclock.support.errors import FastclockError, require
from fastclock.support.sites import Site
from fastclock.support.workers import MOST_AHEAD

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS, _WORKER_SECONDS = 5, 60


class Cluster:
    remote = True

    def __init__(self, client: Any) -> None:
        self._client = client

    def site(self, *shared: Any) -> Site:
        from fastclock.support.remote import RemoteSite  # it needs the dask extra

        return RemoteSite(self._client, shared, patience_seconds=_WORKER_SECONDS)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
        with contextlib.closing(self.site(function)) as site:
            yield from map(site.fetch, site.ahead((site.call(function, item) for item in items), MOST_AHEAD))


@contextlib.contextmanager
def connect(scheduler: Any, processes: int) -> Iterator[Cluster]:
    """`scheduler` is an address, "local" for a new cluster on loopback, or a `distributed.Client`."""
    distributed = require("distributed", "dask", "--scheduler")
    with contextlib.ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            target = scheduler
            if scheduler == "local":
                local = distributed.LocalCluster(
                    n_workers=processes,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    worker_dashboard_address="127.0.0.1:0",
                    silence_logs=logging.CRITICAL,
                )
                target = stack.enter_context(local)
            elif isinstance(scheduler, str) and not re.fullmatch(r"(\w+://)?\S+:\d+", scheduler):
                raise FastclockError(f"scheduler {scheduler!r} is no address; write tcp://HOST:PORT, or local")
            try:
                client = stack.enter_context(distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise FastclockError(
                    f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address, or use local"
                ) from None
        _check_workers(client)
        yield Cluster(client)


def _check_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise FastclockError(f"no worker joined the cluster in {_WORKER_SECONDS} s; start some") from None
    # A lambda travels by value, so even a worker without fastclock can run it.
    versions = client.run(lambda: __import__("fastclock").__version__, on_error="return")
    for worker, version in versions.items():
        if version != __version__ and not isinstance(version, OSError):
            raise FastclockError(f"worker {worker} needs fastclock {__version__}, like this program; it has: {version}")
