"""Order among threads and workers: each state sees the blocks one after another."""

import contextlib
import threading
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fastclock.support.sites import Site
from fastclock.support.workers import Threads

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

_MOST_UNFINISHED = 8  # every worker that learns may hold a copy of that many blocks


class Abandoned(Exception):
    """An earlier block failed, so this one's turn will never come."""


@dataclass
class State(Generic[S]):
    value: S
    """Or a handle of it, on a remote site."""
    due: int = 0
    """The block that it must see next."""


class Turns:
    """Blocks start in order, so the one whose turn it is has always started: waiting cannot deadlock."""

    def __init__(self, site: Site, threads: Threads) -> None:
        # Steps on a remote site return at once, so one thread keeps all its workers busy.
        self.site, self._threads = site, Threads(1) if site.remote else threads
        self._changed = threading.Condition()
        self._failed = float("inf")

    def keep(self, value: S, name: str) -> State[S]:
        return State(self.site.send(value, name))

    def take(self, state: State[S], block: int, step: Callable[..., R], *arguments: Any) -> R:
        """`step(state.value, *arguments)`, once the state has seen every earlier block."""
        with self._changed:
            self._changed.wait_for(lambda: state.due == block or self._failed < block)
            if self._failed < block:
                raise Abandoned
        state.value, result = self.site.advance(step, state.value, *arguments)
        with self._changed:
            state.due += 1
            self._changed.notify_all()
        return result

    def map(self, work: Callable[[int, T], R], blocks: Iterable[T]) -> Generator[R, None, None]:
        """One pass: yield `work(number, block)` in order, with only a few blocks under way at once."""

        def watched(numbered: tuple[int, T]) -> R:
            try:
                return work(*numbered)
            except BaseException:
                self.abandon_after(numbered[0])
                raise

        with contextlib.closing(self._threads.map(watched, enumerate(blocks))) as results:
            yield from self.site.ahead(results, _MOST_UNFINISHED)

    def abandon_after(self, block: int) -> None:
        with self._changed:
            self._failed = min(self._failed, block)
            self._changed.notify_all()
