"""A site on a Dask cluster. Each step is a task, so Dask takes it again if a worker is lost with its result.

Between steps, every value is pickled bytes. No step can then spoil the input of another, and a worker that joins
late runs the plug-ins before it meets their classes.
"""

import contextlib
import functools
import io
import itertools
import pickle
import threading
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, MutableMapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import cloudpickle
import dask
import distributed

from fastclock.support import scripts
from fastclock.support.errors import FastclockError, note
from fastclock.support.sites import Site
from fastclock.support.spool import Spool

T = TypeVar("T")

_CHECKPOINT = 16
"""A state comes home after that many steps. It bounds the work that a lost worker undoes, and what Dask remembers."""


@dataclass(frozen=True)
class _Handle:
    future: Any
    """Of a packed value."""


@dataclass(frozen=True)
class _State:
    packed: Any
    """A sequence that starts with the packed state, or a future of one."""
    name: str
    place: int
    """Which thread of the cluster it stays with."""
    steps: int = 0


class RemoteSite(Site):
    remote = True

    def __init__(self, client: Any, shared: Sequence[Any], *, patience_seconds: float) -> None:
        """`shared` has the constant objects that many steps refer to. They travel once."""
        self._client, self._patience, self._places = client, patience_seconds, itertools.count()
        self._futures: MutableMapping[str, Any] = weakref.WeakValueDictionary()
        parts = uuid.uuid4().hex, pickle.dumps(list(scripts.LOADED.values())), cloudpickle.dumps(shared)
        self._codec = _Codec(*parts)
        self._codec.shared = shared
        self._their_codec = self._task("codec", _Codec, *parts)  # as a task's result, it outlasts a lost worker
        self._count_threads()

    def _count_threads(self) -> None:
        with self._in_touch():
            workers = self._client.nthreads()
        self._threads = [
            worker for k in range(max(workers.values(), default=0)) for worker, n in workers.items() if k < n
        ]

    def shares(self, parts: int) -> int:
        return min(parts, max(len(self._threads), 1))

    def _task(self, name: str, function: Callable[..., Any], *arguments: Any, **how: Any) -> Any:
        """Dask learns from the name how long each kind of task takes."""
        key = f"{name.strip('_<>')}-{uuid.uuid4().hex}"
        # A block of a Dataset in memory has no other way to travel, so Dask's advice against that is of no use.
        with self._in_touch(), dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            future = self._futures[key] = self._client.submit(function, *arguments, key=key, **how)
        return future

    @contextlib.contextmanager
    def _in_touch(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, distributed.comm.CommClosedError):
                raise
            raise FastclockError(
                "the connection to the cluster's scheduler was lost; restart it and run again"
            ) from None

    def _submit(self, task: Callable[..., Any], call: tuple[Any, ...], *more: Any, place: int | None = None) -> Any:
        futures: list[Any] = []
        packed, how = self._codec.pack(call, futures), {}
        if place is not None and self._threads:
            how = {"workers": self._threads[place % len(self._threads)], "allow_other_workers": True}
        name = getattr(call[0], "__name__", type(call[0]).__name__)
        return self._task(name, task, self._their_codec, packed, *more, *futures, **how)

    def _part(self, future: Any, index: int) -> Any:
        return _Handle(self._task("part", _pick, future, index))

    def call(self, step: Callable[..., T], *arguments: Any) -> Any:
        return _Handle(self._submit(_call, (step, *arguments)))

    def split(self, count: int, step: Callable[..., Sequence[Any]], *arguments: Any) -> Sequence[Any]:
        future = self._submit(_split, (step, *arguments))
        return [self._part(future, k) for k in range(count)]

    def send(self, state: T, name: str) -> Any:
        try:
            sent = _State((self._codec.pack(state),), name, next(self._places))
        except Exception as error:  # pickling raises whatever a user's object does
            obstacle = str(error)
        else:
            obstacle = self._result(self._submit(_try_state, (_try_state,), sent.packed, place=sent.place))
            if obstacle is None:
                return sent
        note(f"{name} cannot travel to the workers, and stays in this process: {obstacle}")
        return state

    def advance(self, step: Callable[..., T], state: Any, *arguments: Any) -> tuple[Any, Any]:
        if not isinstance(state, _State):
            return super().advance(step, state, *map(self.fetch, arguments))
        if state.steps == _CHECKPOINT:
            state = replace(state, packed=(self._packed(state),), steps=0)
            self._count_threads()
        future = self._submit(_advance, (step, *arguments), state.name, state.packed, place=state.place)
        return replace(state, packed=future, steps=state.steps + 1), self._part(future, 1)

    def fetch(self, value: Any) -> Any:
        if isinstance(value, _State):
            return self._codec.unpack(self._packed(value))
        return self._codec.unpack(self._result(value.future)) if isinstance(value, _Handle) else value

    def _packed(self, state: _State) -> Any:
        return self._result(self._part(state.packed, 0).future)

    def _result(self, future: Any) -> Any:
        while True:
            try:
                with self._in_touch():
                    return future.result(timeout=self._patience)
            except TimeoutError:
                if future.done():  # the step's own
                    return future.result()
                self._count_threads()
                if not self._threads:
                    raise FastclockError("the cluster has no workers left; start some and run again") from None
            except (distributed.KilledWorker, distributed.CancelledError) as error:
                raise FastclockError(f"the cluster gave up on a block: {error}") from None

    def ahead(self, items: Iterable[T], most: int) -> Iterator[T]:
        running: deque[T] = deque()
        for item in items:
            running.append(item)
            if len(running) > min(2 * len(self._threads) + 1, most):
                yield running.popleft()
        while running:
            yield running.popleft()

    def store(self, value: Any) -> Any:
        return _Handle(self._task("store", _Stored, self._codec.run, value.future))

    def load(self, ticket: Any) -> Any:
        return _Handle(self._task("load", _Stored.read, ticket.future))

    def close(self) -> None:
        for future in list(self._futures.values()):  # also those that a traceback still refers to
            future.release()


