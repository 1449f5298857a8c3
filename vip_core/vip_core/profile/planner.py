"""The speed that each place allows, from the estimate and the memory as they are now.

It corners and brakes with the thrust that the vehicle has shown. Speeding up is left to the
tracker, which asks for more, since falling short there only costs time.
"""

from __future__ import annotations

import math

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.estimator.figures import (
    SMALL_STEP_M_S2,
    astray,
    drag_error_m_s2,
    drag_m_s2,
    lag_error_s,
    lag_s,
    slung_load,
    top_m_s2,
    towards,
    turning_jerk_m_s3,
    usable_jerk_m_s3,
)
from vip_core.estimator.state import (
    CLIMB,
    DESCENT,
    FEEDFORWARD,
    RATE,
    SECTORS,
    SPEED,
    SUSPECTED,
    TRUST,
    VERTICAL_LAG,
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
    weighted,
)
from vip_core.profile.caps import Limits, sloped_cap
from vip_core.profile.course import Course
from vip_core.profile.memory import FIRST_EFFORT

# A lag turns a reversal of the acceleration into an error of about a·lag²/4, which is allowed this
# share of the radius. It shrinks, at most to a quarter, where the model misses more than a tenth.
_LAG_ERROR_RADII, _ASTRAY_SHARE, _LEAST_ERROR_SHARE = 0.19, 0.1, 0.25
# Where thrust has not run out yet, a turn asks for more than was shown. Should that be all that
# there is, the excess acts for the lag and for the time that it takes to notice.
_STEP_RADII, _NOTICING_S = 0.3, 0.3
# At most this share, and less of a weak vehicle's thrust, since it takes longer to slow down.
_STEP_SHARE, _STRONG_M_S2 = 0.14, 8.0
# Times a slung load: the thrust that holding its swing takes, and the error that is left of it.
_SWING_SHARE, _SWING_ERROR_SHARE = 0.6, 1.2
# Reversing this acceleration swings a load up to the horizontal. A light one may be swung harder.
_TAUT_G, _HARMLESS_LOAD_G = 0.6, 0.06
_KEPT_M_S2 = 0.2  # besides its share, since a weak vehicle meets the same gusts as a strong one
_NET_SHARE = 1.07  # a plan counts on so much more than the net acceleration shown, which is noisy
# Far less of it than of thrust means that the autopilot limits it, and that needs a reserve too.
_NET_POWER = 1.3
_BRAKING_SHARE = 0.95  # braking begins a little late, since it is eased in
_STOPPING_SHARE = 0.88  # of the most shown: an autopilot may limit the acceleration, drag and all
# Where laps had little error, a plan goes a further step for each unit of effort, towards the
# thrust that earlier flights suggest. The first sign of strain, in any direction, ends that.
_HOPELESS_MET = 0.2
_HOPED_STEP_PER_S2 = 1.2  # times the radius: the least step, which is that for PX4's lag
_CAP_SHARE = 0.95  # of the cap on the acceleration; the rest is left for corrections
_DRAG_SHARE = 0.7  # of a force that helps to brake; the wind may drop
_GUST_SIGMAS = 2.0
_STALE_SHARE = 0.15  # of a remembered force, by which it may be off on this lap
_TURN_IN_S = 0.5  # the tracker rounds off a change of curvature that is briefer
_MOST_JERK_EFFORT = 1.2  # where the error is small, a turn may take the jerk that is kept back
_FULL_FEEDFORWARD = 0.75  # with this much, a turn needs no lead of the velocity command
# The rotors need the rest to hold the attitude. Asked for more than gravity, a vehicle turns over.
MOST_SINKING_M_S2 = 0.6 * GRAVITY_M_S2
# A height loop that is not fitted may be half as stiff as is assumed. Over a crest, a velocity
# command alone then gets only half of the 0.6 g that the tracker asks for at most.
_UNFITTED_SINKING_M_S2 = 0.3 * GRAVITY_M_S2
_VERTICAL_STEP_PER_S = 0.42  # times the radius: a second of a clipped climb stays inside the tube
# Until its lag is known: the speed from which the most sluggish vehicle stops inside the tube.
_TRIAL_PER_S, _TRIAL_M_S = 2.0, 2.0
_RETEST_S = 25.0  # over which the rate that is tried creeps up past a cap: about a short lap
_RETEST_SHARES = (0.2, 0.1, 0.1)  # how far, for the speed, the climb and the descent
_LEAST_SHARE = 0.3  # of the thrust, whatever the forces: the vehicle has to get through
SLOWEST_M_S = 0.3  # slower than this, progress cannot be told from drift


