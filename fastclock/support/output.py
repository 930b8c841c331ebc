"""Output that appears whole or not at all, and never in place of an input."""

import contextlib
import glob
import os
import shutil
import socket
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from fastclock.support.errors import FastclockError, note

PathLike = str | os.PathLike[str]

PARTIAL_SUFFIX = ".partial"

_partials: set[Path] = set()


def check_output(path: PathLike, *, force: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse an output that cannot or must not be written. Call it before the long work."""
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise FastclockError(f"{target}: the folder {target.parent} does not exist; create it first")
    if target.exists():
        if not target.is_file():
            raise FastclockError(f"{target}: is a folder or a device; give the name of a file")
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise FastclockError(f"{target}: is also an input, which is never replaced; choose another name")
        if not force:
            raise FastclockError(f"{target}: exists; pass --force (force=True) to replace it")
    return target


@contextlib.contextmanager
def atomic_output(path: PathLike, *, force: bool, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a temporary path, and rename it to `path` if the block ends without an error."""
    target = check_output(path, force=force, inputs=inputs).resolve()
    prefix = f".{target.name[:100]}.{socket.gethostname()[:40]}."
    _remove_orphans(target.parent, prefix)
    partial = target.with_name(f"{prefix}{os.getpid()}.{uuid.uuid4().hex[:8]}{PARTIAL_SUFFIX}")
    _partials.add(partial)
    try:
        partial.touch(exist_ok=False)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if check_output(path, force=force).exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except (OSError, RuntimeError) as error:
        # netCDF4 reports a full disk as a RuntimeError that says only "HDF error".
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        cause = getattr(error, "strerror", None) or f"{error}; is the disk full?"
        raise FastclockError(f"{path}: not written, and any earlier file is unchanged: {cause}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
        _partials.discard(partial)


def remove_partials() -> None:
    """For a process that is about to exit without unwinding."""
    for partial in list(_partials):
        with contextlib.suppress(OSError):
            partial.unlink()


@contextlib.contextmanager
def exclusive(path: PathLike) -> Iterator[None]:
    """Make runs that rewrite the same file take turns, so that neither loses the other's work."""
    try:
        import fcntl

        folder = os.open(Path(path).resolve().parent, os.O_RDONLY)
    except (ImportError, OSError):
        yield
        return
    try:
        # The folder is locked, as the file itself is replaced. Some network drives have no locks.
        with contextlib.suppress(OSError):
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                note(f"{path}: waiting for another ingest in the same folder")
                fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def _remove_orphans(folder: Path, prefix: str) -> None:
    """Delete what killed runs on this machine left behind for the same output."""
    for partial in folder.glob(f"{glob.escape(prefix)}*{PARTIAL_SUFFIX}"):
        with contextlib.suppress(OSError, ValueError):
            if os.name != "posix":  # signal 0 is no harmless probe there
                if time.time() - partial.stat().st_mtime > 86400:
                    partial.unlink()
                continue
            try:
                os.kill(int(partial.name[len(prefix) :].split(".")[0]), 0)
            except ProcessLookupError:
                partial.unlink()
