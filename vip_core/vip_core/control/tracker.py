"""The tracker: the command that gives the line's own acceleration, and takes the error back."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.control.feedback import coming_error_m, feedback, gains_of, with_lead
from vip_core.control.saturation import steering_first
from vip_core.estimator.figures import (
    drag_m_s2,
    jerk_m_s3,
    lag_s,
    load_m_s2,
    reversing_jerk_m_s3,
    towards,
    usable_jerk_m_s3,
    vector_at,
)
from vip_core.estimator.state import (
    COMPASS,
    DELAY,
    FEEDFORWARD,
    FRAME,
    INTEGRATOR,
    LOAD,
    OVERSHOOT_M_S,
    RATE,
    SPEED,
    SUSPECTED,
    THRUST,
    TRUST,
    VERTICAL_LAG,
    Estimate,
)
from vip_core.estimator.update import prediction_steps
from vip_core.geometry.line import Line, shape_at
from vip_core.geometry.track import cell_at, length_of, speed_cap_at, tangent_at, value_at
from vip_core.geometry.vector import (
    GRAVITY_M_S2,
    TINY,
    ZERO,
    Vector,
    across,
    add,
    clipped,
    dot,
    minus,
    norm,
    saturated,
    scaled,
    store,
    unit,
    vector,
    weighted,
    yawed,
)
from vip_core.profile.course import Course, remembered_m_s2
from vip_core.profile.memory import FIRST_EFFORT
from vip_core.profile.planner import (
    MOST_SINKING_M_S2,
    agile_m_s2,
    lowest_speed,
    speed_at,
    swinging_m_s2,
)

Reference = Any  # a record of `REFERENCE`
REFERENCE = np.dtype(
    [
        ("speed_m_s", np.float64),  # that is being asked for
        ("rate_m_s2", np.float64),
        ("expected_m_s", np.float64),  # what the vehicle should have by now, given its lag
        ("granted_m_s2", np.float64),  # the part of that rate which the caps let through
        ("stop_m", np.float64),  # the arc length at which to stand and wait, or infinite
        ("pull_m_s2", np.float64, 3),  # the part of the correction that has taken effect
        ("command_m_s", np.float64, 3),
        ("command_m_s2", np.float64, 3),
    ],
    align=True,
)

_EASING_S = 0.08  # a jolt can saturate an attitude loop, so changes of speed are eased in
_PURSUIT_S = 0.2  # onto the profile; over twice the easing, or the reference would ring
# With more jerk than this both are shorter, down to this share and to so many samples.
_EASED_M_S3, _MOST_HASTE, _EASING_STEPS = 45.0, 0.5, 2.0
ARRIVAL_PER_S = 4.0  # times the distance left: it governs only the last half metre or so
_STOPPING_JERKS = 3.0  # v³ over jerk·distance², of which 4.5 would take all of the jerk
_BACKING_M_S = 0.5  # towards an end that was overshot
_HOLDING_M_S = 1.0  # a command of less could not hold a place against wind and estimate drift
_LONGEST_DEFICIT_M_S = 0.8  # the reference waits for a vehicle that is so much slower than it
LONGEST_STEP_S = 0.15  # over a longer gap in the odometry, the reference does not run ahead
# Speeding up asks for this many times the thrust that was shown: until it runs out, and after.
TEST_SHARE, _RETEST_SHARE = 1.8, 1.2
_SIDEWAYS_LOSS_PER_S2 = 0.5  # times the radius: cornering that a failed test may cost
_MOST_DRAG_SHARE = 1.35  # thrust over the acceleration shown; a fit that finds more has erred
_STRAIGHT_AGILITY = 1.5  # an error along the route is harmless, so a lag allows more there
# Even in a turn that needs all of the thrust: speeding up shows more, and slowing down frees some.
_LEAST_SPEEDING_SHARE, _LEAST_BRAKING_SHARE, _BRAKING_SHARE = 0.15, 0.5, 1.1
# Of the acceleration shown. An autopilot may limit that, drag and all, and the turn would suffer.
_NET_BRAKING_SHARE = 1.2
_MOST_VERTICAL_M_S2 = 0.5 * GRAVITY_M_S2  # any multirotor has it, up and down
_JERK_TEST_SHARE = 5.0  # speeding up on a straight tests the jerk as it does the thrust
# Pitching in a bank of over 25° also takes yaw torque, of which a multirotor has little. It gets
# this share of the jerk that was shown, or what any autopilot takes.
_BANKED_M_S2, _BANKED_SHARE, _BANKED_M_S3 = 4.5, 0.7, 10.0
_STRAIGHT_JERK_SHARE, _LEAST_JERK_SHARE = 0.3, 0.4  # what turning takes there, and always leaves
_LEAST_FALLING_SHARE = 0.7  # and leaves for braking, or the next turn would be entered too fast
_FOLLOWING_JERK_SHARE = 1.5  # a robot has to take up braking sooner than the one ahead did
_APEX_SHARE = 1.4  # round a smooth apex, the profile changes by less within a preview
_PREVIEWS = 6  # of the profile, over the time that it takes to go from thrust to braking
_LOOKAHEAD_SHARE = 0.86  # of the lag, since a first-order one delays a turn by less than itself
_SWING_SHARE = 0.8  # of a load's pull is cancelled; yielding to the rest damps the swing
_LOAD_TEST_SHARE = 1.2  # of what its cable allows, or the thrust could never be shown
_ARRIVAL_SHARE = 1.2  # of the damping: the arrival is a loop round the same lag
# The curvature is averaged over most of a lag, and sharpened by what a wider average would lose.
_SPAN_SHARE, _WIDE_SPANS, _SHARPENING = 0.7, 2.5, 0.18
_WEAKEST_FEEDFORWARD = 0.6  # a weaker one is only partly made up for
_MOST_UNFED_SHARE = 0.4  # of speeding up, left to the velocity command while the rate is unsure
_MOST_OVERDRIVE = 0.04  # of an acceleration. A little shows sooner that the thrust has run out
_MOST_TRUST = 3.0  # in a remembered force, which grows with the wind and with the speed


class Measurement(NamedTuple):
    """The vehicle's state, relative to its line."""

    arc_m: float
    radius_m: float  # from the line to the wall
    offset_m: Vector  # from the track to the vehicle
    error_m: Vector  # from the line to the vehicle
    cross_track_m_s: Vector
    speed_m_s: float  # the rate of the arc length


