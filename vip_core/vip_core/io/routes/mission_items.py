"""The items of a mission: QGroundControl's .plan and Mission Planner's .waypoints."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from vip_core.errors import RouteError
from vip_core.geometry.geodesy import Origin
from vip_core.io.routes.documents import number, parse_json, require_size

MAX_ITEMS = 65_535  # MAVLink counts them in 16 bits
# MAVLink's numbers for commands.
WAYPOINT, LOITER, LOITER_TURNS, LOITER_TIME, RETURN, LAND, TAKEOFF = range(16, 23)
LOITER_TO_HEIGHT, ARC, SPLINE, VTOL_TAKEOFF, VTOL_LAND, PLACE_PAYLOAD = 31, 36, 82, 84, 85, 94
JUMP, CHANGE_SPEED, TAG, JUMP_TO_TAG = 177, 178, 600, 601
VERTICAL_SPEEDS = (2, 3)  # the kinds of speed that are a climb and a descent
PHOTOS_BY_DISTANCE, PHOTOS_BY_CYCLE, START_PHOTOS, STOP_PHOTOS = 206, 214, 2000, 2001
OBLIQUE_SURVEY, TRIGGER_CONTROL, VTOL_TRANSITION = 260, 2003, 3000
USUAL_SPEED_M_S = 5.0  # of a mission that states none: PX4's and QGroundControl's default
_ARDUPILOT, _PX4 = 3, 12
# By MAV_TYPE.
_OTHER_VEHICLES = {1: "a fixed wing", 10: "a rover", 11: "a boat", 12: "a submarine"}
_OTHER_VEHICLES |= dict.fromkeys(range(19, 26), "a VTOL")
_OTHER_PATTERNS = {"fwLandingPattern": "a fixed wing", "VTOLLandingPattern": "a VTOL"}


@dataclass(frozen=True)
class Item:
    name: int  # what its editor calls it; the items of a survey share one
    jump_id: float  # what a jump calls it
    command: int
    frame: int
    parameters: tuple[float, ...]  # seven, NaN where there is none
    continues: bool = True
    photo_interval_s: float = 0.0  # the least that its survey's camera needs, if that is stated

    @property
    def place(self) -> Origin | None:
        """No position, or 0, 0, means "wherever the vehicle is"."""
        return _place(*self.parameters[4:6])


@dataclass(frozen=True)
class Mission:
    items: list[Item]
    home: Origin | None
    home_above_sea_m: float
    for_ardupilot: bool = False  # a .waypoints file does not say
    own_speed_m_s: float = USUAL_SPEED_M_S  # until an item changes it
    for_px4: bool = False
    fence: Any = None  # a plan's `geoFence`


def parse_mission(text: str) -> Mission:
    mission = _from_plan(parse_json(text)) if is_plan(text) else _from_waypoints(text)
    if len(mission.items) > MAX_ITEMS:
        raise RouteError(f"it has {len(mission.items):,} items; the limit is {MAX_ITEMS:,}")
    for item in mission.items:
        if item.command in (VTOL_TAKEOFF, VTOL_LAND, VTOL_TRANSITION):
            raise _not_a_multirotor("a VTOL", f"item {item.name}")
    return mission


def _not_a_multirotor(vehicle: str, where: str) -> RouteError:
    return RouteError(f"the mission is for {vehicle} ({where}), and VIP flies only multirotors")


def is_plan(text: str) -> bool:
    return not text.lstrip().startswith("QGC WPL")


def item_lists(plan: dict[str, Any]) -> Iterator[tuple[int, list[dict[str, Any]], dict[str, Any]]]:
    """Each simple item of a plan, with its name and the list that holds it."""
    for name, item in enumerate(outer := plan["mission"]["items"], 1):
        if item.get("type") != "ComplexItem":
            yield name, outer, item
        elif inner := item.get("TransectStyleComplexItem", {}).get("Items"):
            yield from ((name, inner, each) for each in inner)
        elif vehicle := _OTHER_PATTERNS.get(str(item.get("complexItemType"))):
            raise _not_a_multirotor(vehicle, f"item {name}")
        else:
            kind = str(item.get("complexItemType"))[:40]
            raise RouteError(
                f"item {name} is a {kind}, for which the file holds no waypoints; upload the plan "
                "to a vehicle or a simulator, download it again and save that"
            )


def waypoint_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    require_size(text)
    for line_number, line in enumerate(text.lstrip().split("\n")[1:], 2):
        if not line.strip() or line.startswith("#"):
            continue
        cells = line.replace(",", ".").split()
        if len(cells) != 12:  # a spreadsheet may have saved it with commas or semicolons
            cells = line.replace(",", ".").split(";") if ";" in line else line.split(",")
        if len(cells) != 12:
            count = max(len(cells), len(line.split()))
            raise RouteError(f"line {line_number}: {count} values where 12 were expected")
        yield line_number, [cell.strip() for cell in cells]


def _from_plan(plan: dict[str, Any]) -> Mission:
    try:
        if vehicle := _OTHER_VEHICLES.get(plan["mission"].get("vehicleType")):
            raise _not_a_multirotor(vehicle, "its vehicleType")
        items = []
        for name, _, each in item_lists(plan):
            values = [*each["params"][:4], *each.get("coordinate", each["params"][4:7])]
            ids = (each.get("doJumpId", name), each.get("command"), each.get("frame"))
            item = _item(f"item {name}", name, ids, values, each.get("autoContinue", True))
            survey = plan["mission"]["items"][name - 1].get("TransectStyleComplexItem", {})
            interval = survey.get("CameraCalc", {}).get("MinTriggerInterval") or 0
            items.append(replace(item, photo_interval_s=number(interval, "MinTriggerInterval")))
        home = list(plan["mission"].get("plannedHomePosition") or [None] * 3)[:3]
        latitude, longitude, above_sea_m = (_parameter(each, "home") for each in home)
        firmware = plan["mission"].get("firmwareType")
        own_m_s = number(plan["mission"].get("hoverSpeed") or 0, "hoverSpeed")
    except RouteError:
        raise
    except KeyError as error:
        raise RouteError(f"not a whole QGroundControl plan: the key {error} is missing") from None
    except (TypeError, AttributeError, ValueError) as error:
        raise RouteError(f"not a whole QGroundControl plan: {error}") from None
    return Mission(
        items,
        _place(latitude, longitude),
        above_sea_m,
        for_ardupilot=firmware == _ARDUPILOT,
        for_px4=firmware == _PX4,
        own_speed_m_s=own_m_s if own_m_s > 0 else USUAL_SPEED_M_S,
        fence=plan.get("geoFence"),
    )


def _from_waypoints(text: str) -> Mission:
    items = []
    for line_number, cells in waypoint_rows(text):
        where = f"line {line_number}"
        name = int(number(cells[0], f"{where}: the index"))
        items.append(_item(where, name, (name, cells[3], cells[2]), cells[4:11], cells[11] != "0"))
    has_home_row = not re.match(r"\s*QGC WPL 120", text)
    if not (has_home_row and items and _is_home(items[0])):
        return Mission(items, None, math.nan)
    return Mission(items[1:], items[0].place, items[0].parameters[6])


def _is_home(first: Item) -> bool:
    """Row 0 is home, except in files for PX4, which begin with an item that is flown."""
    return first.name == 0 and (first.command in (0, WAYPOINT) or first.place is None)


def _item(where: str, name: int, ids: tuple[Any, ...], values: list[Any], continues: Any) -> Item:
    if len(values) != 7:
        raise RouteError(f"{where} has no latitude, longitude and altitude")
    names = ("its id", "the command", "the frame")
    jump_id, command, frame = (number(v, f"{where}: {n}") for v, n in zip(ids, names, strict=True))
    parameters = tuple(_parameter(each, f"{where}: a parameter") for each in values)
    return Item(name, jump_id, int(command), int(frame), parameters, bool(continues))


def _parameter(value: Any, what: str) -> float:
    return math.nan if value is None or str(value).lower() == "nan" else number(value, what)


def _place(latitude_deg: float, longitude_deg: float) -> Origin | None:
    if all(each == 0 or math.isnan(each) for each in (latitude_deg, longitude_deg)):
        return None
    return Origin(latitude_deg, longitude_deg).checked()
