import contextlib
import os
from pathlib import Path

import matplotlib
import pytest

from fastclock.fetching import client
from tests.fetching import archives
from tests.fetching.guard import loopback_only


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Every test here has an empty home folder and no proxy, and reaches only loopback. So do its subprocesses."""
    loopback_only.install(monkeypatch.setattr)
    paths = [str(Path(loopback_only.__file__).parent), os.environ.get("PYTHONPATH")]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, paths)))
    monkeypatch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())  # or its list of fonts is made anew
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("XDG_") or name == "NETRC":
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")
    (folder := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setattr(client, "BACK_OFF_SECONDS", (0.001, 0.002, 0.004))
    return folder


@pytest.fixture
def serve(tmp_path):
    """Start an archive on loopback: serve(files, "http" or "ftp")."""
    with contextlib.ExitStack() as stack:

        def start(files=(), scheme="http", **how):
            kind = archives.FtpArchive if scheme == "ftp" else archives.WebArchive
            archive = kind(tmp_path / f"archive{len(list(tmp_path.glob('archive*')))}", dict(files), **how)
            return stack.enter_context(contextlib.closing(archive))

        yield start


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