class Situation(NamedTuple):
    """What the caller knows beyond the vehicle and its line."""

    allowed_share: float  # of the profile's speed
    repulsion_m_s2: Vector  # from neighbours and the wall
    past_anchor_m: float  # along the line, for a robot that holds its place
    most_m_s2: float  # the reference acceleration that the robots ahead allow


@compilable
def track(
    estimate: Estimate,
    course: Course,
    lane: Line,
    speed_m_s: Floats,
    reference: Reference,
    seen: Measurement,
    now: Situation,
    velocity_m_s: Vector,
    step_s: float,
) -> None:
    """Advance `reference` by a step, and write the command to it."""
    gains = gains_of(estimate, coming_error_m(seen.error_m, seen.cross_track_m_s))
    line, level = course.track, gains[0]
    tangent = tangent_at(line, seen.arc_m)
    predicted_m_s = seen.speed_m_s + reference.speed_m_s - reference.expected_m_s

    # A command acts one lag from now, so it is worked out for where the vehicle will be then.
    lookahead_s = _LOOKAHEAD_SHARE * (level.lag_s + 0.5 * step_s)
    lookahead_m = 0.5 * lookahead_s * (seen.speed_m_s + predicted_m_s)
    ahead_m = seen.arc_m + dot(seen.offset_m, tangent) + lookahead_m
    span_m = max(lookahead_m, 2.0 * _EASING_S * seen.speed_m_s) * _SPAN_SHARE
    # Behind the tip of a reversal, the line leads the other way.
    shaped_m, span_m = max(ahead_m, seen.arc_m + 0.5 * line.spacing_m * (span_m < 0.0)), abs(span_m)
    along, bend = shape_at(line, lane, shaped_m, span_m)
    bend = add(
        bend, minus(bend, shape_at(line, lane, shaped_m, _WIDE_SPANS * span_m)[1]), _SHARPENING
    )
    vertical_s = estimate.means[DELAY] + estimate.means[VERTICAL_LAG] + 0.5 * step_s
    rise = shape_at(line, lane, seen.arc_m + vertical_s * seen.speed_m_s, span_m)[1][2]
    turn_m_s2 = scaled((bend[0], bend[1], rise), max(predicted_m_s, 0.0) ** 2)
    reach_m_s2 = towards(estimate.reach_m_s2, math.atan2(turn_m_s2[1], turn_m_s2[0]))
    turn_m_s2 = saturated(turn_m_s2, _RETEST_SHARE * reach_m_s2)

    deficit_m_s = reference.expected_m_s - seen.speed_m_s
    slip_m_s = add(seen.cross_track_m_s, tangent, -deficit_m_s)
    error_m = add(seen.error_m, tangent, now.past_anchor_m)
    correction_m_s2 = add(feedback(gains, error_m, slip_m_s), now.repulsion_m_s2, 1.0)
    correction_m_s2 = with_lead(level, correction_m_s2, reference.pull_m_s2, step_s)
    # A vehicle with a slung load answers at first as if it had none.
    own = 1.0 / (1.0 + estimate.means[LOAD])
    firm = min(level.rate_per_s / estimate.firm_per_s, 1.0)
    correction_m_s2 = weighted(correction_m_s2, own * firm, 1.0)
    steady_m_s2 = weighted(vector(estimate.steady_m_s2), own, 1.0)
    trust = clipped(estimate.means[TRUST], -1.0, _MOST_TRUST)
    # It goes by the velocity command: the memory of a feed-forward that is ignored would only grow.
    placed_m_s2 = weighted(remembered_m_s2(course, ahead_m), own * trust, trust)
    air_m_s2 = weighted(drag_m_s2(estimate, scaled(along, predicted_m_s)), own, 1.0)
    swing_m_s2 = minus(load_m_s2(estimate, level.lag_s), add(turn_m_s2, along, reference.rate_m_s2))
    air_m_s2 = add(air_m_s2, weighted(swing_m_s2, 1.0 - own, 0.0), _SWING_SHARE)

    # Until the thrust runs out, a steady force counts as it would have if the hover had held it.
    met = _sure(towards(estimate.met, math.atan2(along[1], along[0])))
    correction_m_s2 = minus(correction_m_s2, placed_m_s2)
    busy_m_s2 = add(add(turn_m_s2, correction_m_s2, 1.0), air_m_s2, 1.0)
    busy_m_s2 = add(busy_m_s2, steady_m_s2, -met)
    wanted_m_s2 = _onto_profile(estimate, course, speed_m_s, reference, now.allowed_share, ahead_m)
    held_up, wanted_m_s2 = now.most_m_s2 < wanted_m_s2, min(wanted_m_s2, now.most_m_s2)
    rate_m_s2 = _with_thrust_left(
        estimate, course, seen, unit(along), busy_m_s2, wanted_m_s2, held_up
    )
    rate_m_s2 = _eased(estimate, reference, rate_m_s2, tangent, held_up, step_s)
    route_m_s2 = add(turn_m_s2, along, rate_m_s2)

    # At a new speed, feed-forward could push the vehicle through an autopilot's cap.
    speeding_m_s2 = max(rate_m_s2, 0.0)
    unfed = clipped(predicted_m_s - estimate.flown_m_s[SPEED] - OVERSHOOT_M_S, 0.0, 1.0)
    unsure = min(level.rate_per_s / estimate.means[RATE] - 1.0, _MOST_UNFED_SHARE)
    room_m_s2 = level.rate_per_s * max(course.limits.speed_m_s - predicted_m_s, 0.0)
    unfed_m_s2 = max(unfed * speeding_m_s2, min(unsure * speeding_m_s2, room_m_s2))
    fed_m_s2 = add(add(route_m_s2, air_m_s2, 1.0), along, -unfed_m_s2)
    request_m_s2 = add(add(route_m_s2, air_m_s2, 1.0), minus(correction_m_s2, steady_m_s2), 1.0)
    withheld_m_s = _command(
        estimate, course, reference, seen, velocity_m_s, request_m_s2, fed_m_s2, route_m_s2
    )

    granted_m_s2 = rate_m_s2
    if rate_m_s2 > 0.0:
        granted_m_s2 = max(rate_m_s2 - level.rate_per_s * max(withheld_m_s, 0.0), 0.0)
    _advance(reference, rate_m_s2, granted_m_s2, deficit_m_s, level.lag_s, step_s)


