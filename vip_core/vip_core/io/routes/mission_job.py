"""The whole job of a mission: every item in the order in which an autopilot comes to it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import RouteError, naming
from vip_core.geometry.geodesy import to_metres
from vip_core.geometry.route import Route
from vip_core.geometry.vector import Vector
from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.mission_actions import REGIONS_OF_INTEREST, actions_of, impossible
from vip_core.io.routes.mission_items import Item
from vip_core.io.routes.mission_legs import FLOWN_TO, Walk, walked
from vip_core.io.routes.missions import leg_points
from vip_core.job import orders
from vip_core.job.heading import bearing_rad
from vip_core.job.job import AFTER, BEFORE, LAP, Action, Ending, Job, Stage, Waypoint, usual_laps
from vip_core.settings import RouteOptions

_ENDINGS = {mav.RETURN: Ending.RETURN, mav.LAND: Ending.LAND, mav.LOITER: Ending.HOLD}
_WITH_HEADING = (mav.WAYPOINT, mav.LOITER, mav.LAND)
_SAME_PLACE_M = 0.5
Visit = tuple[int, Waypoint]  # with the number of the leg that leads to it


def job_of(data: RouteData, route: Route, options: RouteOptions) -> Job:
    """`route` is the one that `data` gives with these options."""
    if not data.mission:
        return Job.of_route(route)
    with naming(Path(data.source)):
        learned = walked(mav.parse_mission(data.mission))
        tour = _Tour(learned, options.altitude_m)
        tour.run()
    visits, parts_m = tour.visits, leg_points(tour.walk)
    first, second = tour.loop or (0, len(visits) - 1)

    def stage(part: list[Visit], own: Route | None = None) -> Stage | None:
        legs = range(part[0][0] + 1, part[-1][0] + 1)
        points_m = np.vstack([parts_m[part[0][0]][-1:], *(parts_m[at] for at in legs)])
        if own is None and np.ptp(points_m, axis=0).max() < _SAME_PLACE_M:
            return None
        own = own or _route(data, tour.walk, legs, parts_m, points_m, options)
        ends = np.cumsum([0, *(len(parts_m[at]) for at in legs)])
        arcs_m = own.arcs_of(points_m + np.array([0.0, 0.0, options.altitude_m]))[ends]
        return _placed(own, [(arcs_m[leg - part[0][0]], waypoint) for leg, waypoint in part])

    def arriving(at: int) -> Visit:
        """What is done there belongs to the stage that begins there."""
        standing = visits[at - 1][1].standing if at else ()
        return visits[at][0], replace(visits[at][1], actions=(), standing=standing)

    stages: dict[int, Stage | None] = {}
    if tour.loop is None:
        stages[LAP] = stage(visits, route)
    else:
        stages[BEFORE] = stage([*visits[:first], arriving(first)])
        leg, start = visits[first]
        opening = [a._replace(once=True) for _, each in visits[:first] for a in each.actions]
        start = replace(start, actions=(*opening * (stages[BEFORE] is None), *start.actions))
        stages[LAP] = stage([(leg, start), *visits[first + 1 : second], arriving(second)], route)
        stages[AFTER] = stage(visits[second:]) if tour.repeats else None
    return Job(
        {number: each for number, each in stages.items() if each is not None},
        tour.repeats or (usual_laps(route) if tour.loop else 1),
        tour.ending if tour.repeats or not tour.loop else Ending.UNSTATED,
        data.fence,
        (0.0, 0.0, 0.0) if learned.mission.home else None,
        tuple(dict.fromkeys(tour.refusals)),
    )


class _Tour:
    """It follows every jump as often as the mission says, but that of the learned loop once."""

    def __init__(self, learned: Walk, raised_m: float) -> None:
        self.walk = Walk(learned.mission, learned.origin, learned.places_m)
        self.visits: list[Visit] = []
        self.loop: tuple[int, int] | None = None  # two visits of its first waypoint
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
            target, times = self.walk.jump_target(index), self._items[index].parameters[1]
            if target is not None and self._learned.closed and index == self._learned.loop_to:
                self.repeats, times = int(times) if 0 < times < math.inf else 0, 1
            elif target is not None and (target > index or not times > 0):
                times = 1 if target < index else math.inf
                if target < index:
                    self._refuse(
                        self._items[index], "a second loop, or one with no legs, that has no end"
                    )
            jumps[index] += 1
            index = target if target is not None and jumps[index] <= times else index + 1
        raise RouteError(f"its jumps make more than the limit of {2 * mav.MAX_ITEMS:,} steps")

    def _finish(self, last: int) -> None:
        if self.ending is Ending.LAND:
            for item in self._items[last + 1 :]:
                if item.command == mav.TAKEOFF or any(a.essential for a in actions_of(item)):
                    self._refuse(item, "something to do after the landing")
        if self._learned.closed:
            looped = range(self._learned.loop_from, self._learned.loop_to)
            first = next(at for at, index in enumerate(self._seen) if index in looped)
            self.loop = first, self._seen.index(self._seen[first], first + 1)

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
            if action.order and (again := orders.restoring(action.order)):
                # A camera that VIP could not stop may refuse to begin its video twice.
                essential = action.essential and again.command != orders.START_VIDEO
                self._standing.pop(again.command, None)
                self._standing[again.command] = action._replace(order=again, essential=essential)
        leg, last = self.visits[-1]
        done, standing = (*last.actions, *self._opening), tuple(self._standing.values())
        self.visits[-1], self._opening = (leg, replace(last, actions=done, standing=standing)), []

    def _refuse(self, item: Item, what: str) -> None:
        self.refusals.append(f"item {item.name} ({what}) cannot be done in offboard mode")


def _route(
    data: RouteData,
    walk: Walk,
    legs: range,
    parts_m: list[Floats],
    points_m: Floats,
    options: RouteOptions,
) -> Route:
    """For a stage that is not learned. Its waypoints hold its caps."""
    names = [walk.mission.items[walk.legs[at].item].name for at in legs for _ in parts_m[at]]
    part = replace(data, points_m=points_m, speed_cap_m_s=None, items=(names[0], *names), pinned=())
    return part.route(replace(options, shape="open"))


def _placed(route: Route, found: list[tuple[float, Waypoint]]) -> Stage:
    arcs_m = np.maximum.accumulate([arc_m for arc_m, _ in found]).clip(0.0, route.length_m)
    waypoints = [
        replace(each, arc_m=float(arc_m)) for arc_m, (_, each) in zip(arcs_m, found, strict=True)
    ]
    return Stage(route, tuple(_to_the_end(route, waypoints)))


def _to_the_end(route: Route, waypoints: list[Waypoint]) -> Iterator[Waypoint]:
    """A route that the user has closed has one more leg than its mission."""
    last = waypoints[-1]
    reaches = route.length_m - last.arc_m < route.radius_m[-1]
    for each in waypoints:
        yield replace(each, arc_m=route.length_m) if reaches and each.arc_m == last.arc_m else each
    if not reaches:
        first = waypoints[0]
        course_rad = bearing_rad(last.place_m, first.place_m)
        yield Waypoint(
            first.item, route.length_m, first.place_m, course_rad, standing=last.standing
        )
