import importlib
import shutil
from pathlib import Path

import pytest

import fastclock
from fastclock_kernels import jit
from fastclock_kernels.fitting import layout


@pytest.mark.parametrize(
    ("changed", "noticed"),
    [("fitting/regressors.py", True), ("lanes.py", True), ("lowering.py", True), ("fitting/models/grey.py", False)],
)
def test_a_kernels_cache_follows_what_it_imports(tmp_path, monkeypatch, changed, noticed):
    package = Path(jit.__file__).parent
    prints = []
    for name in ("before", "after"):
        shutil.copytree(package, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
        if name == "after":
            (tmp_path / name / changed).write_text((package / changed).read_text() + "\n")
        monkeypatch.setattr(jit, "__file__", str(tmp_path / name / "jit.py"))
        prints.append(jit._fingerprint(tmp_path / name / "fitting/models/kalman.py"))
    assert (prints[0] != prints[1]) == noticed


def test_only_the_pools_models_are_compiled(monkeypatch):
    asked, address_of = set(), layout.address_of
    monkeypatch.setattr(layout, "address_of", lambda fit: asked.add(fit) or address_of(fit))
    fastclock.backtest(fastclock.simulate(satellites=2, days=1), models=["linear"])
    assert asked == {importlib.import_module("fastclock_kernels.fitting.models.least_squares").fit}
