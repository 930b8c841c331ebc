"""The options of summaries and significance tests."""

from dataclasses import dataclass

from fastclock.options import kinds
from fastclock.options.option import option
from fastclock.support.times import Duration


@dataclass(frozen=True, kw_only=True)
class Comparing:
    """Which segments of a study count, and against what."""

    baseline: str | None = option(None, kinds.text("LABEL"), "The predictor that gain is measured against.")
    metric: str | None = option(None, kinds.text("NAME"), "A metric that the study holds. Default: rms.")
    warmup: int = option(0, kinds.COUNT, "Leave out this many first origins; the paper leaves out 2.")
    include_events: bool = option(
        False, kinds.SWITCH, "Count segments with a jump or a spike too.", flags="--include-events"
    )
    common: bool = option(False, kinds.SWITCH, "Use only the segments that every predictor scored.", flags="--common")


@dataclass(frozen=True, kw_only=True)
class Narrowing(Comparing):
    horizon: Duration | None = option(None, kinds.DURATION, "A shorter horizon that the study holds.")
    satellites: list[str] | None = option(None, kinds.LIST, "Systems or clocks, such as G,E11; or stations.")


@dataclass(frozen=True, kw_only=True)
class Summarizing(Narrowing):
    by: str | None = option(None, kinds.text("GROUP"), "satellite, system, kind, block, vehicle, year or month.")


@dataclass(frozen=True, kw_only=True)
class Testing(Narrowing):
    level: float = option(0.95, kinds.number("LEVEL"), "Confidence level of the interval and the set.")
    seed: int = option(0, kinds.COUNT, "Seed of the bootstraps.")


@dataclass(frozen=True, kw_only=True)
class Printing:
    format: str = option("table", kinds.text("FORMAT"), "table, markdown, latex, csv or json.", stored=False)


@dataclass(frozen=True, kw_only=True)
class Arranging:
    layout: str = option(
        "long",
        kinds.text("LAYOUT"),
        "long, or wide: a column for each predictor, and a row for each satellite or group of --by.",
        stored=False,
    )
    statistic: str | None = option(
        None, kinds.text("NAME"), "What a wide table shows, such as median, p95 or gain. Default: mean.", stored=False
    )


@dataclass(frozen=True, kw_only=True)
class Leaders:
    top: int = option(15, kinds.COUNT, "How many leaders to print.", stored=False)


@dataclass(frozen=True, kw_only=True)
class Inspecting:
    by: str = option("system", kinds.text("GROUP"), "system or satellite.", stored=False)