@compilable
def _onto_profile(
    estimate: Estimate,
    course: Course,
    speed_m_s: Floats,
    reference: Reference,
    allowed_share: float,
    ahead_m: float,
) -> float:
    """The most acceleration that can still be taken back before the profile is crossed."""
    line, speed, rate_m_s2 = course.track, reference.speed_m_s, reference.rate_m_s2
    effort, most_m_s2 = course.places[cell_at(line, ahead_m)[0]].effort, math.inf
    jerk = reversing_jerk_m_s3(estimate, max(effort, 1.0))
    jerk *= clipped(effort / FIRST_EFFORT, _LEAST_JERK_SHARE, 1.0)
    eased_s, pursuit_s = _haste(estimate) * _EASING_S, _haste(estimate) * _PURSUIT_S
    soon_m, soon_m_s = ahead_m + eased_s * speed, speed + eased_s * rate_m_s2
    heading_rad = course.places[0].heading_rad
    reversal_s = (max(rate_m_s2, 0.0) + towards(estimate.reach_m_s2, heading_rad)) / jerk
    moving_m_s = max(soon_m_s, _BACKING_M_S)
    for part in range(_PREVIEWS):
        easing_s = reversal_s * part / (_PREVIEWS - 1)
        later_s = pursuit_s + easing_s
        mean_m_s = max(
            moving_m_s + 0.5 * rate_m_s2 * later_s - jerk * easing_s**2 / 6, _BACKING_M_S
        )
        there_m_s = allowed_share * speed_at(line, speed_m_s, soon_m + mean_m_s * later_s)
        most_m_s2 = min(most_m_s2, (there_m_s - soon_m_s + 0.5 * jerk * easing_s**2) / later_s)
    # The previews would pass over the tip of a sharp corner, and speed up before it.
    tip_m_s = lowest_speed(line, speed_m_s, ahead_m, soon_m + pursuit_s * moving_m_s)
    most_m_s2 = min(most_m_s2, (_APEX_SHARE * tip_m_s - soon_m_s) / pursuit_s)
    # Braking has to be eased out again by the time that the vehicle stands.
    easing_out_m_s2 = -math.sqrt(2.0 * usable_jerk_m_s3(estimate) * max(soon_m_s, 0.0)) - 0.5
    most_m_s2 = max(most_m_s2, easing_out_m_s2)
    end_m = reference.stop_m if line.closed else min(reference.stop_m, length_of(line))
    if end_m < math.inf:
        # A square-root approach has infinite gain at the end; this one settles, from either side.
        left_m, radius_m = end_m - soon_m, value_at(line, line.radius_m, end_m)
        # From further off, it is no quicker than a stop that the jerk allows.
        far_per_s = (_STOPPING_JERKS * jerk / max(left_m, TINY)) ** (1 / 3)
        near_per_s = min(ARRIVAL_PER_S, _ARRIVAL_SHARE * gains_of(estimate, 0.0)[0].damping_per_s)
        slope_per_s = near_per_s if far_per_s > near_per_s else 2 / 3 * far_per_s
        arrival_m_s = allowed_share * min(near_per_s, far_per_s) * left_m
        behind_m_s = max(arrival_m_s, -_BACKING_M_S) - soon_m_s
        pursuit_m_s2 = min(abs(behind_m_s) / pursuit_s, math.sqrt(jerk * abs(behind_m_s)))
        arriving_m_s2 = math.copysign(pursuit_m_s2, behind_m_s) - slope_per_s * soon_m_s
        if (soon_m_s < _HOLDING_M_S and left_m < radius_m) or left_m <= 0.0:
            most_m_s2 = arriving_m_s2
        else:
            most_m_s2 = min(most_m_s2, max(arriving_m_s2, easing_out_m_s2))
    return most_m_s2


