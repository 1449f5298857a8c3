"""Routes from JSON or YAML: a list of points, alone or under a key, and what stands beside it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from vip_core.errors import RouteError
from vip_core.geometry.waypoints import MAX_POINTS
from vip_core.io.columns import LENGTHS, SPEEDS, Column, find_columns, words_of
from vip_core.io.plausibility import Cure, Doubt
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.documents import number
from vip_core.io.routes.quantities import (
    CAPS,
    HEIGHTS,
    QUANTITIES,
    UNNAMED,
    Values,
    gives_a_place,
    route_from_values,
    unused_remarks,
    used_keys,
)
from vip_core.settings import RouteOptions

_LIST_KEYS = ("points", "waypoints", "path", "route", "poses", "gates", "mission")
_START_KEYS = ("start", "startposition", "startpoint", "initial", "initstate", "initialstate")
_END_KEYS = ("end", "endposition", "endpoint", "goal", "finish", "endstate", "finalstate")
_UNIT_KEYS = ("units", "unit", "lengthunit", "lengthunits", "distanceunit", "distanceunits")
_FRAME_KEYS = ("frame", "coordinateframe", "coordinatesystem", "axes")
_INNER_KEYS = ("pose", "position", "pos")
_FRAMES = dict.fromkeys(("enu", "map", "world", "odom", "local"), "enu") | {"ned": "ned"}
_FRAMES |= dict.fromkeys(("wgs84", "gps", "lla", "geodetic"), "auto")  # the order is still open
_TRUTHS = {"true": True, "false": False, "yes": True, "no": False, "none": None}
_MOST_KEYS = 100


@dataclass
class _Reader:
    """Keeps what the points have in common: each quantity's unit, and the keys left over."""

    columns: dict[str, Column] = field(default_factory=dict)
    unused: dict[str, None] = field(default_factory=dict)
    named: bool = True

    def point(self, point: Any, where: str, depth: int = 0) -> dict[str, float]:
        if isinstance(point, list):
            if not 2 <= len(point) <= len(UNNAMED):
                raise RouteError(f"{where} has {len(point)} values, not x, y[, z[, radius]]")
            self.named = False
            return self.values(dict(zip(UNNAMED, point, strict=False)), where)
        if not isinstance(point, dict) or depth > len(_INNER_KEYS):
            raise RouteError(f"{where} is neither a list of numbers nor named values")
        inner = next((key for key in _INNER_KEYS if key in point), None)
        found = self.values({key: each for key, each in point.items() if key != inner}, where)
        found |= self.point(point[inner], where, depth + 1) if inner else {}
        if not gives_a_place(found):
            raise RouteError(f"{where} has neither x and y nor a latitude and a longitude")
        return found

    def values(self, given: dict[str, Any], where: str) -> dict[str, float]:
        if len(given) > _MOST_KEYS:
            raise RouteError(f"{where} has more than {_MOST_KEYS} keys")
        # A velocity with three parts is no speed.
        names = [str(key) for key, each in given.items() if not isinstance(each, dict | list)]
        found = _columns_of(tuple(names))
        used = {names[column.position] for column in found.values()}
        self.unused |= dict.fromkeys(str(key) for key in given if key not in used)
        values = {}
        for key, column in found.items():
            value = given[names[column.position]]
            if key not in CAPS or value not in (None, "", "null", "~"):
                first = self.columns.setdefault(key, column)
                values[key] = number(value, f"{where}: {key}") * column.to_si / first.to_si
        return values


@lru_cache(maxsize=16)  # nearly every point has the keys of the one before
def _columns_of(names: tuple[str, ...]) -> Mapping[str, Column]:
    return find_columns(list(names), QUANTITIES)


def holds_points(document: Any) -> bool:
    """As opposed to an autopilot's mission, which has items."""
    keys = map(_plain, document) if isinstance(document, dict) else ()
    return isinstance(document, list) or any(key in _LIST_KEYS for key in keys)


def route_from_list(source: str, document: Any, options: RouteOptions) -> RouteData:
    points, beside = _find_list(document)
    if not 0 < len(points) <= MAX_POINTS:
        raise RouteError(f"a route needs from 2 to {MAX_POINTS:,} points, not {len(points):,}")
    reader = _Reader()
    rows = [reader.point(point, f"point {index}") for index, point in enumerate(points, 1)]
    for keys, at, name in ((_START_KEYS, 0, "the start"), (_END_KEYS, -1, "the end")):
        places = {key: each for key, each in beside.items() if _may_be_point(each)}
        if (end := _take(places, keys, dict | list)) is not None:
            beside = {key: each for key, each in beside.items() if each is not end}
            # Its radius and its cap are those of the point next to it, unless it has its own.
            row = {k: v for k, v in rows[at].items() if k in ("radius", *CAPS)}
            if (row := row | reader.point(end, name)) != rows[at]:
                rows.insert(len(rows) if at else 0, row)
    closed = _closed(_take(beside, ("closed",), str | bool | int))
    stated, speed_m_s, doubts = _stated_options(beside, options)
    shared = reader.values(beside, "the route")
    cells, left = _columns(rows, shared, reader)
    values = Values.of(cells, {key: reader.columns[key] for key in cells}, reader.named)
    values, remarks = _with_speed_unit(values, speed_m_s, LENGTHS.get(stated.units, 1.0))
    data = route_from_values(source, values, stated)
    notes, warnings = unused_remarks([*reader.unused, *left])
    return replace(
        data,
        closed=closed,
        notes=(f"read as {', '.join(cells)}", *notes, *data.notes),
        remarks=(*remarks, *warnings, *data.remarks),
        doubts=(*doubts, *data.doubts),
    )


