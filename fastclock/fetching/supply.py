"""The option `fetch` of a run: products come through the cache, and become its inputs."""

import time
from typing import Any

from fastclock.methods.settings import Settings
from fastclock.options.fetching import Downloading, Fetching
from fastclock.options.kinds import listed
from fastclock.options.method import Method
from fastclock.options.option import Option, build, options_of
from fastclock.options.running import Appending, Writing
from fastclock.support.errors import FastclockError
from fastclock.support.output import check_output
from fastclock.support.times import DAY, format_epoch, parse_epoch

_HISTORY = 30 * DAY  # what a forecast learns from, unless it is given a start
_OPTION_FILLED = {"navigation": "compare", "metadata": "metadata"}


def supply(inputs: Any, options: dict[str, Any], *groups: type) -> tuple[Any, list[Any]]:
    """A run's inputs and an instance of each of its groups, from options that can include those of Fetching."""
    fetching, *built = build(options, Fetching, *groups)
    if not fetching.fetch:
        if inputs is None:
            raise FastclockError("no input; name files, folders or patterns, or a product to fetch")
        return inputs, built
    _check_before_download(inputs, built)
    inputs, options = _with_products(inputs, fetching, options, options_of(*groups))
    return inputs, build(options, Fetching, *groups)[1:]


def _check_before_download(inputs: Any, built: list[Any]) -> None:
    if hasattr(inputs, "dims"):
        raise FastclockError("fetch cannot add files to a Dataset; give one or the other")
    for group in built:
        if isinstance(group, Method):
            Settings(group)
        elif isinstance(group, Writing) and group.output is not None:
            appends = any(isinstance(other, Appending) and other.append for other in built)
            check_output(group.output, force=group.force or appends)


def _with_products(
    inputs: Any, fetching: Fetching, options: dict[str, Any], known: dict[str, Option]
) -> tuple[list[Any], dict[str, Any]]:
    # Only a run that fetches loads the client library.
    from fastclock.fetching.catalogue import Catalogue
    from fastclock.fetching.download import fetch_product

    paths, options, catalogue = [] if inputs is None else listed(inputs), dict(options), Catalogue(fetching)
    products = [catalogue.product(label) for label in dict.fromkeys(fetching.fetch or ())]
    roles = {product.label: _OPTION_FILLED.get(product.format) for product in products}
    for label, role in roles.items():
        if role and role not in known:
            raise FastclockError(f"fetching {label} fills --{role}, which this command does not have")
        if role == "metadata" and options.get(role):
            raise FastclockError(f"give either --metadata or --fetch {label}")
    if not paths and all(roles.values()):
        raise FastclockError(f"{' and '.join(roles)}: no clocks to work on; add a product, as in --fetch igs-final")
    for product in products:
        start, end = options.get("start"), options.get("end") or options.get("origin")
        if start is None and "origin" in known:
            last = time.time_ns() - product.delay if end is None else parse_epoch(end, "end")
            start = format_epoch(last - _HISTORY)[:10]
        fetched = fetch_product(product.label, Downloading(start=start, end=end), fetching)
        if fetched.failed and not options.get("skip_bad"):
            raise FastclockError(
                f"{product.label}: not every file could be reached; run again to fetch the rest, "
                "or pass --skip-bad to go on without them"
            )
        if not fetched:
            raise FastclockError(f"{product.label}: no file could be had for these dates")
        files = [str(path) for path in fetched]
        match roles[product.label]:
            case "metadata":
                options["metadata"] = files[0]
            case "compare":
                given = options.get("compare")
                labelled = {} if given is None else known["compare"].kind.accept(given, "compare")
                options["compare"] = labelled | {"": labelled.get("", []) + files}
            case _:
                paths += files
    return paths, options
