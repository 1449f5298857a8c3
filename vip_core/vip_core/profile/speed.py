"""The profile of a whole route: what the planner will give if the vehicle is as it is believed."""

from __future__ import annotations

import math

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import lean
from vip_core.estimator.belief import Belief
from vip_core.estimator.figures import drag_m_s2
from vip_core.estimator.state import SECTORS, Estimate
from vip_core.geometry.route import Route
from vip_core.geometry.vector import TINY, norm, row, scaled, vector
from vip_core.profile.caps import braked_speed
from vip_core.profile.course import Course
from vip_core.profile.planner import agile_m_s2, plan, usable_thrust
from vip_core.settings import Settings

# Times the radius: the cornering and the speed that an unknown vehicle is trusted with.
_FIRST_LAP_PER_S2, _FIRST_LAP_PER_S = 1.0, 2.5


def allowed_speed(course: Course, belief: Belief, settings: Settings) -> Floats:
    """What the turns and the braking allow, however quickly the vehicle can speed up."""
    speed_m_s = np.empty(len(course.places))
    _whole(belief.expected(settings), course, np.empty(SECTORS), speed_m_s)
    return speed_m_s


def speed_profile(course: Course, belief: Belief, settings: Settings) -> Floats:
    """It may begin at any speed. Speeding up is held to the thrust that the turns count on."""
    speed_m_s = allowed_speed(course, belief, settings)
    _speed_up(belief.expected(settings), course, speed_m_s)
    return speed_m_s


def from_rest(course: Course, belief: Belief, settings: Settings, speed_m_s: Floats) -> Floats:
    """An open route's profile, for a vehicle that stands at its start."""
    speed_m_s = speed_m_s.copy()
    speed_m_s[0] *= course.track.closed
    _speed_up(belief.expected(settings), course, speed_m_s)
    return speed_m_s


def slow_speed(route: Route, settings: Settings) -> Floats:
    """What any vehicle can fly, although nothing is known of it."""
    gentle_m_s2 = settings.first_lap_acceleration_m_s2
    boldness = gentle_m_s2 / Settings.first_lap_acceleration_m_s2 * route.radius_m
    turn_m_s2 = np.minimum(_FIRST_LAP_PER_S2 * boldness, gentle_m_s2)
    curvature_per_m = np.maximum(np.linalg.norm(route.curvature_per_m, axis=1), TINY)
    ceiling_m_s = np.minimum(_FIRST_LAP_PER_S * boldness, settings.first_lap_speed_m_s)
    ceiling_m_s = np.minimum(ceiling_m_s, np.sqrt(turn_m_s2 / curvature_per_m))
    return braked_speed(route, ceiling_m_s, gentle_m_s2, stopping=False)


@lean
def _whole(estimates: Estimate, course: Course, usable_m_s2: Floats, speed_m_s: Floats) -> None:
    estimate, track, cells = estimates[0], course.track, len(speed_m_s) - 1
    usable_thrust(estimate, course, track.radius_m[0], usable_m_s2)
    # A loop is planned to a stop some laps on, which leaves no trace in the first of them.
    laps = max(math.ceil(course.limits.speed_m_s**2 / (cells * track.spacing_m)), 1) + 1
    plan(estimate, course, usable_m_s2, 0, cells * (laps if track.closed else 1), speed_m_s)


@lean
def _speed_up(estimates: Estimate, course: Course, speed_m_s: Floats) -> None:
    estimate, track, cells = estimates[0], course.track, len(speed_m_s) - 1
    thrust_m_s2 = min(course.thrust_share * estimate.reach_m_s2[0], course.most_m_s2)
    for point in range(cells * (2 if track.closed else 1)):
        index = point % cells
        speed, place = speed_m_s[index], course.places[index]
        most_m_s2 = min(thrust_m_s2, agile_m_s2(estimate, track.radius_m[index]))
        turn_m_s2 = norm(vector(place.curvature_per_m)) * speed**2
        spare_m_s2 = math.sqrt(max(most_m_s2**2 - turn_m_s2**2, 0.0))
        spare_m_s2 -= norm(drag_m_s2(estimate, scaled(row(track.tangents, index), speed)))
        reach_m_s = math.sqrt(speed**2 + 2.0 * track.spacing_m * max(spare_m_s2, 0.0))
        speed_m_s[index + 1] = min(speed_m_s[index + 1], reach_m_s)
        if track.closed and index + 1 == cells:
            speed_m_s[0] = speed_m_s[cells]
