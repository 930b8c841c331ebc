"""The kinds of value that options have, and how each is written as a flag, in TOML and in a result."""

import datetime
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from fastclock.support.errors import FastclockError, unknown
from fastclock.support.times import format_duration, parse_duration


def _as_given(value: Any, _name: str = "") -> Any:
    return value


class Kind(NamedTuple):
    metavar: str | None
    flag: Any = str
    """What the command line parses: str, int, float or bool, or list[str] if the flag can be repeated."""
    toml: tuple[type, ...] = (str,)
    wanted: str = "text in quotes"
    """Describes `toml`, for an error."""
    accept: Callable[[Any, str], Any] = _as_given
    """Checks a given value, and brings it to one form. It also gets the option's name."""
    store: Callable[[Any], Any] = str
    restore: Callable[[Any], Any] = _as_given
    """The inverse of `store`."""
    unset: str = ""
    """What is stored for None."""
    relocate: Callable[[Any, Callable[[str, bool], str]], Any] | None = None
    """Applies a function to each path in the value, telling it whether the path may be a pattern."""


def _inputs(value: Any, _name: str = "") -> list[Any]:
    """Paths, or a Dataset or DataArray."""
    return [value] if hasattr(value, "dims") else listed(value)


def _labelled(value: Any, _name: str = "") -> dict[str, list[Any]]:
    """Inputs by label, from a mapping or from texts such as LABEL=FILES. Those without one are under ""."""
    if isinstance(value, Mapping) and not hasattr(value, "dims"):
        return {str(label): _inputs(items) for label, items in value.items()}
    found: dict[str, list[Any]] = {}
    for item in _inputs(value):
        match = re.fullmatch(r"([^=/\\]+)=(.+)", item) if isinstance(item, str) and not os.path.exists(item) else None
        found.setdefault(match[1].strip() if match else "", []).append(match[2] if match else item)
    return found


def _stored_paths(items: Iterable[Any]) -> list[str]:
    return [os.path.abspath(os.path.expanduser(item)) for item in items if isinstance(item, str | os.PathLike)]


def _labelled_text(labelled: Mapping[str, list[Any]]) -> str:
    paths = {label: _stored_paths(items) for label, items in labelled.items()}
    return json.dumps(
        paths.get("", []) if paths.keys() <= {""} else {label: own for label, own in paths.items() if own}
    )


def listed(value: Any, _name: str = "") -> list[Any]:
    """One value, or any iterable of them, such as an array or a generator."""
    if isinstance(value, str | os.PathLike) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        value = [value]
    return [item.item() if getattr(getattr(item, "dtype", None), "kind", "") in ("U", "O") else item for item in value]


def _switch(value: Any, name: str) -> bool:
    if value not in (True, False):
        raise FastclockError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _duration_text(value: Any) -> str:
    return format_duration(parse_duration(value, "duration", zero=True))


def _periods(value: Any, _name: str) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    pairs = [item.partition("=") for text in listed(value) for item in str(text).split(",")]
    if not all(name and hours for name, _, hours in pairs):
        raise FastclockError("write --period as NAME=HOURS, such as G=11.966 or C06=23.93")
    return {name.strip(): hours.strip() for name, _, hours in pairs}


def _periods_text(periods: Mapping[str, Any]) -> str:
    return json.dumps({k: v if isinstance(v, int | float | str) else _duration_text(v) for k, v in periods.items()})


def text(metavar: str) -> Kind:
    return Kind(metavar)


def texts(metavar: str, *, repeatable: bool = True) -> Kind:
    return Kind(
        metavar,
        flag=list[str] if repeatable else str,
        toml=(str, list),
        wanted="text, or a list of texts",
        accept=listed,
        store=lambda items: json.dumps([str(item) for item in items]),
        restore=json.loads,
        unset="[]",
    )


def path(metavar: str) -> Kind:
    return Kind(
        metavar,
        accept=lambda value, _: os.path.expanduser(value),
        store=os.path.abspath,
        relocate=lambda value, move: move(value, False),
    )


def paths(metavar: str) -> Kind:
    """Files, folders or globs."""
    return texts(metavar)._replace(
        accept=_inputs,
        store=lambda items: json.dumps(_stored_paths(items)),
        relocate=lambda value, move: [move(item, True) for item in listed(value)],
    )


def labelled_paths(metavar: str) -> Kind:
    return paths(metavar)._replace(
        toml=(str, list, dict),
        wanted='text, a list of texts, or a table such as { mine = "forecasts" }',
        accept=_labelled,
        store=_labelled_text,
        relocate=lambda value, move: {
            label: [move(str(item), True) for item in items] for label, items in _labelled(value).items()
        },
    )


def checked(check: Callable[[Any, str], object], kind: Kind) -> Kind:
    """The kind, for values that `check` takes without an error: they are refused before any file is read."""

    def accept(value: Any, name: str) -> Any:
        check(value, name)
        return value

    return kind._replace(accept=accept)


def choice(*choices: str) -> Kind:
    def check(value: Any, name: str) -> None:
        if not isinstance(value, str) or value not in choices:
            raise unknown(name, value, choices)

    return checked(check, text("|".join(choices)))


def number(metavar: str) -> Kind:
    return Kind(metavar, flag=float, toml=(float, int), wanted="a number", store=float, restore=float)


SWITCH = Kind(None, flag=bool, toml=(bool,), wanted="true or false", accept=_switch, store=int, restore=bool)
COUNT = Kind("N", flag=int, toml=(int,), wanted="a whole number", store=int, restore=int)
LIST = texts("LIST", repeatable=False)
DURATION = Kind("DURATION", store=_duration_text)
DATE = Kind("DATE", toml=(str, datetime.date), wanted="a date")
PERIODS = Kind(
    "NAME=HOURS",
    flag=list[str],
    toml=(dict,),
    wanted="a table such as { G = 11.966 }",
    accept=_periods,
    store=_periods_text,
    restore=json.loads,
    unset="{}",
)
