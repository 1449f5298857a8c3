"""The text of a mission: a new plan, or the user's own file with other speeds."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from typing import Any

from vip_core.geometry.geodesy import Origin, to_degrees
from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.mission_items import Mission
from vip_core.io.routes.mission_legs import FLOWN_TO, ZERO_HEIGHT, Walk
from vip_core.px4.mission_mode import Legs

_ABOVE_HOME, _NO_PLACE, _GROUND_SPEED, _SAME_THROTTLE = 3, 2, 1, -1
_PX4, _QUADROTOR = 12, 2
_Json = dict[str, Any]


@dataclass
class Speeds:
    """By the index of an item: its own speed changed, and a new speed that is to follow it."""

    changed: dict[int, float] = field(default_factory=dict)
    added: dict[int, float] = field(default_factory=dict)


def new_plan(legs: Legs, origin: Origin) -> _Json:
    items, asked_m_s = [], None
    for at, (east_m, north_m, up_m) in enumerate(legs.points_m.tolist()):
        if legs.speed_m_s[at] != asked_m_s:
            items.append(_speed_item(asked_m_s := float(legs.speed_m_s[at])))
        place = [*map(float, to_degrees(origin, east_m, north_m)), round(up_m, 3)]
        parameters = [0, float(legs.acceptance_m[at]), 0, None, *place]
        items.append(_simple_item(mav.WAYPOINT, _ABOVE_HOME, parameters))
    return _plan([item | {"doJumpId": n} for n, item in enumerate(items, 1)], [*origin, 0])


def rewritten_plan(text: str, walk: Walk, speeds: Speeds) -> _Json:
    """A .waypoints file becomes a plan with the same items."""
    mission = walk.mission
    plan: _Json = json.loads(text) if mav.is_plan(text) else _as_plan(walk)
    found, numbers = list(mav.item_lists(plan)), _new_numbers(mission, speeds, 1)
    for index, (_, holder, item) in enumerate(found):
        item["doJumpId"] = numbers[index]
        if index in speeds.changed:
            item["params"][1] = speeds.changed[index]
        if (target := _jump_target(mission, index)) is not None:
            item["params"][0] = numbers[target]
        if index in speeds.added:
            added = _speed_item(speeds.added[index]) | {"doJumpId": numbers[index] + 1}
            holder.insert(next(at for at, each in enumerate(holder) if each is item) + 1, added)
    return plan


def rewritten_waypoints(text: str, mission: Mission, speeds: Speeds) -> str:
    rows = [cells for _, cells in mav.waypoint_rows(text)]
    written = rows[: len(rows) - len(mission.items)]  # home, if it has one
    numbers = _new_numbers(mission, speeds, len(written))
    for index, cells in enumerate(rows[len(written) :]):
        cells[0] = str(numbers[index])
        if index in speeds.changed:
            cells[5] = f"{speeds.changed[index]:g}"
        if (target := _jump_target(mission, index)) is not None:
            cells[4] = str(numbers[target])
        written.append(cells)
        if index in speeds.added:
            item = _speed_item(speeds.added[index])
            values = (numbers[index] + 1, 0, item["frame"], item["command"], *item["params"], 1)
            written.append([f"{each:g}" for each in values])
    return "\n".join([text.lstrip().partition("\n")[0], *map("\t".join, written)]) + "\n"


def plan_text(plan: _Json) -> str:
    return json.dumps(plan, indent=2) + "\n"


def _new_numbers(mission: Mission, speeds: Speeds, first: int) -> list[int]:
    numbers = [first]
    for index in range(len(mission.items) - 1):
        numbers.append(numbers[-1] + 1 + (index in speeds.added))
    return numbers


def _jump_target(mission: Mission, index: int) -> int | None:
    if (jump := mission.items[index]).command != mav.JUMP:
        return None
    ids = [item.jump_id for item in mission.items]
    return ids.index(jump.parameters[0]) if jump.parameters[0] in ids else None


def _as_plan(walk: Walk) -> _Json:
    """What ArduPilot lets a mission leave out, PX4 needs spelled out."""
    items = []
    for index, item in enumerate(walk.mission.items):
        frame, parameters = item.frame, [None if math.isnan(p) else p for p in item.parameters]
        if index in walk.ends_m:
            east_m, north_m, up_m = walk.ends_m[index].tolist()
            if item.place is None:
                parameters[4:6] = map(float, to_degrees(walk.origin, east_m, north_m))
            if index in walk.found[ZERO_HEIGHT]:
                frame, parameters[6] = _ABOVE_HOME, up_m
        elif item.command not in FLOWN_TO and item.place is None:
            frame = _NO_PLACE  # or PX4 refuses the whole mission
        items.append(_simple_item(item.command, frame, parameters))
        items[-1]["autoContinue"] = item.continues
    above_sea_m = walk.mission.home_above_sea_m
    return _plan(items, [*walk.origin, above_sea_m if math.isfinite(above_sea_m) else 0])


def _plan(items: list[_Json], home: list[float]) -> _Json:
    vehicle = {"version": 2, "firmwareType": _PX4, "vehicleType": _QUADROTOR}
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "VIP",
        "mission": vehicle | {"plannedHomePosition": home, "items": items},
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
    }


def _speed_item(speed_m_s: float) -> _Json:
    parameters = [_GROUND_SPEED, speed_m_s, _SAME_THROTTLE, 0, 0, 0, 0]
    return _simple_item(mav.CHANGE_SPEED, _NO_PLACE, parameters)


def _simple_item(command: int, frame: int, parameters: list[Any]) -> _Json:
    item: _Json = {"type": "SimpleItem", "autoContinue": True, "command": command, "frame": frame}
    if command == mav.WAYPOINT and frame == _ABOVE_HOME:
        item |= {"Altitude": parameters[6], "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
    return item | {"params": parameters}