@compilable
def usable_thrust(estimate: Estimate, course: Course, radius_m: float, usable_m_s2: Floats) -> None:
    """Write the thrust that a plan may count on, by sector."""
    reach, met, known = estimate.reach_m_s2, estimate.met, 0.0
    for sector in range(SECTORS):
        known = max(known, min(met[sector] / SUSPECTED, 1.0))
    step_m_s2 = _step_m_s2(estimate, radius_m)
    ceiling_m_s2 = course.thrust_share * top_m_s2(estimate)
    unswung, taut_m_s2 = 1.0 / (1.0 + _SWING_SHARE * slung_load(estimate)), swinging_m_s2(estimate)
    for sector in range(SECTORS):
        share = _STEP_SHARE * min(reach[sector] / _STRONG_M_S2, 1.0)
        tried_m_s2 = reach[sector] + min(step_m_s2, share * reach[sector])
        kept_m_s2 = course.thrust_share * reach[sector]
        own_m_s2 = tried_m_s2 + min(met[sector] / SUSPECTED, 1.0) * (kept_m_s2 - tried_m_s2)
        # Once it has run out in one direction, no other is tried beyond the best.
        limited_m_s2 = min(own_m_s2, ceiling_m_s2) - min(_KEPT_M_S2, 0.1 * reach[sector])
        own_m_s2 += known * (limited_m_s2 - own_m_s2)
        usable_m_s2[sector] = min(unswung * own_m_s2, taut_m_s2)


@compilable
def _step_m_s2(estimate: Estimate, radius_m: float) -> float:
    return _STEP_RADII * radius_m / (lag_s(estimate, 2 * SMALL_STEP_M_S2) + _NOTICING_S) ** 2


@compilable
def agile_m_s2(estimate: Estimate, radius_m: float) -> float:
    """The most acceleration that the vehicle can reverse without leaving the line."""
    share = clipped(_ASTRAY_SHARE / max(astray(estimate), TINY), _LEAST_ERROR_SHARE, 1.0)
    share /= 1.0 + _SWING_ERROR_SHARE * slung_load(estimate)
    late_s: float = lag_s(estimate, 0.0) + lag_error_s(estimate) + 0.5 * estimate.usual_step_s
    return 4.0 * share * _LAG_ERROR_RADII * radius_m / late_s**2


@compilable
def swinging_m_s2(estimate: Estimate) -> float:
    """The most acceleration at which the cable of a slung load stays taut."""
    return GRAVITY_M_S2 * max(_TAUT_G, _HARMLESS_LOAD_G / max(slung_load(estimate), TINY))


@compilable
def rate_limits(estimate: Estimate, course: Course, radius_m: float) -> Limits:
    """The user's caps, the autopilot's, and one step past the climb and the descent flown."""
    flown_m_s, step_m_s = estimate.flown_m_s, _VERTICAL_STEP_PER_S * radius_m
    trial_m_s = max(_TRIAL_PER_S * radius_m, _TRIAL_M_S) if estimate.on_trial else math.inf
    return Limits(
        min(course.limits.speed_m_s, _retested(estimate, SPEED), trial_m_s),
        min(course.limits.climb_m_s, _retested(estimate, CLIMB), flown_m_s[CLIMB] + step_m_s),
        min(course.limits.descent_m_s, _retested(estimate, DESCENT), flown_m_s[DESCENT] + step_m_s),
    )


