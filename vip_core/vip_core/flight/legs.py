"""The flights around the laps: into the tube, and back through it to the start."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.estimator.belief import Trust
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import APPROACH, RETURN
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.track import point_at, value_at
from vip_core.geometry.vector import ZERO, Vector
from vip_core.learning.learner import Learner
from vip_core.profile.memory import FIRST_EFFORT, Memory, rows_m
from vip_core.profile.speed import slow_speed
from vip_core.vehicle.prior import belief_of

WELL_INSIDE_RADII = 0.5  # so that a lap does not begin by slowing down
_LEAST_CLEARANCE_SHARE = 0.4  # of a free line's; with less, the filter would act at once
_GENTLE_SHARE = 4.0  # of the first lap's acceleration: enough to speed up against a wind
_RETURN_SHARE = 0.8  # of the effort, for the way back: it costs a tenth more time at most
NEARBY_RADII = 3.0  # further off, a vehicle did not drift out of the tube but was put elsewhere
_LEAST_APPROACH_RADIUS_M = 1.0  # a narrow route is no reason to stop an approach


class Leg(NamedTuple):
    """Part of its plan's route, if it has arc lengths."""

    name: str
    plan: Plan
    from_m: float | None = None
    to_m: float = math.inf


def leg_to_start(learner: Learner, at: Odometry, most_m: float) -> Leg | None:
    """The next leg towards where a lap can begin, or None if it can begin here."""
    # A loop may begin anywhere on its line. An open route's line begins and ends at the centre.
    route = learner.learned.route_in(learner.route) if learner.route.closed else learner.route
    track = route.track
    target_m = point_at(track, 0.0)
    clear = not (route.closed and _near_the_wall(learner, at))
    if clear and math.dist(at.position_m, target_m) <= WELL_INSIDE_RADII * route.radius_m[0]:
        return None
    arc_m = locate(track, at.position_m, ZERO)
    radius_m = value_at(track, route.radius_m, arc_m)
    off_m = math.dist(at.position_m, point_at(track, arc_m))
    if clear and off_m <= WELL_INSIDE_RADII * radius_m:
        if route.closed or arc_m <= WELL_INSIDE_RADII * radius_m:
            return None
        return Leg(RETURN, way_back(learner.route, learner))
    if off_m <= NEARBY_RADII * radius_m:
        # Only the tube is known to be free, so it is entered by the shortest way.
        target_m = point_at(track, arc_m)
    distance_m = math.dist(at.position_m, target_m)
    if off_m > radius_m and distance_m > most_m:
        raise VipError(too_far(distance_m, most_m))
    return approach([at.position_m, target_m], radius_m, learner, fast=False)


def approach(points_m: Sequence[Vector], radius_m: float, learner: Learner, fast: bool) -> Leg:
    line = Route.from_points(points_m, max(radius_m, _LEAST_APPROACH_RADIUS_M))
    return Leg(APPROACH, first_pass(line, learner) if fast else _plan(line, learner, None))


def way_back(route: Route, learner: Learner) -> Plan:
    """No lap learns from this way, so it takes less, and less again where the laps had to."""
    if route is not learner.route:
        return first_pass(route.reversed(), learner)
    effort = np.minimum(learner.learned.memory.effort, FIRST_EFFORT)[::-1]
    return _plan(route.reversed(), learner, _RETURN_SHARE * effort)


def first_pass(route: Route, learner: Learner) -> Plan:
    """With no more effort than the learned route allows anywhere."""
    return _plan(route, learner, np.full(2, min(learner.learned.memory.effort.min(), FIRST_EFFORT)))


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


def _plan(route: Route, learner: Learner, effort: Floats | None) -> Plan:
    """Over a route of which nothing is remembered. With no table of `effort` it is slow."""
    settings, known = learner.settings.changed(law="guarded"), learner.vehicle_model
    slow_m_s = slow_speed(route, settings)
    memory = Memory.blank(slow_m_s)
    if effort is not None and learner.begins_fast and not learner.last_lap_unsafe:
        effort = np.interp(rows_m(route, memory.effort), rows_m(route, effort), effort)
        memory = replace(memory.without_ceiling(), effort=effort)
    else:
        gentle_m_s2 = _GENTLE_SHARE * settings.first_lap_acceleration_m_s2
        most_m_s2 = min(settings.max_acceleration_m_s2, gentle_m_s2)
        settings = settings.changed(max_acceleration_m_s2=most_m_s2)
    trust = Trust.PRIOR if learner.learned.untried or learner.vehicle_in_doubt else Trust.OWN
    return Plan(route, None, slow_m_s, memory, belief_of(known), settings, trust)
