"""The options of a report."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fastclock.options import kinds
from fastclock.options.option import option
from fastclock.options.viewing import Comparing

_FILE_OR_DATASET = kinds.path("FILE")._replace(
    accept=lambda value, _: os.path.expanduser(value) if isinstance(value, str | os.PathLike) else value
)
_LABELS = kinds.texts("SPEC=NAME")._replace(
    toml=(str, list, dict),
    accept=lambda value, _: dict(value) if isinstance(value, Mapping) else kinds.listed(value),
)
_WIDTH = kinds.text("WIDTH")._replace(accept=lambda value, _: str(value))


@dataclass(frozen=True, kw_only=True)
class Reporting(Comparing):
    satellites: list[str] | None = option(
        None, kinds.LIST, "The clocks to show in detail; or stations, to report on those."
    )
    stability: Any = option(
        None, _FILE_OR_DATASET, "What the stability command wrote for these clocks; adds deviations and noise floors."
    )
    labels: Any = option(None, _LABELS, "A predictor's name in tables and figures.", flags="--label")
    figure_width: str = option(
        "double", _WIDTH, "A journal's single column (88 mm), double (180 mm), or such as 140mm."
    )
    figures: str | None = option(None, kinds.path("DIR"), "Save each figure in this folder too.")
    figure_format: str = option("png", kinds.text("FORMAT"), "png, svg or pdf.")
