"""The command line without a process of its own, which would take two seconds to start."""

import contextlib
import io
import logging
import subprocess
import sys
import warnings
from unittest import mock

import pytest

from fastclock.cli import main
from fastclock.support import progress


def run(*words, ok=True, cwd="."):
    """Like `samples.run`. What the entry point sets up for a whole process is left out, or undone."""
    out, err, logger, code = io.StringIO(), io.StringIO(), logging.getLogger("fastclock"), 0
    with (
        pytest.MonkeyPatch.context() as patch,
        warnings.catch_warnings(action="default", category=UserWarning),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        patch.chdir(cwd)
        patch.setattr(sys, "argv", ["fastclock", *map(str, words)])
        patch.setattr(main, "signal", mock.Mock())
        patch.setattr(main, "gc", mock.Mock())
        patch.setenv("PYTHONWARNINGS", "")
        for owner, name in ((progress, "display"), (logger, "handlers"), (logger, "propagate"), (sys, "excepthook")):
            patch.setattr(owner, name, getattr(owner, name))
        level = logger.level
        try:
            main.main()
        except SystemExit as stop:
            code = stop.code or 0
        finally:
            logger.setLevel(level)
    assert (code == 0) == ok, err.getvalue()
    return subprocess.CompletedProcess(words, code, out.getvalue(), err.getvalue())
