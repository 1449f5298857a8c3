"""What PX4 1.16 refuses in a mission, by its mavlink_mission.cpp and FeasibilityChecker.cpp."""

from __future__ import annotations

from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.data import listed
from vip_core.io.routes.mission_items import Item

MOST_ITEMS = 500  # on most boards
NO_PLACE = 2  # MAV_FRAME_MISSION
_GLOBAL_FRAMES = (0, 3, 5, 6)  # so none above the terrain
_FLOWN_TO = {mav.WAYPOINT, mav.LOITER, mav.LOITER_TIME, mav.LAND, mav.TAKEOFF, mav.LOITER_TO_HEIGHT}
_WITH_PLACE = {*_FLOWN_TO, 195, 4501}
_WITHOUT_PLACE = {
    *(20, 93, 177, 178, 179, 187, 189, 196, 197, 200, 203, 204, 205, 206, 211, 214, 260),
    *(530, 532, 534, 1000, 1001, 2000, 2001, 2003, 2500, 2501, 42600),
}
_REGIONS_OF_INTEREST, _NO_REGION, _A_PLACE = (80, 201), 0, 3


def objection(items: list[Item]) -> str:
    if refused := [item for item in items if not _is_accepted(item)]:
        kinds = listed("command", (item.command for item in refused))
        return f"PX4 does not take {listed('item', (item.name for item in refused))} ({kinds})"
    flown = [item for item in items if item.command in _FLOWN_TO]
    if late := [item.name for item in flown[1:] if item.command == mav.TAKEOFF]:
        return f"PX4 takes a take-off only as the first waypoint, unlike {listed('item', late)}"
    return ""


def _is_accepted(item: Item) -> bool:
    placeless = item.frame == NO_PLACE
    if not placeless and item.frame not in _GLOBAL_FRAMES:
        return False
    if item.command in _REGIONS_OF_INTEREST:
        return item.parameters[0] == (_NO_REGION if placeless else _A_PLACE)
    return item.command in (_WITHOUT_PLACE if placeless else _WITH_PLACE)
