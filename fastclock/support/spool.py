"""Somewhere to put things down until they are needed again."""

import pickle
import tempfile
import threading
from typing import IO, Any, NamedTuple

from fastclock.support.errors import FastclockError


class _OnDisk(NamedTuple):
    offset: int


class Spool:
    """Keeps items in memory up to a budget, and the rest in a nameless temporary file. Threads may share it."""

    def __init__(self, budget_bytes: float) -> None:
        self._room = budget_bytes
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def put(self, item: Any, size_bytes: int) -> Any:
        """Returns a ticket for `get`."""
        with self._lock:
            self._room -= size_bytes
            if self._room >= 0:
                return item
            try:
                self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
                ticket = _OnDisk(self._file.seek(0, 2))
                pickle.dump(item, self._file)
                self._file.flush()
            except OSError as error:
                raise FastclockError(
                    f"{tempfile.gettempdir()}: {error.strerror}; point TMPDIR at a folder with more room"
                ) from None
            return ticket

    def get(self, ticket: Any) -> Any:
        if not isinstance(ticket, _OnDisk):
            return ticket
        assert self._file
        with self._lock:
            self._file.seek(ticket.offset)
            return pickle.load(self._file)

    def close(self) -> None:
        if self._file:
            self._file.raw.close()  # type: ignore[attr-defined]  # without flushing to a full disk

    __del__ = close
