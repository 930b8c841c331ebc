"""Settings from a TOML file, or from the attributes of an earlier result."""

import glob
import os
import shlex
from collections.abc import Mapping
from typing import Any

from fastclock.inputs.content import is_netcdf, read_content
from fastclock.options.option import Option
from fastclock.support.errors import FastclockError, unknown
from fastclock.support.text import parse_toml


def load_config(path: str, options: Mapping[str, Option]) -> dict[str, Any]:
    return _from_result(path, options) if is_netcdf(path) else _from_toml(path, options)


def require_plugin_flags(path: str, named: list[str], given: list[str]) -> None:
    """Each plug-in that the file names must be given too. It may have moved, but not changed its name."""
    passed = {os.path.basename(own) for own in given}
    if lacking := [own for own in named if os.path.basename(own) not in passed]:
        flags = " ".join(f"--plugin {shlex.quote(own)}" for own in lacking)
        raise FastclockError(f"{path}: names a plug-in, which only a flag can run; if you trust its code, pass {flags}")


def _from_toml(path: str, options: Mapping[str, Option]) -> dict[str, Any]:
    """A key is an option's name, or its flag without the dashes."""
    folder = os.path.dirname(path)

    def beside(name: str, may_be_pattern: bool) -> str:
        joined = os.path.join(folder, os.path.expanduser(name))
        pattern = may_be_pattern and glob.has_magic(name) and not os.path.exists(joined)
        return os.path.join(glob.escape(folder), os.path.expanduser(name)) if pattern else joined

    settings: dict[str, Any] = {}
    for spelt, value in parse_toml(read_content(path), path).items():
        key = spelt.replace("-", "_")
        if key.startswith("no_") and isinstance(value, bool):
            key, value = key.removeprefix("no_"), not value
        own = options.get(key) or options.get(f"{key}s")  # a repeatable flag is the singular of its option
        if own is None:
            raise FastclockError(f"{path}: {unknown('key', spelt, options)}")
        wrong_items = isinstance(value, list) and not all(isinstance(item, str) for item in value)
        is_number_for_switch = isinstance(value, bool) and bool not in own.kind.toml
        if not isinstance(value, own.kind.toml) or wrong_items or is_number_for_switch:
            raise FastclockError(f"{path}: {spelt} must be {own.kind.wanted}, not {value!r}")
        if own.name in settings:
            raise FastclockError(f"{path}: {own.name} is set twice, once as {spelt}")
        settings[own.name] = own.kind.relocate(value, beside) if own.kind.relocate else value
    return settings


def _from_result(path: str, options: Mapping[str, Option]) -> dict[str, Any]:
    from fastclock.results.files import open_results

    with open_results(path) as results:
        attrs = results.header.attrs
    return {
        name: own.kind.restore(attrs[name])
        for name, own in options.items()
        if own.stored and str(attrs.get(name, "")) not in ("", own.kind.unset)
    }
