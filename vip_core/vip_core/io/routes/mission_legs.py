"""Go through a mission's items as an autopilot does, and find the legs that it would fly."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import RouteError
from vip_core.geometry.geodesy import Origin
from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.data import geodetic_route
from vip_core.io.routes.mission_items import Item, Mission

# Other commands carry a position too, such as the place that a camera looks at.
FLOWN_TO = {
    *(mav.WAYPOINT, mav.LOITER, mav.LOITER_TURNS, mav.LOITER_TIME, mav.LOITER_TO_HEIGHT),
    *(mav.ARC, mav.SPLINE, mav.PLACE_PAYLOAD, mav.TAKEOFF, mav.LAND),
}
ZERO_HEIGHT, ABOVE_TERRAIN, NOT_REACHED = "zero height", "above terrain", "not reached"
BEFORE_THE_LOOP, IGNORED_JUMP, NO_HOME = "before the loop", "ignored jump", "no home"
ABOVE_SEA = "above the sea"
_ABOVE_SEA, _ABOVE_HOME, _ABOVE_TERRAIN = {0, 5}, {3, 6}, {10, 11}
_AT_HOME_M = 2.0  # about how exactly a vehicle is put down where the plan has its home
_SAME_PLACE_M = 0.01
_MOST_JUMPS = 100  # as many as ArduPilot keeps count of


@dataclass(frozen=True, eq=False)
class Leg:
    """The flight to one item's position. The first leg is only the route's start."""

    item: int  # its index among the mission's items
    end_m: Floats
    speed_m_s: float  # the mission's own, or infinite
    photo_m_s: float  # the most at which its photos come out as planned, or infinite

    @property
    def cap_m_s(self) -> float:
        return min(self.speed_m_s, self.photo_m_s)


@dataclass
class Walk:
    """`found` has the indices of the items of which the user should be told, by the reason."""

    mission: Mission
    origin: Origin
    places_m: dict[int, Floats]
    legs: list[Leg] = field(default_factory=list)
    closed: bool = False
    loop_from: int = 0  # the item that a closed walk jumps back to
    loop_to: int = 0  # and the jump
    ends_m: dict[int, Floats] = field(default_factory=dict)  # of each item that is flown to
    visited: dict[int, None] = field(default_factory=dict)
    found: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    speed_m_s: float = math.inf
    # The autopilot's trigger and a camera's own timer are started and stopped apart.
    triggering: bool = False
    capturing: bool = False
    trigger_m_s: float = math.inf  # what the camera allows at the trigger's spacing
    spacing_m: float = math.inf  # of the trigger's photos; infinite if they are timed

    @property
    def photo_spacing_m(self) -> float:
        return self.spacing_m if self.triggering else math.inf if self.capturing else 0.0

    def run(self) -> None:
        items, index = self.mission.items, 0
        while index < len(items) and not self.closed:
            self.visited[index] = None
            target = self.jump_target(index)
            if target is not None and target <= index:
                self._loop(target, index)
            elif target is None and not self.do(index):
                break
            index = target if target is not None and target > index else index + 1
        for at, item in enumerate(items):
            lands_in_place = item.place is None and item.command == mav.LAND
            if at not in self.visited and item.command in FLOWN_TO and not lands_in_place:
                self.found[NOT_REACHED].append(at)

    def do(self, index: int) -> bool:
        """False if the mission goes no further."""
        item = self.mission.items[index]
        kind, speed_m_s = item.parameters[:2]
        if item.command == mav.CHANGE_SPEED and kind not in mav.VERTICAL_SPEEDS:
            # MAVLink goes back to the vehicle's own speed for -2, and PX4 for any value up to 0.
            resets = speed_m_s == -2 or self.mission.for_px4
            restored_m_s = math.inf if resets else self.speed_m_s
            self.speed_m_s = speed_m_s if speed_m_s > 0 else restored_m_s
        elif item.command in (mav.PHOTOS_BY_DISTANCE, mav.OBLIQUE_SURVEY):
            distance_m, interval_s = item.parameters[0], item.photo_interval_s
            self.triggering = distance_m > 0
            if self.triggering:
                self.spacing_m = distance_m
                self.trigger_m_s = distance_m / interval_s if interval_s > 0 else math.inf
        elif item.command == mav.PHOTOS_BY_CYCLE and item.parameters[0] > 0:
            self.triggering, self.spacing_m = True, math.inf
        elif item.command == mav.TRIGGER_CONTROL:
            enable, _, pause = item.parameters[:3]
            starts = enable == 1 or pause == 0
            self.triggering = (self.triggering or starts) and enable != 0 and pause != 1
        elif item.command == mav.START_PHOTOS and item.parameters[2] != 1:
            self.capturing = True
        elif item.command == mav.STOP_PHOTOS:
            self.capturing = False
        elif item.command in FLOWN_TO:
            self._fly_to(index, item)
        return item.command not in (mav.RETURN, mav.LOITER, mav.LAND)

    def _fly_to(self, index: int, item: Item) -> None:
        last_m = self.legs[-1].end_m if self.legs else None
        if index in self.places_m:
            east_m, north_m = self.places_m[index]
        elif last_m is not None:
            east_m, north_m = last_m[:2]
        elif self.mission.home is not None:
            east_m = north_m = 0.0
        else:
            self.found[NO_HOME].append(index)
            return
        end_m = np.array([east_m, north_m, self._height_m(index, item, last_m)])
        self.ends_m.setdefault(index, end_m)
        if len(self.legs) == 1 and self._only_took_off(end_m):
            self.legs, last_m = [], None
        moves = last_m is None or math.dist(last_m, end_m) > _SAME_PLACE_M
        if moves or item.command == mav.LOITER_TURNS:
            self.legs.append(Leg(index, end_m, self.speed_m_s, self._photo_m_s()))

    def _photo_m_s(self) -> float:
        """Faster than the mission's own speed, timed photos lie further apart, and all may blur."""
        own_m_s = self.speed_m_s if math.isfinite(self.speed_m_s) else self.mission.own_speed_m_s
        if self.triggering:
            return min(self.trigger_m_s, own_m_s)
        return own_m_s if self.capturing else math.inf

    def _only_took_off(self, next_m: Floats) -> bool:
        """A first waypoint over home is the top of the take-off, and no leg leads to it."""
        first = self.legs[0].item
        in_place = self.mission.items[first].command == mav.TAKEOFF and first not in self.places_m
        return in_place and math.hypot(*next_m[:2]) <= _AT_HOME_M

    def _height_m(self, index: int, item: Item, last_m: Floats | None) -> float:
        altitude_m = item.parameters[6]
        if last_m is not None:
            if item.command == mav.LAND or math.isnan(altitude_m):
                return float(last_m[2])
            if altitude_m == 0 and last_m[2] != 0:
                self.found[ZERO_HEIGHT].append(index)
                return float(last_m[2])
        if item.frame in _ABOVE_TERRAIN | _ABOVE_SEA:
            self.found[ABOVE_SEA if item.frame in _ABOVE_SEA else ABOVE_TERRAIN].append(index)
        return self.above_home_m(item)

    def above_home_m(self, item: Item) -> float:
        if math.isnan(altitude_m := item.parameters[6]):
            raise RouteError(f"item {item.name}: altitude is missing")
        if item.frame in _ABOVE_HOME | _ABOVE_TERRAIN:
            return altitude_m
        home_m = self.mission.home_above_sea_m
        if item.frame in _ABOVE_SEA and self.mission.home and math.isfinite(home_m):
            return altitude_m - home_m
        raise RouteError(
            f"item {item.name}: frame {item.frame} gives no height above home; save it as relative"
        )

    def jump_target(self, index: int) -> int | None:
        items = self.mission.items
        jump = items[index]
        wanted, repeats = jump.parameters[:2]
        if jump.command not in (mav.JUMP, mav.JUMP_TO_TAG) or repeats == 0:
            return None
        for at, item in enumerate(items):
            tagged = item.command == mav.TAG and item.parameters[0] == wanted
            if item.jump_id == wanted if jump.command == mav.JUMP else tagged:
                return at
        raise RouteError(f"item {jump.name} is a jump to {wanted:g}, which the mission lacks")

    def _loop(self, target: int, jump: int) -> None:
        """Go round again, since a later lap begins at the height and speed that the last left."""
        again = replace(self, legs=self.legs[-1:])
        for index in range(target, jump):
            if index in self.visited:
                again.do(index)
        lap = again.legs[1:]
        if len(lap) < 2 and not any(
            self.mission.items[leg.item].command == mav.LOITER_TURNS for leg in lap
        ):
            self.found[IGNORED_JUMP].append(jump)
            return
        before = self.mission.items[target : lap[0].item]
        if any(item.command in FLOWN_TO for item in before):
            lap = [lap[-1], *lap[:-1]]  # it ends where it began, so the first item made no leg
        self.found[BEFORE_THE_LOOP] = [
            leg.item for leg in self.legs if leg.item < target and leg.item in self.places_m
        ]
        self.legs, self.closed, self.loop_from, self.loop_to = lap, True, target, jump


def walk_mission(mission: Mission) -> Walk:
    flown = [(at, item) for at, item in enumerate(mission.items) if item.command in FLOWN_TO]
    for _, item in flown:
        local = item.frame not in _ABOVE_SEA | _ABOVE_HOME | _ABOVE_TERRAIN
        if local and any(abs(each) > 0 for each in item.parameters[4:6]):
            raise RouteError(f"item {item.name}: frame {item.frame} has no latitude and longitude")
    if sum(item.command in (mav.JUMP, mav.JUMP_TO_TAG) for item in mission.items) > _MOST_JUMPS:
        raise RouteError(f"it has more than the limit of {_MOST_JUMPS} jumps")
    places = {at: (*item.place, 0.0) for at, item in flown if item.place}
    if not places:
        raise RouteError("the mission has no waypoint with a position")
    placed = geodetic_route("", np.array(list(places.values())), origin=mission.home)
    assert placed.origin is not None
    walk = Walk(mission, placed.origin, dict(zip(places, placed.points_m[:, :2], strict=True)))
    walk.run()
    return walk
