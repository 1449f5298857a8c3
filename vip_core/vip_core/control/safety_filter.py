"""The safety filter: slow down if the wall is in reach, and only as far as that helps.

Slowing down takes away the error that turns cause. It does nothing against a force on a straight.
"""

from __future__ import annotations

import math

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.control.feedback import gains_of
from vip_core.control.tracker import Measurement
from vip_core.estimator.figures import astray
from vip_core.estimator.state import CLIMB, DESCENT, Estimate
from vip_core.geometry.track import cell_at, mean_curvature, value_at
from vip_core.geometry.vector import TINY, ZERO, add, between, norm, scaled, vector
from vip_core.profile.course import Course
from vip_core.profile.planner import speed_at

_STEPS, _STEP_S = 12, 0.1  # long enough to shed a third of the speed
_WALL_SHARE = 0.9  # of the radius; the rest is for the error of the position
# The model's error, as a share of an acceleration: so many times what it has been, and at least.
_ASTRAY_SIGMAS, _LEAST_ASTRAY = 1.5, 0.04
_FIRST_ASTRAY = 0.9  # on the first laps of an unknown vehicle, whose gains are a guess as well
# A climb may be clipped past the least that an autopilot is set to, and past most of what was
# flown. The autopilot's loop turns that into a missing acceleration.
_SURE_CLIMB_M_S, _FLOWN_SHARE, _CLIMB_PER_S = 1.0, 0.9, 4.0
_HARMLESS_PER_S2 = 0.5  # times the radius: so gentle a turn adds nothing to the error
_SPEEDING_M_S2 = 3.0  # of a middling multirotor
_SLOWEST_SHARE = 0.3  # of the profile, which leaves a tenth of its turns


@compilable
def allowed_share(
    estimate: Estimate, course: Course, speed_m_s: Floats, seen: Measurement
) -> float:
    """Of the profile's speed."""
    line, gains = course.track, gains_of(estimate, 0.0)[0]
    error_m, rate_m_s, pull_m_s2 = seen.error_m, seen.cross_track_m_s, ZERO
    arc_m, speed, used_m, share = seen.arc_m, max(seen.speed_m_s, 0.0), 0.0, 1.0
    lane_share = seen.radius_m / value_at(line, line.radius_m, arc_m)
    model_error = max(_ASTRAY_SIGMAS * astray(estimate), _LEAST_ASTRAY)
    if estimate.stranger and math.isnan(course.places[cell_at(line, arc_m)[0]].scatter_m_s2):
        model_error = max(model_error, _FIRST_ASTRAY)
    for _ in range(_STEPS):
        index = cell_at(line, arc_m)[0]
        offset_m, radius_m = (
            vector(course.places[index].offset_m),
            line.radius_m[index] * lane_share,
        )
        planned_m_s = speed_at(line, speed_m_s, arc_m)
        bend = mean_curvature(line, arc_m, _STEP_S * speed)
        turn_m_s2 = norm(bend) * planned_m_s**2
        up_m_s = line.tangents[index, 2] * planned_m_s
        flown_m_s = _FLOWN_SHARE * estimate.flown_m_s[CLIMB if up_m_s > 0.0 else DESCENT]
        turn_m_s2 += _CLIMB_PER_S * max(abs(up_m_s) - max(flown_m_s, _SURE_CLIMB_M_S), 0.0)
        # An error that has been reached may be reached again.
        used_m = max(used_m, norm(add(offset_m, error_m, 1.0)) - norm(offset_m))
        room_m = _WALL_SHARE * (radius_m - norm(offset_m)) - used_m
        most_m_s2 = max(room_m, 0.0) * gains.stiffness_per_s2 / model_error
        most_m_s2 = max(most_m_s2, _HARMLESS_PER_S2 * radius_m)
        share = min(share, math.sqrt(most_m_s2 / max(turn_m_s2, TINY)))

        wanted_m_s2 = add(scaled(error_m, -gains.stiffness_per_s2), rate_m_s, -gains.damping_per_s)
        pull_m_s2 = between(pull_m_s2, wanted_m_s2, 1.0 - math.exp(-_STEP_S / gains.lag_s))
        rate_m_s = add(rate_m_s, pull_m_s2, _STEP_S)
        error_m = add(error_m, rate_m_s, _STEP_S)
        speed = min(speed + _SPEEDING_M_S2 * _STEP_S, planned_m_s)
        arc_m += speed * _STEP_S
    return max(share, _SLOWEST_SHARE)