@compilable
def _retested(estimate: Estimate, kind: int) -> float:
    past = _RETEST_SHARES[kind] * min(estimate.cap_age_s[kind] / _RETEST_S, 1.0)
    cap_m_s: float = estimate.cap_m_s[kind] * (1.0 + past)
    return cap_m_s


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
    cells, jerk = len(places) - 1, usable_jerk_m_s3(estimate)
    most_m_s3 = turning_jerk_m_s3(estimate)
    # A turn that is made by the velocity command takes part of the cap on it.
    unfed = max(1.0 - course.feedforward * mean[FEEDFORWARD] / _FULL_FEEDFORWARD, 0.0)
    net = _NET_SHARE * (estimate.net_m_s2 / top_m_s2(estimate)) ** _NET_POWER
    net = min(net, math.sqrt(_NET_SHARE))
    speed, agile_per_s2 = 0.0, agile_m_s2(estimate, 1.0)
    if not track.closed:
        speed_m_s[last] = 0.0
    for point in range(last - 1, first - 1, -1):
        index = point % cells
        place, limits = places[index], rate_limits(estimate, course, track.radius_m[index])
        agile = place.effort * agile_per_s2 * track.radius_m[index]
        most_m_s2 = min(_CAP_SHARE * course.most_m_s2, agile)
        square = _before(estimate, course, usable_m_s2, index, speed, net, most_m_s2)
        turning_m_s3 = min(jerk * min(place.effort, _MOST_JERK_EFFORT), most_m_s3)
        square = _within_jerk(course, index, square, turning_m_s3)
        if estimate.unfitted[VERTICAL_LAG] > 0.0:
            crest_per_m = max(-unfed * place.curvature_per_m[2], TINY)
            square = min(square, _UNFITTED_SINKING_M_S2 / crest_per_m)
        lead_s_m = norm(vector(place.curvature_per_m)) * unfed / mean[RATE]
        cap_m2_s2 = limits.speed_m_s**2
        if unfed > 0.0:
            cap_m2_s2 *= 2.0 / (1.0 + math.sqrt(1.0 + 4.0 * cap_m2_s2 * lead_s_m**2))
        speed = min(math.sqrt(min(square, cap_m2_s2)), max(place.ceiling_m_s, SLOWEST_M_S))
        speed = min(speed, sloped_cap(track.tangents[index, 2], limits), track.speed_cap_m_s[index])
        speed_m_s[index] = speed
    if track.closed:
        speed_m_s[cells] = speed_m_s[0]


