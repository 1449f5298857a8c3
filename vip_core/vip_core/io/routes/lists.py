"""Routes from JSON or YAML: a list of points, alone or under a key."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from vip_core.errors import RouteError
from vip_core.geometry.waypoints import MAX_POINTS
from vip_core.io.columns import find_columns
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.documents import number
from vip_core.io.routes.quantities import QUANTITIES, UNNAMED, gives_a_place, route_from_values

_LIST_KEYS = ("points", "waypoints", "path", "route", "poses")
_MOST_KEYS = 100


def route_from_list(source: str, document: Any) -> RouteData:
    points, beside = _find_list(document)
    if not 0 < len(points) <= MAX_POINTS:
        raise RouteError(f"a route needs from 2 to {MAX_POINTS:,} points, not {len(points):,}")
    rows = [_point(point, f"point {index}") for index, point in enumerate(points, 1)]
    shared = {key: value for key, value in _named(beside, "the route").items() if key == "radius"}
    values = {}
    for key in set(shared).union(*rows):
        default = math.inf if key == "max_speed" else shared.get(key)
        column = [row.get(key, default) for row in rows]
        if None in column:
            raise RouteError(f"point {column.index(None) + 1}: {key} is missing")
        values[key] = np.array(column)
    data = route_from_values(source, values, (f"read as {', '.join(rows[0])}",))
    closed = {"true": True, "false": False, "yes": True, "no": False, "none": None}
    if (given := str(beside.get("closed")).lower()[:20]) not in closed:
        raise RouteError(f"closed must be true or false, not {given!r}")
    return replace(data, closed=closed[given])


def _find_list(document: Any) -> tuple[list[Any], dict[str, Any]]:
    """The list of points, and the single values that stand beside it."""
    beside: dict[str, Any] = {}
    for _ in range(3):
        if not isinstance(document, dict):
            break
        lowered = {str(key).lower(): value for key, value in document.items()}
        beside |= {k: v for k, v in lowered.items() if not isinstance(v, dict | list)}
        keys = [key for key in _LIST_KEYS if isinstance(lowered.get(key), dict | list)]
        if len(keys) != 1:
            there = ", ".join(list(lowered)[:10])
            raise RouteError(
                f"expected one list under {', '.join(_LIST_KEYS)}; the keys are {there}"
            )
        if any(isinstance(lowered.get(key), list) for key in ("radius", "radius_m", "radii")):
            raise RouteError("give the radius with each point, or one for all")
        document = lowered[keys[0]]
    if not isinstance(document, list):
        raise RouteError("holds no list of points")
    return document, beside


def _point(point: Any, where: str) -> dict[str, float]:
    if isinstance(point, list):
        if not 2 <= len(point) <= len(UNNAMED):
            raise RouteError(f"{where} has {len(point)} values, not x, y[, z[, radius]]")
        return {key: number(v, f"{where}: {key}") for key, v in zip(UNNAMED, point, strict=False)}
    if not isinstance(point, dict):
        raise RouteError(f"{where} is neither a list of numbers nor named values")
    named, inner = _named(point, where), point
    for key in ("pose", "position"):
        inner = inner.get(key, inner) if isinstance(inner, dict) else inner
    if isinstance(inner, list):
        named |= _point(inner, where)
    elif isinstance(inner, dict) and inner is not point:
        named |= _named(inner, where)
    if not gives_a_place(named):
        raise RouteError(f"{where} has neither x and y nor a latitude and a longitude")
    return named


def _named(values: dict[str, Any], where: str) -> dict[str, float]:
    if len(values) > _MOST_KEYS:
        raise RouteError(f"{where} has more than {_MOST_KEYS} keys")
    names = list(values)
    return {
        key: number(values[names[column.position]], f"{where}: {key}") * column.to_si
        for key, column in find_columns(names, QUANTITIES).items()
    }
