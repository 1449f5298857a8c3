"""The job of a mission: its waypoints, placed on the routes of its stages."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import naming
from vip_core.geometry.route import Route
from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.mission_legs import Walk, walk_mission
from vip_core.io.routes.mission_tour import Tour, Visit
from vip_core.io.routes.missions import leg_points
from vip_core.job.heading import bearing_rad
from vip_core.job.job import AFTER, BEFORE, LAP, Ending, Job, Stage, Waypoint, usual_laps
from vip_core.settings import RouteOptions

_SAME_PLACE_M = 0.5


def job_of(data: RouteData, route: Route, options: RouteOptions) -> Job:
    """`route` is the one that `data` gives with these options."""
    if not data.mission:
        return Job.of_route(route)
    with naming(Path(data.source)):
        learned = walk_mission(mav.parse_mission(data.mission))
        tour = Tour(learned, options.altitude_m)
        tour.run()
    visits, parts_m = tour.visits, leg_points(tour.walk)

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
    later, ending, refusals = None, tour.ending, tour.refusals
    if tour.loop is None:
        stages[LAP] = stage(visits, route)
    else:
        first, second, third = tour.loop
        stages[BEFORE] = stage([*visits[:first], arriving(first)])
        # With no legs before the loop, what comes before it is done at its start.
        lap = visits[first if stages[BEFORE] else 0 : second]
        lap = [(max(leg, visits[first][0]), waypoint) for leg, waypoint in lap]
        stages[LAP] = stage([*lap, arriving(second)], route)
        later = stage([*visits[second:third], arriving(third)], route)
        stages[AFTER] = stage(visits[third:]) if tour.repeats else None
        if not (tour.repeats or ending is Ending.RETURN):
            ending = Ending.UNSTATED  # its place is never reached
    if ending is Ending.LAND and route.closed and not data.closed:
        refusals.append("with shape:=closed it would not land at its landing place")
    return Job(
        {number: each for number, each in stages.items() if each is not None},
        tour.repeats or (usual_laps(route) if tour.loop else 1),
        ending,
        data.fence,
        (0.0, 0.0, 0.0) if learned.mission.home else None,
        tuple(dict.fromkeys(refusals)),
        later,
    )


def _route(
    data: RouteData,
    walk: Walk,
    legs: range,
    parts_m: list[Floats],
    points_m: Floats,
    options: RouteOptions,
) -> Route:
    """For a stage that is not learned."""
    flown = [walk.legs[at] for at in legs for _ in parts_m[at]]
    names = tuple(walk.mission.items[leg.item].name for leg in (flown[0], *flown))
    caps_m_s = np.array([leg.cap_m_s for leg in (*flown, flown[-1])])
    part = replace(data, points_m=points_m, speed_cap_m_s=caps_m_s, items=names, pinned=())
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
