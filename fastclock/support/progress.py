"""Progress of long work. Silent unless the command line installs a display."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

# Called with a label, the items done and their total; done == total ends the task.
display: Callable[[str, int, int], None] | None = None


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Pass `items` through, reporting each one as it is finished with."""
    if display:
        display(label, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        if display:
            display(label, done, total)
