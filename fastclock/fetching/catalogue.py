"""The catalogue of products and mirrors, and the addresses that follow from it."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import platformdirs

from fastclock.inputs.content import read_content
from fastclock.options.fetching import Connecting
from fastclock.support.errors import FastclockError, unknown
from fastclock.support.text import parse_toml
from fastclock.support.times import DAY, HOUR, SECOND, parse_duration

FORMATS = ("sp3", "clock", "navigation", "metadata")
GPS_START = 315_964_800 * SECOND

_FIELD = re.compile(r"\{(\w*)\}")
_DURATIONS = ("every", "before", "after", "slack", "delay", "settles")


def week_of(time: int) -> int:
    return (time - GPS_START) // (7 * DAY)


def fill(template: str, time: int) -> str:
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=time // SECOND)
    codes = {"weekday": "%w", "year": "%Y", "yy": "%y", "day": "%j", "hour": "%H"}

    def value(field: re.Match[str]) -> str:
        if field[1] not in ("week", *codes):
            raise unknown("placeholder", field[1], ("week", *codes))
        return f"{week_of(time):04d}" if field[1] == "week" else moment.strftime(codes[field[1]])

    return _FIELD.sub(value, template)


class Template(NamedTuple):
    """A file's name or a folder's address, valid from one GPS week to another."""

    text: str
    since: int = 0
    until: int = 10**6
    earlier: int = 0
    """The date in a name lies this many ns before the issue's time."""
    remark: str = ""

    def covers(self, time: int) -> bool:
        return self.since <= week_of(time) <= self.until


class Address(NamedTuple):
    folder: str
    name: str

    def __str__(self) -> str:
        return self.folder + self.name


@dataclass(frozen=True, kw_only=True)
class Product:
    """One product line: a file for each issue. Durations are in ns, and count from an issue's time."""

    label: str
    format: str
    names: tuple[Template, ...]
    mirrors: tuple[Template, ...]
    every: int = DAY
    before: int = 0
    after: int = DAY
    """A file's epochs lie from `before` to `after`, give or take `slack`."""
    slack: int = HOUR // 2
    delay: int = 0
    """By when a file should have been published."""
    settles: int = 0
    """Until when a file can change under its name."""

    def issues(self, first: int, last: int) -> range:
        return range(first - first % self.every, last + 1, self.every)

    def file_names(self, time: int) -> dict[str, Template]:
        return {fill(own.text, time - own.earlier): own for own in self.names if own.covers(time)}

    def addresses(self, time: int) -> list[Address]:
        """Mirror by mirror. A file dated in the week before its issue can be in the folder of either."""
        found = (
            Address(fill(mirror.text, filed), name)
            for mirror in self.mirrors
            for name, own in self.file_names(time).items()
            for filed in (time - own.earlier, time)
            if mirror.covers(filed)
        )
        return list(dict.fromkeys(found))