@compilable
def _haste(estimate: Estimate) -> float:
    """The share of the easing and the pursuit that a vehicle with so much jerk needs."""
    sampled: float = _EASING_STEPS * estimate.usual_step_s / _EASING_S
    return min(max(_EASED_M_S3 / usable_jerk_m_s3(estimate), sampled, _MOST_HASTE), 1.0)


@compilable
def _with_thrust_left(
    estimate: Estimate,
    course: Course,
    seen: Measurement,
    along: Vector,
    busy_m_s2: Vector,
    wanted_m_s2: float,
    held_up: bool,
) -> float:
    """Thrust saturates as a whole, so asking for more than there is also weakens the turn."""
    forward_m_s2 = dot(busy_m_s2, along)
    sideways_m_s2 = norm(weighted(add(busy_m_s2, along, -forward_m_s2), 1.0, 0.0))
    asked_m_s2 = add(busy_m_s2, along, clipped(wanted_m_s2, -sideways_m_s2 - 1, sideways_m_s2 + 1))
    bearing_rad = math.atan2(asked_m_s2[1], asked_m_s2[0])
    reach_m_s2, met = towards(estimate.reach_m_s2, bearing_rad), towards(estimate.met, bearing_rad)
    reach_m_s2 = min(reach_m_s2, _MOST_DRAG_SHARE * estimate.net_m_s2)
    # Over a crest there is less thrust to tilt.
    reach_m_s2 *= 1.0 + clipped(busy_m_s2[2], -MOST_SINKING_M_S2, 0.0) / GRAVITY_M_S2
    test = TEST_SHARE + _sure(met) * (_RETEST_SHARE - TEST_SHARE)
    test_m_s2 = max(test * reach_m_s2, _RETEST_SHARE * estimate.hoped_m_s2)
    kept = 1.0 - _SIDEWAYS_LOSS_PER_S2 * seen.radius_m / max(sideways_m_s2, TINY)
    test_m_s2 = min(test_m_s2, reach_m_s2 / max(kept, TINY), course.most_m_s2)
    test_m_s2 = min(test_m_s2, _LOAD_TEST_SHARE * swinging_m_s2(estimate))
    # Where the error has been large, as under a swinging load, speeding up is gentler too.
    eased = min(course.places[cell_at(course.track, seen.arc_m)[0]].effort / FIRST_EFFORT, 1.0)
    test_m_s2 = min(test_m_s2, _STRAIGHT_AGILITY * eased * agile_m_s2(estimate, seen.radius_m))
    least_m_s2 = _LEAST_SPEEDING_SHARE * reach_m_s2
    speeding_m_s2 = _left(test_m_s2, sideways_m_s2, least_m_s2)
    braking_m_s2 = _BRAKING_SHARE * reach_m_s2
    braking_m_s2 = _left(braking_m_s2, sideways_m_s2, _LEAST_BRAKING_SHARE * braking_m_s2)
    if held_up:  # a robot ahead that has dropped out brakes with thrust that it never showed
        braking_m_s2 = max(braking_m_s2, speeding_m_s2)
    upright_m_s2 = _MOST_VERTICAL_M_S2 / max(abs(along[2]), TINY)
    # A stiff loop's correction is large and brief. Braking the reference for all of it would ring.
    speeding_m_s2 = clipped(speeding_m_s2 - forward_m_s2, -least_m_s2, upright_m_s2)
    if seen.speed_m_s < _HOLDING_M_S:
        speeding_m_s2 = max(speeding_m_s2, least_m_s2)
    braking_m_s2 = min(braking_m_s2 + max(forward_m_s2, 0.0), course.most_m_s2)
    if not held_up:
        net_m_s2 = _NET_BRAKING_SHARE * estimate.net_m_s2
        net_m_s2 = _left(net_m_s2, sideways_m_s2, _LEAST_BRAKING_SHARE * estimate.net_m_s2)
        braking_m_s2 = min(braking_m_s2, net_m_s2)
    return clipped(wanted_m_s2, -braking_m_s2, speeding_m_s2)


