"""The text of a mission: a new plan, or the user's own file with other speeds."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.export.px4_rules import NO_PLACE
from vip_core.geometry.geodesy import Origin, to_degrees
from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.mission_items import Mission
from vip_core.io.routes.mission_legs import FLOWN_TO, ZERO_HEIGHT, Walk
from vip_core.sim.mission_mode import Legs

_ABOVE_HOME, _GROUND_SPEED, _SAME_THROTTLE = 3, 1, -1
_PX4, _QUADROTOR = 12, 2
_HEADED = (mav.WAYPOINT, mav.LOITER, mav.LOITER_TIME, mav.LAND, mav.TAKEOFF)
FENCE_MARGIN_M = 20.0  # room to stop from 10 m/s, and for a take-off beside the planned home
_Json = dict[str, Any]


@dataclass
class Speeds:
    """By the index of an item: its own speed changed, and a new speed that is to follow it."""

    changed: dict[int, float] = field(default_factory=dict)
    added: dict[int, float] = field(default_factory=dict)
    guessed_after: int | None = None  # the item after which the vehicle's own speed is a guess


def new_plan(legs: Legs, origin: Origin) -> _Json:
    items, asked_m_s = [], None
    for at, (east_m, north_m, up_m) in enumerate(legs.points_m.tolist()):
        if legs.speed_m_s[at] != asked_m_s:
            items.append(_speed_item(asked_m_s := float(legs.speed_m_s[at])))
        place = [*map(float, to_degrees(origin, east_m, north_m)), round(up_m, 3)]
        parameters = [0, float(legs.acceptance_m[at]), 0, None, *place]
        items.append(_simple_item(mav.WAYPOINT, _ABOVE_HOME, parameters))
    numbered = [item | {"doJumpId": n} for n, item in enumerate(items, 1)]
    return _plan(numbered, origin, 0.0, legs.points_m)


def waypoints_of(plan: _Json) -> str:
    """Of a new plan. Loading this form leaves the fence in QGroundControl as it is."""
    home = _simple_item(mav.WAYPOINT, 0, [0, 0, 0, 0, *plan["mission"]["plannedHomePosition"]])
    rows = [
        [n, int(n == 0), item["frame"], item["command"], *item["params"], 1]
        for n, item in enumerate([home, *plan["mission"]["items"]])
    ]
    lines = ("\t".join("NaN" if each is None else str(each) for each in row) for row in rows)
    return "\n".join(["QGC WPL 110", *lines]) + "\n"


def rewritten_plan(text: str, walk: Walk, speeds: Speeds) -> _Json:
    """A .waypoints file becomes a plan with the same items."""
    mission = walk.mission
    plan: _Json = json.loads(text) if mav.is_plan(text) else _as_plan(walk)
    found, numbers = list(mav.item_lists(plan)), _new_numbers(mission, speeds, 1)
    for index, (_, holder, item) in enumerate(found):
        item["doJumpId"] = numbers[index]
        own = mission.items[index]
        if own.command not in FLOWN_TO and own.place is None and not mission.for_ardupilot:
            item["frame"] = NO_PLACE  # or PX4 refuses the whole mission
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
    # Only a file that was written for PX4 has a way to say "no heading". ArduCopter ignores them.
    headings = any(math.isnan(i.parameters[3]) for i in walk.mission.items if i.command in _HEADED)
    for index, item in enumerate(walk.mission.items):
        frame, parameters = item.frame, [None if math.isnan(p) else p for p in item.parameters]
        if item.command in _HEADED and not headings:
            parameters[3] = None
        if index in walk.ends_m:
            east_m, north_m, up_m = walk.ends_m[index].tolist()
            if item.place is None:
                parameters[4:6] = map(float, to_degrees(walk.origin, east_m, north_m))
            if index in walk.found[ZERO_HEIGHT]:
                frame, parameters[6] = _ABOVE_HOME, up_m
        items.append(_simple_item(item.command, frame, parameters))
        items[-1]["autoContinue"] = item.continues
    above_sea_m = walk.mission.home_above_sea_m
    places_m = np.array(list(walk.places_m.values()))
    return _plan(items, walk.origin, above_sea_m if math.isfinite(above_sea_m) else 0, places_m)


def _plan(items: list[_Json], home: Origin, above_sea_m: float, places_m: Floats) -> _Json:
    """Uploading any plan replaces the vehicle's fence, so it is never left without one."""
    fence = {"version": 1, "inclusion": True, "polygon": _octagon_around(home, places_m)}
    vehicle = {"version": 2, "firmwareType": _PX4, "vehicleType": _QUADROTOR}
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "VIP",
        "mission": vehicle | {"plannedHomePosition": [*home, above_sea_m], "items": items},
        "geoFence": {"version": 2, "circles": [], "polygons": [fence]},
        "rallyPoints": {"version": 2, "points": []},
    }


def _octagon_around(home: Origin, places_m: Floats) -> list[list[float]]:
    angle_rad = np.arange(8) * np.pi / 4
    normals = np.column_stack([np.cos(angle_rad), np.sin(angle_rad)])
    reach_m = (places_m[:, :2] @ normals.T).max(axis=0, initial=0.0) + FENCE_MARGIN_M
    sides = [[side, (side + 1) % 8] for side in range(8)]
    east_m, north_m = np.array([np.linalg.solve(normals[two], reach_m[two]) for two in sides]).T
    corners: list[list[float]] = np.column_stack(to_degrees(home, east_m, north_m)).tolist()
    return corners


def _speed_item(speed_m_s: float) -> _Json:
    parameters = [_GROUND_SPEED, speed_m_s, _SAME_THROTTLE, 0, 0, 0, 0]
    return _simple_item(mav.CHANGE_SPEED, NO_PLACE, parameters)


def _simple_item(command: int, frame: int, parameters: list[Any]) -> _Json:
    item: _Json = {"type": "SimpleItem", "autoContinue": True, "command": command, "frame": frame}
    if command == mav.WAYPOINT and frame == _ABOVE_HOME:
        item |= {"Altitude": parameters[6], "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
    return item | {"params": parameters}
