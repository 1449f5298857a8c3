"""The way to where a job begins, or goes on."""

from __future__ import annotations

import math

import numpy as np

from vip_core.errors import VipError
from vip_core.flight.legs import (
    NEARBY_RADII,
    WELL_INSIDE_RADII,
    Leg,
    approach,
    first_pass,
    too_far,
    way_back,
)
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import APPROACH, RETURN
from vip_core.geometry.projection import locate, project
from vip_core.geometry.route import Route
from vip_core.geometry.track import point_at, value_at
from vip_core.geometry.vector import ZERO, Vector, nearest_on_segment
from vip_core.job.conditions import Conditions
from vip_core.job.job import BEFORE
from vip_core.job.logbook import Logbook
from vip_core.job.walls import MARGIN_M, is_clear
from vip_core.learning.learner import Learner

_OVER_HOME_M = 3.0  # as far as a take-off drifts


def top_of_way_m(logbook: Logbook) -> float:
    """Off the plan's legs, only the height of its highest point is taken to be free."""
    if not logbook.under_way:
        return logbook.waypoint.place_m[2]
    return max(float(stage.route.points_m[:, 2].max()) for stage in logbook.job.stages.values())


def start_refusal(logbook: Logbook, at: Odometry, most_m: float) -> str:
    """A vehicle that is far from the way between the plan's home and its route has the wrong plan.

    A pilot who took over may have gone as far again as the job had.
    """
    first_m, goal_m = next(logbook.job.waypoints).place_m, logbook.waypoint.place_m
    home_m, goal_m, here_m = (
        (*each[:2], 0.0) for each in (logbook.job.home_m or first_m, goal_m, at.position_m)
    )
    distance_m = nearest_on_segment(home_m, goal_m, here_m)[1]
    if logbook.under_way:
        places_m = np.array([each.place_m[:2] for each in logbook.job.waypoints])
        distance_m -= float(np.linalg.norm(places_m - home_m[:2], axis=1).max())
    return too_far(distance_m, most_m) if distance_m > most_m else ""


def way_to_job(
    logbook: Logbook,
    learner: Learner,
    at: Odometry,
    left_m: float | None,
    autopilot: Conditions,
    most_m: float,
) -> tuple[Leg, float] | None:
    """The next leg and the arc length that it leads to, or None if the vehicle is there.

    `left_m` is where on the stage it was last, if that is known.
    """
    route, goal_m, here_m = logbook.stage.route, logbook.waypoint.arc_m, at.position_m
    track = route.track
    radius_m, there_m = value_at(track, track.radius_m, goal_m), point_at(track, goal_m)
    if math.dist(here_m, there_m) <= WELL_INSIDE_RADII * radius_m:
        return None

    if left_m is not None or logbook.under_way:
        arc_m = project(track, here_m, goal_m if left_m is None else left_m)
    elif math.dist(here_m[:2], autopilot.home_m[:2]) < _OVER_HOME_M:
        arc_m = goal_m  # a later leg may pass over home too
    else:
        arc_m = locate(track, here_m, ZERO)
    if way := _through_the_tube(route, learner, here_m, arc_m, goal_m):
        return way
    if refusal := start_refusal(logbook, at, most_m):
        raise VipError(refusal)

    fence, top_m = logbook.job.fence + autopilot.fence, max(top_of_way_m(logbook), here_m[2])

    def straight_to(there_m: Vector) -> Leg | None:
        if not is_clear(fence, here_m, there_m):
            return None
        over_m = [(*each[:2], top_m) for each in (here_m, there_m)] * logbook.under_way
        return approach([here_m, *over_m, there_m], min(radius_m, MARGIN_M), learner, fast=True)

    # Where the fence is in the way, the plan's own legs lead round it.
    for arc_m in (goal_m, 0.0):
        if leg := straight_to(point_at(track, arc_m)):
            return leg, arc_m
    if before := logbook.job.stages.get(BEFORE):
        lead = before.route
        way = _through_the_tube(
            lead, learner, here_m, locate(lead.track, here_m, ZERO), lead.length_m
        )
        if leg := way[0] if way else straight_to(point_at(lead.track, 0.0)):
            return leg, 0.0
    raise VipError(f"the straight way to item {logbook.waypoint.item} crosses the fence")


def _through_the_tube(
    route: Route, learner: Learner, here_m: Vector, arc_m: float, goal_m: float
) -> tuple[Leg, float] | None:
    """None unless the vehicle is near the route at `arc_m`."""
    nearest_m, radius_m = point_at(route.track, arc_m), value_at(route.track, route.radius_m, arc_m)
    off_radii = math.dist(here_m, nearest_m) / radius_m
    if off_radii <= WELL_INSIDE_RADII:
        return _along(route, learner, arc_m, goal_m), goal_m
    if off_radii <= NEARBY_RADII:
        return approach([here_m, nearest_m], radius_m, learner, fast=False), arc_m
    return None


def _along(route: Route, learner: Learner, from_m: float, to_m: float) -> Leg:
    if from_m <= to_m:
        return Leg(APPROACH, first_pass(route, learner), from_m, to_m)
    return Leg(RETURN, way_back(route, learner), route.length_m - from_m, route.length_m - to_m)
