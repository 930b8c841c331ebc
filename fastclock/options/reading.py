"""The options that say which clocks are read, and how."""

from dataclasses import dataclass

from fastclock.options import kinds
from fastclock.options.option import option
from fastclock.options.tables import TableReading
from fastclock.support.times import Duration, Epoch


@dataclass(frozen=True, kw_only=True)
class Reading(TableReading):
    PANEL = "Data"

    satellites: list[str] | None = option(None, kinds.LIST, "Systems or clocks, such as G,E11.")
    start: Epoch | None = option(None, kinds.DATE, "First epoch to use.")
    end: Epoch | None = option(None, kinds.DATE, "Last epoch to use; a bare date includes that day.")
    interval: Duration | None = option(
        None, kinds.DURATION, "Spacing of the grid. Default: the coarsest that the inputs share."
    )
    stations: bool = option(False, kinds.SWITCH, "Read station clocks (AR records) too.")
    skip_bad: bool = option(False, kinds.SWITCH, "Go on past broken files, and list them in the output.")
    allow_partial: bool = option(
        False, kinds.SWITCH, "Read the whole epochs of a product that is still being written, or was cut short."
    )
    merge: str = option(
        "latest",
        kinds.choice("latest", "first"),
        "Where products overlap, keep the best and latest value, or the one first issued.",
    )
