"""The speed that each place allows, from the estimate and the memory as they are now.

It corners and brakes with the thrust that the vehicle has shown. Speeding up is left to the
tracker, which asks for more, since falling short there only costs time.
"""

from __future__ import annotations

import math

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.estimator.figures import drag_error_m_s2, drag_m_s2, usable_jerk_m_s3, lag_s, towards
from vip_core.estimator.state import (
    CLIMB,
    DESCENT,
    FEEDFORWARD,
    RATE,
    SECTORS,
    SPEED,
    TRUST,
    Estimate,
)
from vip_core.geometry.track import Track, cell_at
from vip_core.geometry.vector import (
    GRAVITY_M_S2,
    TINY,
    add,
    clipped,
    dot,
    minus,
    norm,
    row,
    scaled,
    vector,
)
from vip_core.profile.caps import Limits, sloped_cap
from vip_core.profile.course import Course

# A lag turns a reversal of the acceleration into an error of about a·lag²/4, and a jerk limit into
# one of a³/(3·jerk²). Each is allowed this share of the radius.
_LAG_ERROR_RADII = 0.21
# Where thrust has not run out yet, a turn asks for more than was shown. Should that be all that
# there is, the excess acts for about a second, and costs half of this times the radius.
_STEP_PER_S2, _STEP_SHARE = 0.4, 0.06
_GUST_SIGMAS = 2.0
_VERTICAL_STEP_PER_S = 0.6  # times the radius: a second of a clipped climb stays inside the tube
_RETEST_PER_S = 0.004  # by which the rate that is tried creeps up past a cap
_LEAST_SHARE = 0.3  # of the thrust, whatever the forces: the vehicle has to get through
_SLOWEST_M_S = 0.3  # slower than this, progress cannot be told from drift


@compilable
def usable_thrust(estimate: Estimate, course: Course, radius_m: float, usable_m_s2: Floats) -> None:
    """Write the thrust that a plan may count on, by sector."""
    reach, met = estimate.reach_m_s2, estimate.met
    top_m_s2, known = 0.0, 0.0
    for sector in range(SECTORS):
        top_m_s2, known = max(top_m_s2, reach[sector]), max(known, met[sector])
    for sector in range(SECTORS):
        step_m_s2 = min(
            0.2 * estimate.knob[45] * radius_m / (lag_s(estimate, 4.0) + 0.3) ** 2,
            0.12 * estimate.knob[8] * reach[sector],
        )
        tried_m_s2, kept_m_s2 = reach[sector] + step_m_s2, course.thrust_share * reach[sector]
        own_m_s2 = tried_m_s2 + min(2.0 * met[sector], 1.0) * (kept_m_s2 - tried_m_s2)
        anywhere_m_s2 = min(own_m_s2, course.thrust_share * top_m_s2)
        usable_m_s2[sector] = own_m_s2 + min(2.0 * known, 1.0) * (anywhere_m_s2 - own_m_s2)
        usable_m_s2[sector] -= min(2.0 * known, 1.0) * min(0.2 * estimate.knob[51], 0.1 * reach[sector])


@compilable
def agile_m_s2(estimate: Estimate, radius_m: float) -> float:
    """The most acceleration that the vehicle can reverse without leaving the line."""
    error_m = _LAG_ERROR_RADII * radius_m
    astray = math.sqrt(estimate.scatter_m2_s4 / (estimate.effort_m2_s4 + 2.0))
    error_m *= clipped(0.1 * estimate.knob[32] / max(astray, TINY), 0.25, 1.0)
    return (
        4.0
        * estimate.knob[10]
        * error_m
        / (lag_s(estimate, 0.0) + 0.5 * estimate.usual_step_s) ** 2
    )