class _Codec:
    """Packs and unpacks values. It refers to the shared objects, and to the results of other steps, by number."""

    def __init__(self, run: str, plugins: bytes, shared: bytes) -> None:
        self.run, self._plugins, self._shared = run, plugins, shared

    def __reduce__(self) -> tuple[Any, ...]:
        return _Codec, (self.run, self._plugins, self._shared)

    @functools.cached_property
    def shared(self) -> Sequence[Any]:
        for script in pickle.loads(self._plugins):
            scripts.run_script(script, again=False)
        return list(pickle.loads(self._shared))

    def pack(self, value: Any, futures: list[Any] | None = None) -> bytes:
        """The futures of the handles in `value` are added to `futures`."""
        numbers = {id(own): k for k, own in enumerate(self.shared)}

        def number(part: Any) -> int | None:
            if futures is None or not isinstance(part, _Handle):
                return numbers.get(id(part))
            futures.append(part.future)
            return len(self.shared) + len(futures) - 1

        _Packer(file := io.BytesIO(), number).dump(value)
        return file.getvalue()

    def unpack(self, packed: bytes, results: Sequence[bytes] = ()) -> Any:
        try:
            return _Unpacker(io.BytesIO(packed), [*self.shared, *map(self.unpack, results)]).load()
        except ImportError as error:
            raise FastclockError(f"a worker lacks what this run needs ({error}); install it on every worker") from None


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, number: Callable[[Any], int | None]) -> None:
        super().__init__(file)
        self._number = number

    def persistent_id(self, part: Any) -> int | None:
        return self._number(part)


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, known: list[Any]) -> None:
        super().__init__(file)
        self._known = known

    def persistent_load(self, number: int) -> Any:
        return self._known[number]


# What follows runs on the workers.


def _call(codec: _Codec, call: bytes, *results: bytes) -> bytes:
    step, *arguments = codec.unpack(call, results)
    return codec.pack(step(*arguments))


def _split(codec: _Codec, call: bytes, *results: bytes) -> list[bytes]:
    step, *arguments = codec.unpack(call, results)
    return [codec.pack(part) for part in step(*arguments)]


def _advance(codec: _Codec, call: bytes, name: str, before: Sequence[bytes], *results: bytes) -> list[bytes]:
    state, (step, *arguments) = codec.unpack(before[0]), codec.unpack(call, results)
    result = codec.pack(step(state, *arguments))
    try:
        return [codec.pack(state), result]
    except (TypeError, pickle.PicklingError) as error:
        raise FastclockError(
            f"{name} keeps something that cannot travel between workers ({error}); "
            "leave that out in its __getstate__, or run without --scheduler"
        ) from None


def _try_state(codec: _Codec, call: bytes, state: Sequence[bytes]) -> str | None:
    """Why this worker cannot take it."""
    codec.unpack(call)  # to lack what every step needs is an error
    try:
        codec.unpack(state[0])
    except Exception as error:
        return str(error)
    return None


def _pick(parts: Sequence[bytes], index: int) -> bytes:
    return parts[index]


class _Stored:
    """A packed value on a worker's disk. A run's file there lasts as long as Dask holds any of its values."""

    _spools: ClassVar[MutableMapping[str, Spool]] = weakref.WeakValueDictionary()
    _lock = threading.Lock()

    def __init__(self, run: str, packed: bytes) -> None:
        with self._lock:
            self._run, self._spool = run, self._spools.setdefault(run, Spool(0))
        self._ticket = self._spool.put(packed, len(packed))

    def read(self) -> Any:
        return self._spool.get(self._ticket)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Stored, (self._run, self.read())