def _may_be_point(value: Any) -> bool:
    """A start may also be a time, or a state with no position."""
    if not isinstance(value, dict):
        return isinstance(value, list)
    names = tuple(map(str, value))[:_MOST_KEYS]
    return any(key in value for key in _INNER_KEYS) or gives_a_place(_columns_of(names))


def _plain(key: Any) -> str:
    return "".join(words_of(str(key)))


def _take(beside: dict[str, Any], keys: tuple[str, ...], kind: Any) -> Any:
    found = [key for key, each in beside.items() if _plain(key) in keys and isinstance(each, kind)]
    return beside.pop(found[0]) if found else None


def _find_list(document: Any) -> tuple[list[Any], dict[str, Any]]:
    """The list of points, and all that stands beside it."""
    beside: dict[str, Any] = {}
    for _ in range(3):
        if not isinstance(document, dict):
            break
        keys = [
            key
            for key, each in document.items()
            if _plain(key) in _LIST_KEYS and isinstance(each, dict | list)
        ]
        if len(keys) != 1:
            there = ", ".join(map(str, list(document)[:10]))
            raise RouteError(
                f"expected one list under {', '.join(_LIST_KEYS)}; the keys are {there}"
            )
        beside |= {key: each for key, each in document.items() if key != keys[0]}
        document = document[keys[0]]
    if _take(beside, ("radius", "radiusm", "radii"), list) is not None:
        raise RouteError("give the radius with each point, or one for all")
    if not isinstance(document, list):
        raise RouteError("holds no list of points")
    return document, beside


def _closed(given: Any) -> bool | None:
    if (text := str(given).lower()[:20]) not in _TRUTHS:
        raise RouteError(f"closed must be true or false, not {text!r}")
    return _TRUTHS[text]


def _stated_options(
    beside: dict[str, Any], options: RouteOptions
) -> tuple[RouteOptions, float | None, list[Doubt]]:
    """The options with the file's units and frame where they leave those open, and its unit of
    speed."""
    units, doubts = _take(beside, _UNIT_KEYS, str | dict), []
    speed_unit = _take(beside, ("speedunit", "speedunits"), str)
    if isinstance(units, dict):
        units = dict(units)
        speed_unit = _take(units, ("speed", "velocity"), str) or speed_unit
        units = _take(units, ("length", "distance", "position"), str) or ", ".join(units) or None
    if units is not None and options.units == "auto":
        scale = (LENGTHS | {"si": 1.0, "metric": 1.0}).get(_plain(units))
        known = [unit for unit in ("m", "cm", "mm", "ft") if LENGTHS[unit] == scale]
        if not known:
            raise RouteError(f"its units are {units[:40]!r}, not m, cm, mm or ft; give --units")
        options = options.changed(units=known[0])
    if speed_unit is not None and _plain(speed_unit) not in SPEEDS:
        raise RouteError(f"its unit of speed is {speed_unit[:40]!r}, not m/s, km/h, mph or kt")
    frame = _take(beside, _FRAME_KEYS, str)
    # A ROS frame has z up whatever it is called, unless its name says otherwise.
    if frame is None and (name := _take(beside, ("frameid",), str)) is not None:
        frame = "ned" if "ned" in words_of(name) else "enu"
    if frame is not None and options.axes == "auto":
        words = words_of(frame)
        known = [_FRAMES[word] for word in (_plain(frame), *words[::-1]) if word in _FRAMES]
        options = options.changed(axes="ned" if "ned" in known else (*known, "auto")[0])
        if not known:
            cures = (Cure("axes", "enu", "if so"), Cure("axes", "ned", "if z points down"))
            doubts.append(Doubt(f"its frame, {frame[:40]!r}, is read as east, north, up", cures))
    return options, speed_unit and SPEEDS[_plain(speed_unit)], doubts


def _columns(
    rows: list[dict[str, float]], shared: dict[str, float], reader: _Reader
) -> tuple[dict[str, Any], list[str]]:
    """A column for each quantity that is used, and the names of those that are not."""
    own = set[str]().union(*rows)
    has_height = not own.isdisjoint(HEIGHTS)
    usable = [k for k in shared if k in ("radius", *CAPS) or (k in HEIGHTS and not has_height)]
    cells = {}
    for key in used_keys([*own, *usable], reader.unused):
        default = shared.get(key, math.inf if key in CAPS else None)
        column = [row.get(key, default) for row in rows]
        if None in column:
            raise RouteError(f"point {column.index(None) + 1}: {key} is missing")
        cells[key] = np.array(column)
        if key == "max_speed":  # a limit for the whole route holds for each point
            cells[key] = np.minimum(cells[key], shared.get(key, math.inf))
    return cells, sorted((own - set(cells)) | (set(shared) - set(usable)))


def _with_speed_unit(
    values: Values, stated_m_s: float | None, length_m: float
) -> tuple[Values, tuple[str, ...]]:
    """Beside lengths in feet, a bare speed could be in m/s or ft/s. The lower is the safe one."""
    bare = [key for key in CAPS if key in values.unitless]
    scaled = {key: values.columns[key] * (stated_m_s or length_m) for key in bare}
    remark = (
        f"its speeds name no unit, and are read in that of its lengths, as {length_m:g} m/s each; "
        "add `speed_unit: m/s` if that is wrong"
    )
    guessed = bool(bare) and stated_m_s is None and length_m != 1.0
    return replace(values, columns={**values.columns, **scaled}), (remark,) if guessed else ()
