"""The flights around the laps: into the tube, and back through it to the start."""

from __future__ import annotations

import math

from vip_core.arrays import Floats
from vip_core.control.plan import Plan, make_plan
from vip_core.errors import VipError
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import APPROACH, RETURN
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.track import point_at, value_at
from vip_core.geometry.vector import ZERO
from vip_core.laps.lap import Lap
from vip_core.learning import guarded_law
from vip_core.learning.first_pass import law as first_pass
from vip_core.learning.learner import Learner
from vip_core.profile.speed import speed_profile
from vip_core.settings import Settings

_WELL_INSIDE_RADII = 0.5  # under the wall guard, so a lap does not begin by slowing down
_LEAST_CLEARANCE_SHARE = 0.4  # of a free line's; with less, the wall guard would act at once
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
        return RETURN, _way_back(learner)
    if off_m <= _NEARBY_RADII * radius_m:
        # Only the tube is known to be free, so it is entered by the shortest way.
        target_m = point_at(track, arc_m)
    distance_m = math.dist(at.position_m, target_m)
    if off_m > radius_m and distance_m > most_m:
        raise VipError(too_far(distance_m, most_m))
    line = Route.from_points([at.position_m, target_m], max(radius_m, _LEAST_APPROACH_RADIUS_M))
    return APPROACH, _slow_lap(line, learner)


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


def _way_back(learner: Learner) -> Lap:
    """Where first laps are flown at speed, so is this, as a first pass over the reversed route.

    A model that this run's own laps measured is most likely refuted by gusts, and holds the tube
    in them better than a guess does. So it is kept for the slow plan to fall back on.
    """
    lap, settings = _slow_lap(learner.route.reversed(), learner), learner.settings
    known = learner.vehicle_model
    at_speed = (learner.prior or settings.learn_in_flight) and not learner.last_lap_unsafe
    if at_speed and known.horizontal.measured:
        ceiling_m_s = learner.learned.along(None).memory.near_wall_m_s[::-1]
        fallback = None if learner.learned.untried else lap.plan
        first_pass.begin(lap, known, ceiling_m_s, settings, fallback)
    return lap


def _slow_lap(route: Route, learner: Learner) -> Lap:
    return Lap(route, _slow_plan(route, learner), advisory=False)


def _slow_plan(route: Route, learner: Learner) -> Plan:
    """First-lap speeds and accelerations. Holding the tube against a wind may take all that the
    vehicle has demonstrated."""
    settings, known = learner.settings.changed(law="guarded"), learner.learned.vehicle
    first = guarded_law.initial_state(route, settings)
    gentle = known.updated(settings, envelope=first.vehicle.envelope(settings))
    plan = make_plan(speed_profile(gentle, first.memory, route, settings), known, settings)
    excitation_m_s2 = gentle.dynamics(settings).excitation_m_s2
    return plan._replace(vehicle=plan.vehicle._replace(excitation_m_s2=excitation_m_s2))


def slow_speed(route: Route, settings: Settings) -> Floats:
    return guarded_law.initial_state(route, settings).speed_m_s
