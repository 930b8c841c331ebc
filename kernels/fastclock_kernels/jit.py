"""How a function is compiled: as an entry point, as a part or a stage of one, or apart from its caller."""

import functools
import gc
import inspect
import re
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from fastclock_kernels import lanes

F = TypeVar("F", bound=Callable[..., Any])

NEWEST_TESTED_NUMBA = 0, 68


def _unsupported(cause: Exception) -> ImportError:
    newest = ".".join(map(str, NEWEST_TESTED_NUMBA))
    return ImportError(
        f"fastclock cannot compile with numba {numba.__version__} ({str(cause).strip().splitlines()[0]}); it needs "
        f"numba 0.61 to {newest}: pip install 'numba<={newest}.99'"
    )


try:
    from fastclock_kernels import lowering
except (ImportError, AttributeError, TypeError) as error:
    raise _unsupported(error) from error

ROOMY = lowering.has_avx512()
"""Whether the registers hold 32 vectors, not 8. It decides how many sums a loop keeps, and changes no result."""

# No fastmath: NaN means missing, and a fixed order of operations keeps results the same
# however the work is divided.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", **lowering.known_options(no_cfunc_wrapper=True, _nrt=False)}
_IMPORT = re.compile(r"from fastclock_kernels([\w.]*) import (\([^)]*|.*)")
_PART_OPTIONS = {**_OPTIONS, **lowering.known_options(no_cpython_wrapper=True), **lowering.linking_options()}


@functools.cache
def _fingerprint(path: Path) -> str:
    """A checksum of a module, and of all those in this package that it imports, directly or not."""
    package, found, checksum = Path(__file__).parent, [path], int(bool(numba.config.BOUNDSCHECK))  # type: ignore[attr-defined]
    for module in found:
        checksum = zlib.crc32(source := module.read_bytes(), checksum)
        for parent, names in _IMPORT.findall(source.decode()):
            base = package.joinpath(*parent.split("."))
            options = [base / name for name in re.findall(r"\w+", names)] + [base / "__init__", base]
            found += [own for stem in options if (own := stem.with_suffix(".py")).is_file() and own not in found]
    return f"{checksum:08x}"


def kernel(function: F) -> F:
    """Compile an entry point on first use: serial, free of the GIL, cached where possible.

    Counting references to array views would cost a tenth of the time. Without it, a kernel
    can neither allocate nor return an array.
    """
    return _entry(function, nogil=True)


def brief_kernel(function: F) -> F:
    """A kernel that keeps the GIL, because winning it back would take longer than the work."""
    return _entry(function, nogil=False)


def _entry(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # Numba names the cache after the function, and notices changes to its own file only.
    # The suffix makes it notice changes to what the function calls, too.
    function.__qualname__ += "_" + _fingerprint(Path(inspect.getfile(function)))
    try:
        return cast(F, numba.njit(cache=True, **options, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(F, numba.njit(**options, **_OPTIONS)(function))


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    return _inner(function, forceinline=False)  # or numba would pass a stage's choice on to all that it calls


def stage(function: F) -> F:
    """A part that is merged into its caller, because passing its many arrays would cost more than its work."""
    return _inner(function, forceinline=True)


def _inner(function: F, **options: bool) -> F:
    compiled = numba.njit(**_PART_OPTIONS, **lowering.known_options(**options))(function)
    return cast(F, lowering.ignore_constants(compiled))


def by_address(*examples: Any) -> tuple[Callable[[Any], int], Callable[..., Any]]:
    """For parts that take arguments like `examples` and return a vector: `address(part)` and `call(address, ...)`.

    A kernel that calls by address can choose among parts as it runs, and only those asked for are compiled.
    """
    kinds, lock = tuple(map(lowering.type_of, examples)), threading.Lock()
    addresses: dict[Any, int] = {}
    loaded: dict[int, Any] = {}

    def address(function: Any) -> int:
        with lock:
            if function not in addresses:
                entry, found = function, id(function)
                if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
                    entry = _entry(function.py_func, **lowering.known_options(no_cpython_wrapper=True))
                    found = lowering.compile_for(entry, kinds)
                addresses[function], loaded[found] = found, entry
        return addresses[function]

    def call(address: int, *arguments: Any) -> Any:
        return loaded[address](*arguments)

    lowering.define_call(call, kinds)
    return address, call


def when_compiling(tell: Callable[[], None]) -> None:
    """Call `tell` once, if any kernel has to be compiled."""
    lowering.listen(functools.cache(tell))


def _rest_collector_while_compiling() -> None:
    """Python's garbage collector would take a tenth of that time. Numba compiles on one thread at a time."""
    was_enabled: list[bool] = []

    def rest() -> None:
        was_enabled.append(gc.isenabled())
        gc.disable()

    lowering.listen(rest, lambda: gc.enable() if was_enabled and was_enabled.pop() else None)


_rest_collector_while_compiling()


@part
def _probe_part(values: np.ndarray) -> int:
    return lanes.bits(lanes.fma(lanes.load(values, 0), 2.0, lanes.load_columns(values, 0, 1)) > 2.5)


@kernel
def _probe(values: np.ndarray) -> int:
    return _probe_part(values)


if tuple(numba.version_info.short) > NEWEST_TESTED_NUMBA:  # its internals may have changed without notice
    try:
        if _probe(np.ones((1, lanes.WIDTH))) != 127:
            raise ArithmeticError("vector instructions give a wrong result")
    except Exception as error:
        raise _unsupported(error) from error
