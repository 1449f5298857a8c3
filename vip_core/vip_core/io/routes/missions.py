"""Routes from missions: QGroundControl's .plan and Mission Planner's .waypoints."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vip_core.errors import RouteError
from vip_core.geometry.geodesy import Origin
from vip_core.io.routes.data import RouteData, geodetic_route
from vip_core.io.routes.documents import number, require_size

# Other commands carry a position too, such as the place that a camera looks at.
_FLOWN_TO = {16, 17, 18, 19, 21, 22, 31, 82, 84, 85}
_LANDINGS, _JUMP = {21, 85}, 177
_ABOVE_SEA, _ABOVE_HOME = {0, 5}, {3, 6}
_SAME_PLACE_M = 0.5  # ends this near close the route: waypoints are placed by hand


class _Item(NamedTuple):
    where: str
    command: Any
    frame: Any
    place: list[Any]  # latitude, longitude, altitude


def route_from_plan(source: str, plan: dict[str, Any]) -> RouteData:
    try:
        mission = plan["mission"]
        items = [each for n, item in enumerate(mission["items"], 1) for each in _flat(item, n)]
        home = list(mission.get("plannedHomePosition") or [0, 0, None])[:3]
    except (KeyError, TypeError, AttributeError) as error:
        raise RouteError(f"not a whole QGroundControl plan: {error!r}") from None
    return _route(source, items, home)


def route_from_waypoints(source: str, text: str) -> RouteData:
    require_size(text)
    items = []
    for line_number, line in enumerate(text.lstrip().split("\n")[1:], 2):
        if not line.strip() or line.startswith("#"):
            continue
        if len(cells := line.replace(",", ".").split()) != 12:
            raise RouteError(f"line {line_number}: {len(cells)} values where 12 were expected")
        items.append((cells[0], _Item(f"line {line_number}", cells[3], cells[2], cells[8:11])))
    home = items.pop(0)[1].place if items and items[0][0] == "0" else [0, 0, None]
    return _route(source, [item for _, item in items], home)


def _flat(item: dict[str, Any], index: int) -> Iterator[_Item]:
    inner = [item]
    if item.get("type") == "ComplexItem":
        inner = item.get("TransectStyleComplexItem", {}).get("Items")
        if not inner:
            kind = str(item.get("complexItemType"))[:40]
            raise RouteError(f"item {index} is a {kind}, for which the file holds no waypoints")
    for each in inner:
        place = each["coordinate"] if "coordinate" in each else each["params"][4:7]
        yield _Item(f"item {index}", each["command"], each["frame"], list(place))


def _route(source: str, items: list[_Item], home: list[Any]) -> RouteData:
    places: list[tuple[float, float, float]] = []
    for item in items:
        command = number(item.command, f"{item.where}: the command")
        if command == _JUMP:
            raise RouteError(f"{item.where} is a jump; remove it and fly the route as closed")
        # No position, or 0, 0, means "wherever the vehicle is".
        if command in _FLOWN_TO and (place := _place(item.where, item.place)):
            landing = command in _LANDINGS and places
            places.append((*place, places[-1][2] if landing else _height_m(item, home)))
    if len(places) < 2:
        raise RouteError(
            f"the mission has {len(places)} waypoint(s) with a position; two are needed"
        )
    others = len(items) - len(places)
    notes = (f"{others} other item(s), such as speeds, actions and return, are not used",)
    data = geodetic_route(source, np.array(places), notes if others else (), _place("home", home))
    # A mission is flown once through, unless it really comes back to where it began.
    return replace(data, closed=math.dist(data.points_m[0], data.points_m[-1]) < _SAME_PLACE_M)


def _place(where: str, values: list[Any]) -> Origin | None:
    if len(values) != 3:
        raise RouteError(f"{where} has no latitude, longitude and altitude")
    if values[0] is None and values[1] is None:
        return None
    place = Origin(
        number(values[0], f"{where}: latitude"), number(values[1], f"{where}: longitude")
    )
    return place.checked() if any(place) else None


def _height_m(item: _Item, home: list[Any]) -> float:
    frame = number(item.frame, f"{item.where}: the frame")
    altitude_m = number(item.place[2], f"{item.where}: altitude")
    if frame in _ABOVE_HOME:
        return altitude_m
    if frame in _ABOVE_SEA and _place("home", home):
        return altitude_m - number(home[2], "home's altitude")
    raise RouteError(
        f"{item.where}: frame {frame:g} gives no height above home; save it as relative"
    )
