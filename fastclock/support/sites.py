"""Where the steps of a run are taken, and where its states live. `remote` has the same on Dask workers."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from fastclock.support.spool import Spool

T = TypeVar("T")


class Site:
    """This process, where a step is a plain call.

    A remote site returns at once, with a handle in place of each result. Handles can be passed to later steps, also
    inside lists and tuples, and only `fetch` looks into one. A remote step gets copies of its arguments and may
    run twice, so it must have no effect but its result and, in `advance`, the change of its state.
    """

    remote = False

    def __init__(self) -> None:
        self._spool = Spool(32 << 20)

    def shares(self, parts: int) -> int:
        """Into how many states it pays to gather that many independent ones."""
        return parts

    def call(self, step: Callable[..., T], *arguments: Any) -> T:
        return step(*arguments)

    def split(self, count: int, step: Callable[..., Sequence[Any]], *arguments: Any) -> Sequence[Any]:
        """For a step with `count` results, which then travel apart."""
        return step(*arguments)

    def send(self, state: T, name: str) -> T:
        """Give a state its home. `name` is for the user, should it be unable to travel."""
        return state

    def advance(self, step: Callable[..., T], state: Any, *arguments: Any) -> tuple[Any, T]:
        """The state after `step(state, *arguments)` has changed it, and the step's result."""
        return state, step(state, *arguments)

    def fetch(self, value: T) -> T:
        return value

    def ahead(self, items: Iterable[T], most: int) -> Iterator[T]:
        """Pass handles through, with up to `most` later ones already under way."""
        return iter(items)

    def store(self, value: Any) -> Any:
        """Put a value on disk. Returns a ticket for `load`."""
        packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        return self._spool.put(packed, len(packed))

    def load(self, ticket: Any) -> Any:
        return pickle.loads(self._spool.get(ticket))

    def close(self) -> None:
        self._spool.close()