@compilable
def _before(
    estimate: Estimate,
    course: Course,
    usable_m_s2: Floats,
    index: int,
    speed: float,
    net: float,
    most_m_s2: float,
) -> float:
    """The square of the speed at which a cell can be turned in, and left at `speed`.

    `net` is the share of the thrust that has shown as acceleration, whatever wind there was.
    """
    place, tangent = course.places[index], row(course.track.tangents, index)
    bend, force_m_s2 = vector(place.curvature_per_m), vector(place.force_m_s2)
    curvature = max(norm(bend), TINY)
    side_rad = math.copysign(0.5 * math.pi, tangent[0] * bend[1] - tangent[1] * bend[0])
    scatter_m2_s4 = place.scatter_m_s2**2
    scatter_m2_s4 = estimate.scatter_m2_s4 if math.isnan(scatter_m2_s4) else scatter_m2_s4
    gust_m_s2 = _GUST_SIGMAS * math.sqrt(scatter_m2_s4 + (_STALE_SHARE * norm(force_m_s2)) ** 2)
    turning_m_s2 = towards(usable_m_s2, place.heading_rad + side_rad)
    turning_m_s2 = _less_gusts(turning_m_s2, gust_m_s2, course.thrust_share)
    braking_m_s2 = towards(usable_m_s2, place.heading_rad + math.pi)
    braking_m_s2 = _less_gusts(braking_m_s2, gust_m_s2, course.thrust_share)
    trust = clipped(estimate.means[TRUST], 0.0, 1.0)
    outside_m_s2 = add(vector(estimate.lasting_m_s2), force_m_s2, trust)
    outside_m_s2 = minus(outside_m_s2, drag_m_s2(estimate, scaled(tangent, speed)))
    outside_m_s2 = weighted(outside_m_s2, 1.0, 0.0)

    inward_m_s2 = max(dot(outside_m_s2, bend) / curvature, (_LEAST_SHARE - 1.0) * turning_m_s2)
    turning_m_s2 = min(turning_m_s2 + inward_m_s2, most_m_s2, net * turning_m_s2)
    hoped_m_s2 = min(estimate.hoped_m_s2, most_m_s2, swinging_m_s2(estimate))
    step_m_s2 = _hopeful_step_m_s2(estimate, course, index)
    turning_m_s2 += clipped(hoped_m_s2 - turning_m_s2, 0.0, step_m_s2)
    # Going over a crest unloads the thrust that turns and brakes a multirotor.
    crest_per_m, level_per_m = max(-bend[2], TINY), math.hypot(bend[0], bend[1])
    sinking_m_s2 = min(crest_per_m * speed**2, MOST_SINKING_M_S2)
    carried = 1.0 - sinking_m_s2 / GRAVITY_M_S2
    turning = math.hypot(level_per_m, max(bend[2], 0.0)) * speed**2 / turning_m_s2
    curvature = max(curvature, level_per_m + crest_per_m * turning_m_s2 / GRAVITY_M_S2)

    spare = math.sqrt(max(carried**2 - turning**2, 0.0))
    helping_m_s2 = -dot(outside_m_s2, tangent) - drag_error_m_s2(estimate, speed)
    helping_m_s2 = min(helping_m_s2, _DRAG_SHARE * helping_m_s2)
    slowing_m_s2 = min(
        max(spare * braking_m_s2 + helping_m_s2, _LEAST_SHARE * spare * braking_m_s2),
        spare * most_m_s2 + max(helping_m_s2, 0.0),
        # Drag slows even a turn that takes all thrust.
        (0.1 + 0.9 * spare) * min(net * braking_m_s2, course.most_m_s2),
    )
    slowing_m_s2 = min(slowing_m_s2, _STOPPING_SHARE * estimate.net_m_s2)
    # Slowing down in a climb is sinking too.
    falling_m_s2 = max(MOST_SINKING_M_S2 - sinking_m_s2, _LEAST_SHARE * MOST_SINKING_M_S2)
    slowing_m_s2 = min(slowing_m_s2, falling_m_s2 / max(tangent[2], TINY))
    gained_m2_s2 = 2.0 * course.track.spacing_m * _BRAKING_SHARE * slowing_m_s2
    return min(speed**2 + gained_m2_s2, turning_m_s2 / curvature, MOST_SINKING_M_S2 / crest_per_m)


@compilable
def _hopeful_step_m_s2(estimate: Estimate, course: Course, index: int) -> float:
    """Each flight shows its thrust anew, and a short route alone would never ask for much."""
    place = course.places[index]
    met = max(
        towards(estimate.met, place.heading_rad), towards(estimate.met, place.heading_rad + math.pi)
    )
    hope = max(place.effort - FIRST_EFFORT, 0.0) * max(1.0 - met / _HOPELESS_MET, 0.0)
    radius_m = course.track.radius_m[index]
    step_m_s2: float = hope * max(_step_m_s2(estimate, radius_m), _HOPED_STEP_PER_S2 * radius_m)
    return step_m_s2


@compilable
def _within_jerk(course: Course, index: int, square: float, jerk: float) -> float:
    """The square of a speed, lowered to what the change of the curvature allows."""
    track, places, cells = course.track, course.places, len(course.places) - 1
    half = int(0.5 * _TURN_IN_S * math.sqrt(square) / track.spacing_m) + 1
    behind, ahead = (index - half) % cells, (index + half) % cells
    if not track.closed:
        behind, ahead = max(index - half, 0), min(index + half, cells)
    twist = minus(vector(places[ahead].curvature_per_m), vector(places[behind].curvature_per_m))
    twist_per_m2 = norm(twist) / (2 * half * track.spacing_m)
    if twist_per_m2**2 * square**3 > jerk**2:
        square = (jerk / twist_per_m2) ** (2 / 3)
    return square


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


@compilable
def lowest_speed(track: Track, speed_m_s: Floats, from_m: float, to_m: float) -> float:
    """At the grid points between two arc lengths."""
    cells, lowest_m_s = len(speed_m_s) - 1, math.inf
    for point in range(math.ceil(from_m / track.spacing_m), math.ceil(to_m / track.spacing_m)):
        if track.closed or 0 <= point < cells:
            lowest_m_s = min(lowest_m_s, speed_m_s[point % cells])
    return lowest_m_s