@compilable
def _sure(met: float) -> float:
    """From 0 for a limit that is only suspected to 1 for one that has just been met."""
    return max(met - SUSPECTED, 0.0) / (1.0 - SUSPECTED)


@compilable
def _left(whole: float, sideways: float, least: float) -> float:
    """Of a thrust or a jerk, for along the route."""
    return math.sqrt(max(whole**2 - sideways**2, least**2))


@compilable
def _eased(
    estimate: Estimate,
    reference: Reference,
    wanted_m_s2: float,
    tangent: Vector,
    held_up: bool,
    step_s: float,
) -> float:
    before_m_s2, jerk = reference.rate_m_s2, jerk_m_s3(estimate)
    gap_m_s2 = across(minus(vector(estimate.request_m_s2), vector_at(estimate, THRUST)), tangent)
    turning_m_s3 = norm(gap_m_s2) / (lag_s(estimate, norm(gap_m_s2)) - estimate.means[DELAY])
    straight = turning_m_s3 < _STRAIGHT_JERK_SHARE * jerk
    change_m_s2 = (wanted_m_s2 - before_m_s2) * (
        1.0 - math.exp(-step_s / (_haste(estimate) * _EASING_S))
    )
    rising_m_s3 = _left(jerk, turning_m_s3, _LEAST_JERK_SHARE * jerk)
    rising_m_s3 *= _JERK_TEST_SHARE if before_m_s2 >= 0.0 and straight else 1.0
    if norm(weighted(across(vector_at(estimate, THRUST), tangent), 1.0, 0.0)) > _BANKED_M_S2:
        rising_m_s3 = min(rising_m_s3, max(_BANKED_SHARE * estimate.shown_m_s3, _BANKED_M_S3))
    falling_m_s3 = _left(jerk, turning_m_s3, _LEAST_FALLING_SHARE * jerk)
    falling_m_s3 = _FOLLOWING_JERK_SHARE * jerk if held_up else falling_m_s3
    eased_m_s2: float = before_m_s2 + clipped(
        change_m_s2, -falling_m_s3 * step_s, rising_m_s3 * step_s
    )
    return eased_m_s2


