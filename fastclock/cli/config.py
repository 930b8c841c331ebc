"""Settings from a TOML file, or from the attributes of an earlier result."""

import datetime
import glob
import json
import os
import tomllib
from typing import Any

from fastclock.inputs.content import is_netcdf, read_content
from fastclock.support.errors import FastclockError, unknown

_TEXT, _TEXTS, _SWITCH = (
    ((str,), "text in quotes"),
    ((str, list), "text, or a list of texts"),
    ((bool,), "true or false"),
)
_DATE, _COUNT = ((str, datetime.date), "a date"), ((int,), "a whole number")

# key: (types, their description)
_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    **dict.fromkeys(["inputs", "models", "schemes", "satellites", "compare", "fit"], _TEXTS),
    **dict.fromkeys(["output", "horizon", "step", "preset", "datum", "metadata"], _TEXT),
    **dict.fromkeys(["interval", "unit", "scheduler", "predictor"], _TEXT),
    **dict.fromkeys(["screen", "stations", "skip_bad", "force", "append"], _SWITCH),
    **dict.fromkeys(["start", "end", "origin"], _DATE),
    **dict.fromkeys(["threads", "block_size"], _COUNT),
    "holdout": ((float,), "a share such as 0.5"),
    "periods": ((dict,), "a table such as { G = 11.966 }"),
}
_FLAG_SPELLINGS = {"input": "inputs", "model": "models", "scheme": "schemes", "period": "periods"}
_STORED_AS_JSON = {"inputs", "models", "schemes", "satellites", "compare", "periods"}


def load_config(path: str) -> dict[str, Any]:
    return _from_result(path) if is_netcdf(path) else _from_toml(path)


def _from_toml(path: str) -> dict[str, Any]:
    data = read_content(path).rstrip(b"\x1a")
    try:
        document = tomllib.loads(data.decode())
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FastclockError(f"{path}, line {line}: is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise FastclockError(
            f"{path}: is not valid TOML: {error}; text needs straight quotes, and a path with \\ single ones"
        ) from None
    settings: dict[str, Any] = {}
    for spelt, value in document.items():
        key = _FLAG_SPELLINGS.get(spelt, spelt.replace("-", "_"))
        if key == "no_screen" and isinstance(value, bool):
            key, value = "screen", not value
        if key not in _KEYS:
            raise FastclockError(f"{path}: {unknown('key', spelt, _KEYS)}")
        kinds, wanted = _KEYS[key]
        wrong_items = isinstance(value, list) and not all(isinstance(item, str) for item in value)
        if not isinstance(value, kinds) or wrong_items or (isinstance(value, bool) and bool not in kinds):
            raise FastclockError(f"{path}: {spelt} must be {wanted}, not {value!r}")
        if key in settings:
            raise FastclockError(f"{path}: {key} is set twice, once as {spelt}")
        settings[key] = value

    folder = os.path.dirname(path)

    def beside(name: str) -> str:
        joined = os.path.join(folder, os.path.expanduser(name))
        pattern = glob.has_magic(name) and not os.path.exists(joined)
        return os.path.join(glob.escape(folder), os.path.expanduser(name)) if pattern else joined

    for key in settings.keys() & {"inputs", "compare"}:
        settings[key] = [
            beside(name) for name in ([settings[key]] if isinstance(settings[key], str) else settings[key])
        ]
    for key in settings.keys() & {"output", "metadata"}:
        settings[key] = beside(settings[key])
    return settings


def _from_result(path: str) -> dict[str, Any]:
    from fastclock.results.files import open_results

    with open_results(path) as results:
        attrs = results.header.attrs
    settings = {}
    for key in _KEYS.keys() & attrs.keys():
        value = json.loads(attrs[key]) if key in _STORED_AS_JSON else attrs[key]
        if _KEYS[key] is _SWITCH:
            settings[key] = bool(value)
        elif value:
            settings[key] = value
    return settings
