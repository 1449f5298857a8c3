"""Every waypoint of a mission with what is done there, in the order in which it is flown."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

from vip_core.errors import RouteError
from vip_core.geometry.geodesy import to_metres
from vip_core.geometry.vector import Vector
from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.mission_actions import REGIONS_OF_INTEREST, actions_of, impossible
from vip_core.io.routes.mission_items import Item
from vip_core.io.routes.mission_legs import FLOWN_TO, Walk
from vip_core.job import orders
from vip_core.job.heading import bearing_rad
from vip_core.job.job import Action, Ending, Waypoint

_ENDINGS = {mav.RETURN: Ending.RETURN, mav.LAND: Ending.LAND, mav.LOITER: Ending.HOLD}
_WITH_HEADING = (mav.WAYPOINT, mav.LOITER, mav.LAND)
Visit = tuple[int, Waypoint]  # with the number of the leg that leads to it


class Tour:
    """It follows every jump as often as the mission says, but that of the learned loop twice.

    What a first lap leaves switched on makes the later ones differ from it.
    """

    def __init__(self, learned: Walk, raised_m: float) -> None:
        self.walk = Walk(learned.mission, learned.origin, learned.places_m)
        self.visits: list[Visit] = []
        self.loop: tuple[int, int, int] | None = None  # three visits of its first waypoint
        self.repeats = 0  # of the loop; 0 if it has no end
        self.ending, self.refusals = Ending.UNSTATED, list[str]()
        self._learned, self._raised_m, self._items = learned, raised_m, learned.mission.items
        self._opening: list[Action] = []  # what comes before the first waypoint
        self._standing: dict[int, Action] = {}
        self._looks_at_m: Vector | None = None
        self._vertical_m_s = dict.fromkeys(mav.VERTICAL_SPEEDS, math.inf)
        self._seen: list[int] = []  # the item of each visit

    def run(self) -> None:
        jumps, index = Counter[int](), 0
        for _ in range(2 * mav.MAX_ITEMS):
            if index >= len(self._items) or not self._do(index):
                return self._finish(index)
            jumps[index] += 1
            target = self.walk.jump_target(index)
            follows = target is not None and jumps[index] <= self._times(index, target)
            index = target if follows and target is not None else index + 1
        raise RouteError(f"its jumps make more than the limit of {2 * mav.MAX_ITEMS:,} steps")

    def _times(self, index: int, target: int) -> float:
        """How often the tour follows a jump."""
        item, learned = self._items[index], self._learned
        times = _count(item)
        if learned.closed and index == learned.loop_to:
            return 2
        if target <= index and math.isinf(times):
            self._refuse(item, "a second loop, or one with no legs, that has no end")
            return 1
        if target > index and learned.closed and learned.loop_from <= index < learned.loop_to:
            if times < _count(self._items[learned.loop_to]) + 1:
                self._refuse(item, "a jump ahead that only some laps of a loop take")
            return math.inf
        return times

    def _finish(self, last: int) -> None:
        if self.ending is Ending.LAND:
            for item in self._items[last + 1 :]:
                if item.command == mav.TAKEOFF or any(a.essential for a in actions_of(item)):
                    self._refuse(item, "something to do after the landing")
        if self._learned.closed:
            looped = range(self._learned.loop_from, self._learned.loop_to)
            first = next(at for at, index in enumerate(self._seen) if index in looped)
            second = self._seen.index(self._seen[first], first + 1)
            self.loop = first, second, self._seen.index(self._seen[first], second + 1)
            times = _count(self._items[self._learned.loop_to])
            self.repeats = int(times) if math.isfinite(times) else 0

    def _do(self, index: int) -> bool:
        item, walk, before = self._items[index], self.walk, self.walk.legs[:1]
        if what := impossible(item):
            self._refuse(item, what)
        goes_on = walk.do(index)
        if before and before[0] is not walk.legs[0]:  # the take-off was no leg
            self.visits = [(0, replace(each, place_m=self._end_m)) for _, each in self.visits]
        if item.command in FLOWN_TO and walk.legs:
            self.visits.append((len(walk.legs) - 1, self._waypoint(item)))
            self._seen.append(index)
        elif item.command == mav.CHANGE_SPEED and item.parameters[0] in mav.VERTICAL_SPEEDS:
            kind, speed_m_s = int(item.parameters[0]), item.parameters[1]
            kept_m_s = math.inf if speed_m_s == -2 else self._vertical_m_s[kind]
            self._vertical_m_s[kind] = speed_m_s if speed_m_s > 0 else kept_m_s
        self._add(actions_of(item, self._aim(item)))
        self.ending = _ENDINGS.get(item.command, self.ending)
        return goes_on

    @property
    def _end_m(self) -> Vector:
        east_m, north_m, up_m = self.walk.legs[-1].end_m.tolist()
        return east_m, north_m, up_m + self._raised_m

    def _waypoint(self, item: Item) -> Waypoint:
        walk, place_m = self.walk, self._end_m
        before = self.visits[-1][1] if self.visits else Waypoint(0, 0.0, place_m)
        course_rad, rise_m = bearing_rad(before.place_m, place_m), place_m[2] - before.place_m[2]
        upright_m_s = self._vertical_m_s[mav.VERTICAL_SPEEDS[rise_m < 0]]
        sloped_m_s = (
            upright_m_s * math.dist(before.place_m, place_m) / abs(rise_m) if rise_m else math.inf
        )
        # ArduPilot and its editors write 0 for no heading.
        heading_deg, mission = item.parameters[3], walk.mission
        stated = (
            item.command in _WITH_HEADING
            and (heading_deg or mission.for_px4)
            and not mission.for_ardupilot
        )
        return Waypoint(
            item.name,
            0.0,
            place_m,
            before.course_rad if math.isnan(course_rad) else course_rad,
            math.radians(90 - heading_deg) if stated else math.nan,
            self._looks_at_m,
            walk.photo_spacing_m,
            min(walk.legs[-1].cap_m_s, sloped_m_s),
        )

    def _aim(self, item: Item) -> float:
        """The height of a region of interest."""
        if item.command not in REGIONS_OF_INTEREST:
            return math.nan
        self._looks_at_m = None
        if item.command == orders.LOOK_AHEAD or item.place is None:
            return math.nan
        height_m = self.walk.above_home_m(item)
        east_m, north_m = map(float, to_metres(self.walk.origin, *item.place))
        self._looks_at_m = east_m, north_m, height_m
        return height_m

    def _add(self, actions: list[Action]) -> None:
        self._opening += actions
        if not self.visits:
            return
        for action in self._opening:
            if action.order and (begun := orders.ENDS.get(action.order.command)):
                self._standing.pop(begun, None)
            elif action.order and (again := orders.restoring(action.order)):
                # A camera that VIP could not stop may refuse to begin its video twice.
                essential = action.essential and again.command != orders.START_VIDEO
                self._standing.pop(again.command, None)
                self._standing[again.command] = action._replace(order=again, essential=essential)
        leg, last = self.visits[-1]
        done, standing = (*last.actions, *self._opening), tuple(self._standing.values())
        self.visits[-1], self._opening = (leg, replace(last, actions=done, standing=standing)), []

    def _refuse(self, item: Item, what: str) -> None:
        self.refusals.append(f"item {item.name} ({what}) cannot be done in offboard mode")


def _count(jump: Item) -> float:
    """Anything but a number above 0 repeats it for ever."""
    return jump.parameters[1] if jump.parameters[1] > 0 else math.inf
