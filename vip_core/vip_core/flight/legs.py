"""The flights around the laps: into the tube, and back through it to the start."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.estimator.belief import Trust
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import APPROACH, RETURN
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.track import point_at, value_at
from vip_core.geometry.vector import ZERO
from vip_core.laps.lap import Lap
from vip_core.learning.learner import Learner
from vip_core.profile.memory import FIRST_EFFORT, Memory, rows_m
from vip_core.profile.speed import slow_speed
from vip_core.vehicle.prior import belief_of

_WELL_INSIDE_RADII = 0.5  # so that a lap does not begin by slowing down
_LEAST_CLEARANCE_SHARE = 0.4  # of a free line's; with less, the filter would act at once
_GENTLE_SHARE = 4.0  # of the first lap's acceleration: enough to speed up against a wind
_RETURN_SHARE = 0.8  # of the effort, for the way back: it costs a tenth more time at most
_NEARBY_RADII = 3.0  # further off, a vehicle did not drift out of the tube but was put elsewhere
_LEAST_APPROACH_RADIUS_M = 1.0  # a narrow route is no reason to stop an approach


def leg_to_start(learner: Learner, at: Odometry, most_m: float) -> tuple[str, Lap] | None:
    """The next leg towards where a lap can begin, or None if it can begin here."""
    # A loop may begin anywhere on its line. An open route's line begins and ends at the centre.
    route = learner.learned.route_in(learner.route) if learner.route.closed else learner.route
    track = route.track
    target_m = point_at(track, 0.0)
    clear = not (route.closed and _near_the_wall(learner, at))
    if clear and math.dist(at.position_m, target_m) <= _WELL_INSIDE_RADII * route.radius_m[0]:
        return None
    arc_m = locate(track, at.position_m, ZERO)
    radius_m = value_at(track, route.radius_m, arc_m)
    off_m = math.dist(at.position_m, point_at(track, arc_m))
    if clear and off_m <= _WELL_INSIDE_RADII * radius_m:
        if route.closed or arc_m <= _WELL_INSIDE_RADII * radius_m:
            return None
        return RETURN, _leg(
            learner.route.reversed(), learner, learner.begins_fast and not learner.last_lap_unsafe
        )
    if off_m <= _NEARBY_RADII * radius_m:
        # Only the tube is known to be free, so it is entered by the shortest way.
        target_m = point_at(track, arc_m)
    distance_m = math.dist(at.position_m, target_m)
    if off_m > radius_m and distance_m > most_m:
        raise VipError(too_far(distance_m, most_m))
    line = Route.from_points([at.position_m, target_m], max(radius_m, _LEAST_APPROACH_RADIUS_M))
    return APPROACH, _leg(line, learner, fast=False)


def _near_the_wall(learner: Learner, at: Odometry) -> bool:
    """Half a radius from a free line can be outside the tube."""
    if (line := learner.learned.line) is None:
        return False
    centre, arc_m = learner.route.track, locate(learner.route.track, at.position_m, ZERO)
    out_m = math.dist(at.position_m, point_at(centre, arc_m))
    clearance_m = value_at(centre, line.to_centre(line.clearance_m), arc_m)
    return value_at(centre, centre.radius_m, arc_m) - out_m < _LEAST_CLEARANCE_SHARE * clearance_m


def too_far(distance_m: float, most_m: float) -> str:
    return f"the route starts {distance_m:.1f} m away and max_start_distance_m is {most_m:g}"


def _leg(route: Route, learner: Learner, fast: bool) -> Lap:
    """A first pass over a route of which nothing is remembered."""
    settings, known = learner.settings.changed(law="guarded"), learner.vehicle_model
    slow_m_s = slow_speed(route, settings)
    memory = Memory.blank(slow_m_s).lifted() if fast else Memory.blank(slow_m_s)
    if fast:
        # No lap learns from this way, so it takes less, and less again where the laps had to.
        effort = np.minimum(learner.learned.memory.effort, FIRST_EFFORT)[::-1]
        effort = np.interp(rows_m(route, memory.effort), rows_m(route, effort), effort)
        memory = replace(memory, effort=_RETURN_SHARE * effort)
    else:
        gentle_m_s2 = _GENTLE_SHARE * settings.first_lap_acceleration_m_s2
        most_m_s2 = min(settings.max_acceleration_m_s2, gentle_m_s2)
        settings = settings.changed(max_acceleration_m_s2=most_m_s2)
    trust = Trust.PRIOR if learner.learned.untried or learner.vehicle_in_doubt else Trust.OWN
    return Lap(Plan(route, None, slow_m_s, memory, belief_of(known), settings, trust), False)
