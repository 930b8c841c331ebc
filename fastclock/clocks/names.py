"""What a clock's name says: its system, its number in files, and whether it was asked for."""

import functools
import re
import zlib
from collections.abc import Iterable, Sequence

from fastclock.support.errors import FastclockError, listing

SYSTEMS = {
    "C": "BeiDou",
    "E": "Galileo",
    "G": "GPS",
    "I": "NavIC",
    "J": "QZSS",
    "L": "LEO",
    "R": "GLONASS",
    "S": "SBAS",
}
OTHER = "other"
SATELLITES, STATIONS = "satellites", "stations"
"""The two kinds of clock, which are never pooled. Laboratory clocks count as stations."""

_SATELLITE = re.compile(f"[{''.join(SYSTEMS)}][0-9]{{2}}")
_FIRST_HASHED = 10_000


@functools.lru_cache(maxsize=4096)
def system_of(name: str) -> str:
    """The system letter of a satellite, or `OTHER` for a station or laboratory clock."""
    return name[0] if _SATELLITE.fullmatch(name) else OTHER


def kind_of(name: str) -> str:
    return STATIONS if system_of(name) == OTHER else SATELLITES


def system_name(system: str) -> str:
    return SYSTEMS.get(system, "Stations and laboratory clocks")


def headline_clocks(names: Sequence[str]) -> list[bool]:
    """Those that a mean over all clocks takes: the satellites, if there are any."""
    satellites = [kind_of(name) == SATELLITES for name in names]
    return satellites if any(satellites) else [True] * len(names)


def clock_numbers(names: Sequence[str]) -> list[int]:
    """A number for each clock that is the same in every file: G03 is 703, E11 is 511.

    Other clocks get a checksum of their name; on a collision the later name takes the next free number.
    """
    numbers: dict[str, int] = {}
    taken: set[int] = set()
    for name in sorted(names):
        if system_of(name) != OTHER:
            number = (ord(name[0]) - ord("A") + 1) * 100 + int(name[1:])
        else:
            number = _FIRST_HASHED + zlib.crc32(name.encode()) % 2_000_000_000
        while number in taken:
            number += 1
        taken.add(number)
        numbers[name] = number
    return [numbers[name] for name in names]


def choose(names: Sequence[str], wanted: str | Iterable[str]) -> list[int]:
    """Positions of the clocks that `wanted` names, singly, by system or by kind, as in "G,E11"."""
    words = [wanted] if isinstance(wanted, str) else list(wanted)
    words = [w.strip() for word in words for w in ([word] if word in names else word.split(",")) if w.strip()]
    if not words:
        raise FastclockError("satellites is empty; name systems or clocks, such as G,E11")
    chosen: set[int] = set()
    for word in words:
        found = [i for i, name in enumerate(names) if name == word] or [
            i for i, name in enumerate(names) if word.upper() in _words_for(name)
        ]
        if not found:
            hint = "; station clocks are read only with --stations" * (word.lower() == STATIONS)
            raise FastclockError(f"no clock matches {word!r}; the data has {listing(names, 40)}{hint}")
        chosen.update(found)
    return sorted(chosen)


def _words_for(name: str) -> tuple[str, ...]:
    system = system_of(name)
    return tuple(word.upper() for word in (name, system, SYSTEMS.get(system, system), kind_of(name)))
