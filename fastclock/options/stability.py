"""The options of Allan and Hadamard deviations."""

from dataclasses import dataclass
from typing import Any

from fastclock.options import kinds
from fastclock.options.option import option


@dataclass(frozen=True, kw_only=True)
class Averaging:
    PANEL = "Method"

    taus: list[Any] | None = option(
        None,
        kinds.LIST,
        "Averaging times, such as 5min,1h,1d; a bare number is seconds. Default: the interval times 1, 2, 4 and so on.",
    )
    screen: bool = option(
        True, kinds.SWITCH, "Keep out spikes, jumps, steps of the reference and the reference clock. Default: on."
    )
    metadata: str | None = option(
        None, kinds.path("SNX"), "IGS satellite metadata, so that no term spans two vehicles."
    )
