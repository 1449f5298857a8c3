"""Flights from text: CSV with a header, and the TUM and EuRoC layouts."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.io.columns import LENGTHS, Column
from vip_core.io.flights.recording import CUT_SHORT, Recording, choose, from_ned
from vip_core.io.table import Table, parse_table
from vip_core.io.text import read_text
from vip_core.settings import LogOptions

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
_TIME = re.compile(
    r"(?:(?:field )?header )?(?:t|time|timestamp|stamp|time stamp|time boot|secs?|seconds)"
    r"(?: (n|u|µ|m|)s(?:ec|econds)?)?"
)
_COMPASS = {"east": "x", "north": "y", "up": "z", "down": "down"}
_PLAIN = {"", "p", "t", "pos", "position"}
_POSITION_WORDS = {"p", "pos", "position", "translation"}
_TARGETS = {"sp", "setpoint", "target", "ref", "des", "desired", "cmd", "goal", "err", "error"}
_OTHER = re.compile(
    r"(^| )([vaqwjb]|vel\w*|acc\w*|gyr\w*|mag|ang\w*|linear"
    r"|jerk|snap|orient\w*|quat\w*|rot\w*)( |$)"
)
_TUM_COLUMNS = 8
_FASTEST_M_S = 100.0  # a unit of time that makes the flight quicker than this is the wrong one

_Group = dict[str, Column]


def looks_like_flight(table: Table) -> bool:
    named = any(_time_column(header) and _groups(header) for header in table.headers)
    return named or (table.width == _TUM_COLUMNS and not any(map(_groups, table.headers)))


def read_table(path: Path, options: LogOptions) -> Recording:
    text = read_text(path)
    table = parse_table(path, text)
    header = next((each for each in table.headers if _groups(each)), None)
    if header is None and table.width in (4, _TUM_COLUMNS):
        header = ["t", "x", "y", "z", "qx", "qy", "qz", "qw"][: table.width]
    time = _time_column(header or [])
    if header is None or time is None:
        raise VipError("not a flight: it needs a time column, and columns x, y and z")
    groups = _groups(header)
    stem, notes = choose(_ranks(groups), options.topic, "set of columns")
    table = replace(table, width=len(header))
    if not text.endswith("\n") and table.last_row_is_short():
        table, notes = table.without_last_row(), (*notes, CUT_SHORT)

    place = groups[stem]
    motion = _velocity_group(groups, stem)
    wanted = {
        header[column.position]: column.position for column in [*place.values(), *motion.values()]
    }
    values = table.columns({header[time[0]]: time[0]} | wanted, optional=header)
    position_m, velocity_m_s = (_vectors(group, header, values) for group in (place, motion))
    ned = "down" not in place and (options.ned or "xy_valid" in header)
    if ned:
        position_m, velocity_m_s = from_ned(position_m), from_ned(velocity_m_s)
    notes += ("read as NED",) if ned or "down" in place else _upside_down(position_m)
    notes += ("there is no z column, so z is 0",) if len(place) == 2 else ()
    stamps = values[header[time[0]]]
    unit = time[1] or _time_unit(stamps, position_m)
    notes += (f"time: {header[time[0]]}, in {unit}",)
    return Recording(
        path, stem, stamps * _SECONDS[unit], position_m, velocity_m_s, np.zeros(len(stamps)), notes
    )


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", title.lower())


def _time_column(header: list[str]) -> tuple[int, str] | None:
    """Its position, and its unit if the name has one. A header's stamp beats a time of arrival."""
    found = [(at, _TIME.fullmatch(" ".join(_words(title)))) for at, title in enumerate(header)]
    matches = sorted(((at, m) for at, m in found if m), key=lambda pair: "header" not in pair[1][0])
    if not matches:
        return None
    at, match = matches[0]
    return at, "" if match[1] is None else match[1].replace("µ", "u") + "s"


def _groups(header: list[str]) -> dict[str, _Group]:
    """Columns that differ only in their axis, by the name of the first."""
    stems: dict[str, _Group] = {}
    for position, title in enumerate(header):
        name, *unit = re.split(r"[(\[]", title, maxsplit=1)
        words, unit = _words(name), _words("".join(unit))
        if len(words) > 1 and words[-1] in LENGTHS:
            unit = [words.pop()]
        if words and (words[-1] in _COMPASS or words[-1][-1] in "xyz"):
            last = words.pop()
            axis, rest = (_COMPASS[last], "") if last in _COMPASS else (last[-1], last[:-1])
            group = stems.setdefault(" ".join([*words, rest]).strip(), {})
            group.setdefault(axis, Column(position, LENGTHS.get("".join(unit), 1.0)))
    return {header[g["x"].position]: g for g in stems.values() if "x" in g and "y" in g}


def _stem(name: str) -> str:
    words = _words(re.split(r"[(\[]", name)[0])
    words = words[:-1] if len(words) > 1 and words[-1] in LENGTHS else words
    return " ".join([*words[:-1], "" if words[-1] == "east" else words[-1][:-1]]).strip()


def _ranks(groups: dict[str, _Group]) -> dict[str, int]:
    ranks = {}
    for name in groups:
        stem = _stem(name)
        words = set(stem.split())
        if not _OTHER.search(stem):
            named = 0 if stem in _PLAIN else 1 if words & _POSITION_WORDS else 2
            ranks[name] = 3 if words & _TARGETS else named
    return ranks


def _velocity_group(groups: dict[str, _Group], name: str) -> _Group:
    """The one named like the positions. Whether it is in their frame is checked later."""
    rest = [word for word in _stem(name).split() if word not in _PLAIN]
    for other, group in groups.items():
        words = _stem(other).split()
        if [word for word in words if word not in ("v", "vel", "velocity")] == rest != words:
            return group
    return {}


def _vectors(group: _Group, header: list[str], values: dict[str, Floats]) -> Floats:
    axes = {axis: values[header[each.position]] * each.to_si for axis, each in group.items()}
    nothing = np.zeros(len(next(iter(values.values()))))
    if not axes:
        return np.full((len(nothing), 3), np.nan)
    return np.column_stack([axes["x"], axes["y"], axes.get("z", -axes.get("down", nothing))])


def _upside_down(position_m: Floats) -> tuple[str, ...]:
    below = np.mean(position_m[:, 2] < -0.5) > 0.5
    warning = "warning: z is mostly negative and was read as up; pass --ned if it is down"
    return (warning,) if below else ()


def _time_unit(stamps: Floats, position_m: Floats) -> str:
    """The smallest unit in which the samples are neither too close in time nor too fast."""
    valid = np.isfinite(stamps) & (np.abs(position_m) < 1e8).all(axis=1) & (np.abs(stamps) < 1e21)
    steps = np.diff(stamps[valid])
    moved_m = np.linalg.norm(np.diff(position_m[valid], axis=0), axis=1)
    if not (steps > 0).any():
        raise VipError("it has no two rows with a position and a rising time")
    step, long_step_m = np.median(steps[steps > 0]), np.percentile(moved_m, 90)
    for unit, seconds in _SECONDS.items():
        if step * seconds >= max(4e-4, long_step_m / _FASTEST_M_S):
            return unit
    raise VipError("its time is in no unit that fits; name one in the header, as in time_ms")
