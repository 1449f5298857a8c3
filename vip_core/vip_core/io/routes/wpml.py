"""Routes from DJI's WPML: `waylines.wpml`, or the `template.kml` of a waypoint mission."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from vip_core.errors import RouteError
from vip_core.io.routes.data import RouteData, above_terrain, listed
from vip_core.io.routes.documents import number
from vip_core.io.routes.shapes import LINE, Place, Shape, picked, place, route_of

_ABOVE_TERRAIN = ("realTimeFollowSurface", "aboveGroundLevel")
_MOST_NAMED = 8


def is_wpml(root: Any) -> bool:
    return any(root.find(path) is not None for path in (".//Placemark/index", ".//templateType"))


def route_from_wpml(source: str, root: Any, part: int) -> RouteData:
    folders = [each for each in root.iter() if each.find("Placemark/index") is not None]
    if not folders:
        raise RouteError("this DJI template holds no waypoints; give its KMZ or waylines.wpml")
    folder = picked(folders, part, "waylines")
    marks = sorted(folder.findall("Placemark[index]"), key=_index)
    mode = _text(folder, "executeHeightMode", ".//heightMode")
    places = [_place(index, mark, folder) for index, mark in enumerate(marks, 1)]
    relative = mode in ("relativeToStartPoint", *_ABOVE_TERRAIN)
    data = route_of(
        source,
        Shape(LINE, places, relative),
        (),
        (*_left_out(marks, folder), *finish_left_out(root)),
    )
    return replace(
        data,
        speed_cap_m_s=np.array([_speed_m_s(mark, folder) for mark in marks]),
        closed=None if places[0] == places[-1] else False,
        doubts=(above_terrain("its waypoints"),) if mode in _ABOVE_TERRAIN else data.doubts,
    )


def _text(element: Any, *paths: str) -> str:
    return next(filter(None, (element.findtext(path, "").strip() for path in paths)), "")


def _index(mark: Any) -> float:
    return number(_text(mark, "index"), "a waypoint's index")


def _place(index: int, mark: Any, folder: Any) -> Place:
    height = _text(mark, "executeHeight", "height")
    if _text(mark, "useGlobalHeight") == "1":
        height = _text(folder, "globalHeight") or height
    degrees = [cell.strip() for cell in _text(mark, "Point/coordinates").split(",")]
    return place(index, [*degrees[:2], height] if len(degrees) > 1 else degrees)


def _speed_m_s(mark: Any, folder: Any) -> float:
    """From this waypoint to the next."""
    own = "" if _text(mark, "useGlobalSpeed") == "1" else _text(mark, "waypointSpeed")
    speeds_m_s = [number(t, "a speed") for t in (own, _text(folder, "autoFlightSpeed")) if t]
    return next((each for each in speeds_m_s if each > 0), math.inf)


def _left_out(marks: list[Any], folder: Any) -> tuple[str, ...]:
    acting, curved = [], []
    actions = {_text(each, "actionActuatorFunc") for each in folder.iter("action")}
    for index, mark in enumerate(marks, 1):
        if mark.find(".//action") is not None:
            acting.append(index)
        turn = _text(mark, ".//waypointTurnMode") or _text(folder, "globalWaypointTurnMode")
        straight = _text(mark, "useStraightLine") or _text(folder, "globalUseStraightLine")
        if turn == "coordinateTurn" or ("WithContinuity" in turn and straight != "1"):
            curved.append(index)
    found = {actions_left_out(actions): acting, "curves, which are read as straight": curved}
    return tuple(f"{listed('waypoint', at)}: {what}" for what, at in found.items() if at)


def actions_left_out(names: Iterable[str]) -> str:
    named = ", ".join(sorted({name[:40] for name in names if name})[:_MOST_NAMED])
    return f"actions{f' ({named})' if named else ''}, which VIP does not do or export"


def finish_left_out(root: Any) -> tuple[str, ...]:
    action = _text(root, ".//finishAction", ".//actionOnFinish")
    if action.lower() in ("", "noaction", "hover"):
        return ()
    return (f"its finish action, {action[:40]}, is not part of the route or of an export",)