@compilable
def _command(
    estimate: Estimate,
    course: Course,
    reference: Reference,
    seen: Measurement,
    velocity_m_s: Vector,
    request_m_s2: Vector,
    fed_m_s2: Vector,
    route_m_s2: Vector,
) -> float:
    """Invert the model. Returns the speed along the line that the caps withheld."""
    mean, (level, upright) = estimate.means, gains_of(estimate, 0.0)
    fed_gain = 1.0 / max(mean[FEEDFORWARD], _WEAKEST_FEEDFORWARD)
    fed_m_s2 = weighted(yawed(fed_m_s2, -mean[COMPASS]), fed_gain, 1.0)
    fed_m_s2 = fed_m_s2 if course.feedforward else ZERO
    request_m_s2 = (request_m_s2[0], request_m_s2[1], max(request_m_s2[2], -MOST_SINKING_M_S2))
    rest_m_s2 = minus(yawed(request_m_s2, -mean[COMPASS]), vector_at(estimate, INTEGRATOR))
    rest_m_s2 = minus(rest_m_s2, weighted(fed_m_s2, mean[FEEDFORWARD], 1.0))
    error_m_s = weighted(rest_m_s2, 1.0 / level.rate_per_s, 1.0 / upright.rate_per_s)
    # The model holds the velocity over each step of a prediction, and its figures allow for that.
    step_s = max(estimate.usual_step_s, TINY)
    twice_s = max(0.5 * step_s / prediction_steps(step_s) - _MOST_OVERDRIVE / mean[RATE], 0.0)
    late_s = mean[DELAY] + 0.5 * step_s - twice_s
    command_m_s = yawed(add(add(velocity_m_s, route_m_s2, late_s), error_m_s, 1.0), -mean[FRAME])
    tangent = tangent_at(course.track, seen.arc_m)
    forward_m_s = max(speed_cap_at(course.track, seen.arc_m), _HOLDING_M_S)
    limited_m_s = steering_first(command_m_s, tangent, course.limits, forward_m_s)
    store(reference.command_m_s, limited_m_s)
    store(reference.command_m_s2, yawed(fed_m_s2, -mean[FRAME]))
    return dot(minus(command_m_s, limited_m_s), tangent)


@compilable
def _advance(
    reference: Reference,
    rate_m_s2: float,
    granted_m_s2: float,
    deficit_m_s: float,
    lag: float,
    step_s: float,
) -> None:
    reference.rate_m_s2, reference.granted_m_s2 = rate_m_s2, granted_m_s2
    reference.speed_m_s += granted_m_s2 * min(step_s, LONGEST_STEP_S)
    settled = 1.0 - math.exp(-step_s / (lag + 0.5 * step_s))
    reference.expected_m_s += settled * (reference.speed_m_s - reference.expected_m_s)
    excess_m_s = deficit_m_s - _LONGEST_DEFICIT_M_S
    if excess_m_s > 0.0 and reference.speed_m_s > 0.0:
        waited_m_s = min(excess_m_s * settled, reference.speed_m_s)
        reference.speed_m_s -= waited_m_s
        reference.expected_m_s -= waited_m_s