@compilable
def rate_limits(estimate: Estimate, course: Course, radius_m: float) -> Limits:
    """The user's caps, the autopilot's, and one step past the climb and the descent flown."""
    cap_m_s, age_s, flown_m_s = estimate.cap_m_s, estimate.cap_age_s, estimate.flown_m_s
    step_m_s = _VERTICAL_STEP_PER_S * radius_m * 0.7 * estimate.knob[46]
    speed_m_s = cap_m_s[SPEED] * (1.0 + min(_RETEST_PER_S * age_s[SPEED], 0.2))
    climb_m_s = cap_m_s[CLIMB] * (1.0 + min(_RETEST_PER_S * age_s[CLIMB], 0.1))
    descent_m_s = cap_m_s[DESCENT] * (1.0 + min(_RETEST_PER_S * age_s[DESCENT], 0.1))
    return Limits(
        min(course.limits.speed_m_s, speed_m_s),
        min(course.limits.climb_m_s, climb_m_s, flown_m_s[CLIMB] + step_m_s),
        min(course.limits.descent_m_s, descent_m_s, flown_m_s[DESCENT] + step_m_s),
    )


@compilable
def plan(
    estimate: Estimate,
    course: Course,
    usable_m_s2: Floats,
    first: int,
    last: int,
    speed_m_s: Floats,
) -> None:
    """Write the speeds from grid point `first` to `last`, where the vehicle is to be at rest.

    Round a loop both may count on past the end.
    """
    track, places, mean = course.track, course.places, estimate.means
    cells = len(places) - 1
    jerk = usable_jerk_m_s3(estimate)
    limits = rate_limits(estimate, course, track.radius_m[first % cells])
    # A turn that is made by the velocity command takes part of the cap on it.
    unfed_s = max(1.0 - course.feedforward * mean[FEEDFORWARD] / 0.75, 0.0) / mean[RATE]
    lasting_m_s2, trust = vector(estimate.lasting_m_s2), clipped(mean[TRUST], 0.0, 1.0)
    gusts_m_s2, speed, radius_m, agile = math.sqrt(estimate.scatter_m2_s4), 0.0, 0.0, 0.0
    top_m_s2 = 0.0
    for sector in range(SECTORS):
        top_m_s2 = max(top_m_s2, estimate.reach_m_s2[sector])
    net = min(estimate.knob[33] * 1.03 * estimate.net_m_s2 / top_m_s2, 1.03)
    if not track.closed:
        speed_m_s[last] = 0.0
    for point in range(last - 1, first - 1, -1):
        index = point % cells
        place, tangent = places[index], row(track.tangents, index)
        if abs(track.radius_m[index] - radius_m) > 0.02 * radius_m:
            radius_m = track.radius_m[index]
            agile = agile_m_s2(estimate, radius_m)
        bend = vector(place.curvature_per_m)
        curvature = max(math.sqrt(dot(bend, bend)), TINY)
        side_rad = math.copysign(0.5 * math.pi, tangent[0] * bend[1] - tangent[1] * bend[0])
        scatter_m_s2 = gusts_m_s2 if math.isnan(place.scatter_m_s2) else place.scatter_m_s2
        scatter_m_s2 = math.hypot(
            scatter_m_s2, 0.15 * estimate.knob[38] * norm(vector(place.force_m_s2))
        )
        most_m_s2 = min(course.most_m_s2, place.effort * agile)
        turning_m_s2 = towards(usable_m_s2, place.heading_rad + side_rad)
        braking_m_s2 = towards(usable_m_s2, place.heading_rad + math.pi)
        gust_m_s2 = _GUST_SIGMAS * estimate.knob[11] * scatter_m_s2
        turning_m_s2 = _less_gusts(turning_m_s2, gust_m_s2, course.thrust_share)
        braking_m_s2 = _less_gusts(braking_m_s2, gust_m_s2, course.thrust_share)

        turn_net_m_s2, brake_net_m_s2 = net * turning_m_s2, net * braking_m_s2
        outside_m_s2 = add(lasting_m_s2, vector(place.force_m_s2), trust)
        outside_m_s2 = add(outside_m_s2, drag_m_s2(estimate, scaled(tangent, speed)), -1.0)
        outside_m_s2 = (outside_m_s2[0], outside_m_s2[1], 0.0)
        inward_m_s2 = dot(outside_m_s2, bend) / curvature
        turning_m_s2 = max(turning_m_s2 + inward_m_s2, _LEAST_SHARE * turning_m_s2)
        turning_m_s2 = min(turning_m_s2, most_m_s2, turn_net_m_s2)
        # Going over a crest unloads the thrust that turns a multirotor.
        crest = max(-bend[2], 0.0) * turning_m_s2 / GRAVITY_M_S2
        effective = max(curvature, math.sqrt(bend[0] ** 2 + bend[1] ** 2) + crest)
        spare = math.sqrt(max(1.0 - (effective * speed**2 / turning_m_s2) ** 2, 0.0))
        helping_m_s2 = -dot(outside_m_s2, tangent) - drag_error_m_s2(estimate, speed)
        helping_m_s2 = min(helping_m_s2, 0.7 * helping_m_s2)
        slowing_m_s2 = max(spare * braking_m_s2 + helping_m_s2, _LEAST_SHARE * spare * braking_m_s2)
        slowing_m_s2 = min(slowing_m_s2, spare * most_m_s2 + max(helping_m_s2, 0.0))
        slowing_m_s2 = (
            min(slowing_m_s2, (spare + 0.1 * (1 - spare)) * brake_net_m_s2)
            * 0.95
            * estimate.knob[43]
        )

        square = min(speed**2 + 2.0 * track.spacing_m * slowing_m_s2, turning_m_s2 / effective)
        window_s = 0.6 * estimate.knob[31]
        half = int(0.5 * window_s * math.sqrt(square) / track.spacing_m) + 1
        behind, ahead = (index - half) % cells, (index + half) % cells
        if not track.closed:
            behind, ahead = max(index - half, 0), min(index + half, cells)
        twist = minus(vector(places[ahead].curvature_per_m), vector(places[behind].curvature_per_m))
        twist_per_m2 = norm(twist) / (2 * half * track.spacing_m)
        own_m_s3 = jerk * min(place.effort, 1.0)
        if twist_per_m2**2 * square**3 > own_m_s3**2:
            square = (own_m_s3 / twist_per_m2) ** (2 / 3)
        cap_m2_s2 = limits.speed_m_s**2
        if unfed_s > 0.0:
            cap_m2_s2 *= 2.0 / (1.0 + math.sqrt(1.0 + 4.0 * cap_m2_s2 * (curvature * unfed_s) ** 2))
        speed = math.sqrt(min(square, cap_m2_s2))
        speed = min(speed, sloped_cap(tangent[2], limits), track.speed_cap_m_s[index])
        speed = min(speed, max(place.ceiling_m_s, _SLOWEST_M_S))
        speed_m_s[index] = speed
    if track.closed:
        speed_m_s[cells] = speed_m_s[0]


@compilable
def _less_gusts(usable_m_s2: float, gust_m_s2: float, share: float) -> float:
    """The reserve that `share` keeps already covers part of a gust, since the two are unrelated."""
    kept_m_s2 = usable_m_s2 * (1.0 / share - 1.0)
    left_m_s2 = usable_m_s2 + kept_m_s2 - math.sqrt(kept_m_s2**2 + gust_m_s2**2)
    return max(left_m_s2, _LEAST_SHARE * usable_m_s2)


@compilable
def speed_at(track: Track, speed_m_s: Floats, arc_m: float) -> float:
    """Interpolated in speed squared, which is exact under steady acceleration."""
    index, share = cell_at(track, arc_m)
    before, after = speed_m_s[index] ** 2, speed_m_s[index + 1] ** 2
    return math.sqrt(before + share * (after - before))
