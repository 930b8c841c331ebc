import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def unfolded_tables(monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    os.unsetenv("COLUMNS")  # readline, which pytest imports, sets it for subprocesses without telling os.environ


@pytest.fixture(scope="session")
def test_data():
    """The folder with real products (data/) and reference results (reference/)."""
    folder = os.environ.get("FASTCLOCK_TEST_DATA")
    if not folder or not (Path(folder) / "data").is_dir():
        pytest.skip("needs real products: set FASTCLOCK_TEST_DATA to the folder that holds data/")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def products(test_data):
    return test_data / "data"


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def save(content, name="input"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
