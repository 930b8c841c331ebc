"""Units of a bias."""

from fastclock.support.errors import unknown

_NS_PER_UNIT = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1e9),
    **dict.fromkeys(["ms", "millisecond", "milliseconds"], 1e6),
    **dict.fromkeys(["us", "\u03bcs", "usec", "microsecond", "microseconds"], 1e3),
    **dict.fromkeys(["ns", "nsec", "nanosecond", "nanoseconds"], 1.0),
    **dict.fromkeys(["ps", "picosecond", "picoseconds"], 1e-3),
}


def ns_per_unit(word: str) -> float | None:
    return _NS_PER_UNIT.get(word.strip(" ()[]").casefold())


def parse_unit(word: str) -> float:
    if (scale := ns_per_unit(str(word))) is None:
        raise unknown("unit", word, ["s", "ms", "us", "ns", "ps"])
    return scale