class Catalogue:
    """The known products, then the user's file in the configuration folder, then the file given."""

    def __init__(self, connecting: Connecting) -> None:
        self.logins: dict[str, tuple[str, str]] = {}
        """By host and port, the logins that were written into addresses. No template keeps them."""
        self._given = [str(url) for url in connecting.mirrors or ()]
        self._mirrors: dict[str, Any] = {}
        self._products: dict[str, dict[str, Any]] = {}
        self._paths = [str(Path(__file__).with_name("catalogue.toml"))]
        if (own := platformdirs.user_config_path("fastclock") / "catalogue.toml").exists():
            self._paths.append(str(own))
        if connecting.catalogue:
            self._paths.append(connecting.catalogue)
        for path in self._paths:
            self._add(path)

    def _add(self, path: str) -> None:
        tables = parse_toml(read_content(path), path)
        try:
            _check(tables, "the file", {"mirrors": dict, "products": dict})
            self._mirrors |= tables.get("mirrors", {})
            for label, keys in tables.get("products", {}).items():
                if not re.fullmatch(r"\w[\w.-]*", label):
                    raise FastclockError(f"name the product {label!r} with letters, digits and dashes")
                texts, lists = ("like", "format", *_DURATIONS), ("names", "mirrors", "folders")
                _check(keys, f"products.{label}", dict.fromkeys(texts, str) | dict.fromkeys(lists, list))
                if "like" in keys and keys["like"] not in self._products:
                    raise unknown("product", keys["like"], self._products)
                self._products[label] = self._products.get(keys.get("like", label), {}) | keys
        except FastclockError as error:
            raise FastclockError(f"{path}: {error}") from None

    def product(self, label: str) -> Product:
        if not isinstance(label, str) or label not in self._products:
            raise unknown("product", label, self._products)
        keys = self._products[label]
        try:
            product = self._product(label, keys)
        except FastclockError as error:
            raise FastclockError(f"{' or '.join(self._paths[1:])}: products.{label}: {error}") from None
        if self._given:
            product = replace(product, mirrors=tuple(own for url in self._given for own in self._folders(url, keys)))
        if not product.mirrors:
            raise FastclockError(f"{label} has no mirrors; list some in the catalogue, or give --mirror")
        return product

    def _product(self, label: str, keys: dict[str, Any]) -> Product:
        if keys.get("format") not in FORMATS:
            raise unknown("format", keys.get("format", ""), FORMATS)
        names = tuple(_template(entry, "name") for entry in keys.get("names", ()))
        if not names or any(re.search(r"^\.|^$|[/\\?#\s]", own.text) for own in names):
            raise FastclockError("names must list the names of files, without a folder")
        mirrors: list[Template] = []
        for entry in keys.get("mirrors", ()):
            if isinstance(entry, str) and "/" not in entry and entry not in self._mirrors:
                raise unknown("list of mirrors", entry, self._mirrors)
            listed = self._mirrors.get(entry, entry) if isinstance(entry, str) else entry
            for own in listed if isinstance(listed, list) else [listed]:
                mirrors += self._folders(own, keys)
        durations = {key: parse_duration(keys[key], key) for key in _DURATIONS if key in keys}
        return Product(label=label, format=keys["format"], names=names, mirrors=tuple(mirrors), **durations)

    def _folders(self, entry: Any, keys: dict[str, Any]) -> Iterator[Template]:
        """An address without placeholders is the root of the product's usual folders."""
        mirror = _template(entry, "url")
        url = self._without_login(mirror.text.strip()).rstrip("/") + "/"
        for folder in [""] if _FIELD.search(url) else keys.get("folders", ["{week}/"]):
            yield mirror._replace(text=f"{url}{folder}".rstrip("/") + "/")

    def _without_login(self, url: str) -> str:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("https", "http", "ftp") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or parts.query or parts.fragment or "@" in parts.path or not url.isprintable():
            # It is not quoted, as a password in a malformed address cannot be told from the rest.
            raise FastclockError(
                "a mirror must be a folder's address, such as https://HOST/products or ftp://HOST/products; "
                "put a login in ~/.netrc"
            )
        host = parts.netloc.rpartition("@")[2].lower()
        if parts.username:
            self.logins[host] = unquote(parts.username), unquote(parts.password or "")
        return f"{parts.scheme}://{host}{parts.path}"


def _check(table: Any, where: str, types: dict[str, type]) -> None:
    if not isinstance(table, dict):
        raise FastclockError(f"{where} must be a table")
    for key, value in table.items():
        if key not in types:
            raise FastclockError(f"{where}: {unknown('key', key, types)}")
        if type(value) is not types[key]:
            wanted = {str: "text in quotes", int: "a GPS week", list: "a list", dict: "a table"}[types[key]]
            raise FastclockError(f"{where}: {key} must be {wanted}")


def _template(entry: Any, key: str) -> Template:
    table = {key: entry} if isinstance(entry, str) else entry
    own_keys: dict[str, type] = {"earlier": str, "remark": str} if key == "name" else {}
    _check(table, f"a {key}", {key: str, "since": int, "until": int, **own_keys})
    fields: dict[str, Any] = {name: value for name, value in table.items() if name != key}
    if "earlier" in fields:
        fields["earlier"] = parse_duration(fields["earlier"], "earlier")
    if key == "name":
        fill(table.get(key, ""), GPS_START)  # refuses an unknown placeholder
    return Template(table.get(key, ""), **fields)
