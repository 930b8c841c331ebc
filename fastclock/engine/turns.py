"""Order among threads: each piece of state sees the blocks one after another."""

import contextlib
import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator


class Abandoned(Exception):
    """An earlier block failed, so this one's turn will never come."""


class Turns:
    """Blocks start in order, so the one whose turn it is has always started: waiting cannot deadlock."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._next: defaultdict[Hashable, int] = defaultdict(int)
        self._failed = float("inf")

    @contextlib.contextmanager
    def take(self, state: Hashable, block: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._next[state] == block or self._failed < block)
            if self._failed < block:
                raise Abandoned
        yield
        with self._changed:
            self._next[state] += 1
            self._changed.notify_all()

    def abandon_after(self, block: int) -> None:
        with self._changed:
            self._failed = min(self._failed, block)
            self._changed.notify_all()
