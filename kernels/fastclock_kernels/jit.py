"""How a function is compiled: as an entry point, or as a part of one.

A kernel may call parts from its own folder and from this one; its cache follows those.
"""

import functools
import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

import fastclock_kernels.lowering  # noqa: F401  (teaches numba the operations on lanes)

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: NaN means missing, and a fixed order of operations keeps results the same
# however the work is divided.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


@functools.cache
def _fingerprint(folder: Path) -> str:
    """A checksum of the modules in `folder` and of those that all folders share."""
    checksum = int(bool(numba.config.BOUNDSCHECK))  # type: ignore[attr-defined]
    for path in sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        checksum = zlib.crc32(path.read_bytes(), checksum)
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


def _entry(function: F, *, nogil: bool) -> F:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # Numba names the cache after the function, and notices changes to its own file only.
    # The suffix makes it notice changes to what the function calls, too.
    function.__qualname__ += "_" + _fingerprint(Path(inspect.getfile(function)).parent)
    try:
        return cast(F, numba.njit(nogil=nogil, cache=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(F, numba.njit(nogil=nogil, **_OPTIONS)(function))


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    options = {**_OPTIONS, "no_cpython_wrapper": True}
    compiled = numba.njit(**options)(function)
    if template := getattr(compiled, "get_call_template", None):
        # Numba would compile it again for every constant that it is called with.
        compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return cast(F, compiled)
