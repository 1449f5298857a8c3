"""Which of a flight table's columns are a position, and which its velocity."""

from __future__ import annotations

import contextlib
import re

from vip_core.errors import VipError
from vip_core.io.columns import LENGTHS, Column, find_columns, words_of
from vip_core.io.routes.quantities import GEODETIC, HEIGHTS, best_height

_COMPASS = {"east": "x", "north": "y", "up": "z", "down": "down"}
_PLAIN = {"", "p", "t", "pos", "position"}
_POSITION_WORDS = {"p", "pos", "position", "translation"}
_TARGETS = {"sp", "setpoint", "target", "ref", "des", "desired", "cmd", "goal", "err", "error"}
_OTHER = re.compile(
    r"(^| )([vaqwjb]|vel\w*|speed|acc\w*|gyr\w*|mag|ang\w*|linear|force|torque|wind|rate"
    r"|jerk|snap|orient\w*|quat\w*|rot\w*)( |$)"
)

ColumnSet = dict[str, Column]  # by axis, or by a key of `GEODETIC` or `HEIGHTS`


def column_sets(header: list[str]) -> dict[str, ColumnSet]:
    """Columns that differ only in their axis, by the name of the first; and those of a place."""
    stems: dict[str, ColumnSet] = {}
    for position, title in enumerate(header):
        name, *unit = re.split(r"[(\[]", title, maxsplit=1)
        words, unit = words_of(name), words_of("".join(unit))
        if len(words) > 1 and words[-1] in LENGTHS:
            unit = [words.pop()]
        if words and (words[-1] in _COMPASS or words[-1][-1] in "xyz"):
            last = words.pop()
            axis, rest = (_COMPASS[last], "") if last in _COMPASS else (last[-1], last[:-1])
            group = stems.setdefault(" ".join([*words, rest]).strip(), {})
            group.setdefault(axis, Column(position, LENGTHS.get("".join(unit), 1.0)))
    sets = {header[g["x"].position]: g for g in stems.values() if "x" in g and "y" in g}
    named = _named(header)
    if set(GEODETIC) <= set(named):
        sets[header[named["latitude"].position]] = {key: named[key] for key in GEODETIC}
    return sets


def with_height(place: ColumnSet, header: list[str]) -> ColumnSet:
    """A position with no z of its own takes the table's best column of heights."""
    named = _named(header)
    key = best_height(named)
    return place if not key or {"z", "down"} & set(place) else place | {key: named[key]}


def ranks(sets: dict[str, ColumnSet]) -> dict[str, int]:
    """Of those that could be the position. The lowest is the likeliest."""
    found = {}
    for name, columns in sets.items():
        stem = _stem(name)
        words = set(stem.split())
        if "latitude" in columns:
            found[name] = 2
        elif stem.endswith(" position") and len(words) == 2 and not words & _TARGETS:
            found[name] = 1  # whatever the body is called
        elif not _OTHER.search(stem):
            named = 0 if stem in _PLAIN else 1 if words & _POSITION_WORDS else 3
            found[name] = 4 if words & _TARGETS else named
    return found


def velocity_set(sets: dict[str, ColumnSet], name: str) -> ColumnSet:
    """The one named like the positions. Whether it is in their frame is checked later."""
    rest = [word for word in _stem(name).split() if word not in _PLAIN]
    for other, columns in sets.items():
        words = _stem(other).split()
        if [word for word in words if word not in ("v", "vel", "velocity")] == rest != words:
            return columns
    return {}


def _named(header: list[str]) -> ColumnSet:
    """The first column of each quantity. A log has many, and one that is odd is passed over."""
    found: ColumnSet = {}
    for position, title in enumerate(header):
        with contextlib.suppress(VipError):
            for key, each in find_columns([title], GEODETIC | HEIGHTS).items():
                found.setdefault(key, Column(position, each.to_si, each.names_unit))
    return found


def _stem(name: str) -> str:
    words = words_of(re.split(r"[(\[]", name)[0]) or [""]
    words = words[:-1] if len(words) > 1 and words[-1] in LENGTHS else words
    return " ".join([*words[:-1], "" if words[-1] == "east" else words[-1][:-1]]).strip()
