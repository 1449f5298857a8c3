"""From the acceleration that is wanted to the command that the vehicle will turn into it."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable
from vip_core.control.plan import Plan
from vip_core.control.saturation import steering_first
from vip_core.geometry.vector import (
    TINY,
    ZERO,
    Vector,
    add,
    clipped,
    dot,
    minus,
    saturated,
    weighted,
    yawed,
)
from vip_core.vehicle.dynamics import Response

# The pace waits for a vehicle that is this much slower than expected. It is over what gusts and a
# rough fit cause, and keeps a saturated vehicle visibly saturated, so that its limit is measured.
LONGEST_DEFICIT_M_S = 0.8
_PULL_S = 0.2  # in which the jerk builds the strongest pull up: no longer than a usual lag
_WAITING_S = 0.15  # about a lag, so that the push fades as quickly as the vehicle can follow


class Wish(NamedTuple):
    """What a controller asks for."""

    turn_m_s2: Vector
    route_m_s2: Vector  # the turn, the change of pace and the drag
    correction_m_s2: Vector
    gain_m_s2: float  # the rate of the pace
    tangent: Vector
    deficit_m_s: float  # how much slower the vehicle is than expected


class Drive(NamedTuple):
    """What has been asked so far."""

    pace_m_s: float  # the speed that is being asked for
    gain_m_s2: float  # its rate
    expected_m_s: float  # the speed that the vehicle should have by now, given its lag
    wound_m: Vector  # what our lead has added to the autopilot's integrator
    velocity_m_s: Vector  # the command
    acceleration_m_s2: Vector


@compilable
def steady_drive(pace_m_s: float, velocity_m_s: Vector) -> Drive:
    return Drive(pace_m_s, 0.0, pace_m_s, ZERO, velocity_m_s, ZERO)


@compilable
def steering(plan: Plan, error_m: Vector, sliding_m_s: Vector) -> Vector:
    """The acceleration that takes an error and its rate back to zero."""
    level_damping, level_spring, upright_damping, upright_spring = feedback_gains(plan)
    pull_m_s2 = weighted(error_m, -level_spring, -upright_spring)
    if plan.horizontal.measured:
        # Behind a jerk limit a strong pull arrives late, and would swing the vehicle to and fro.
        pull_m_s2 = saturated(pull_m_s2, _PULL_S * plan.trusted_m_s3)
    return minus(pull_m_s2, weighted(sliding_m_s, level_damping, upright_damping))


@compilable
def with_drag(plan: Plan, wanted_m_s2: Vector, heading: Vector, speed_m_s: float) -> Vector:
    drag_per_s = weighted(heading, plan.horizontal.drag_per_s, plan.vertical.drag_per_s)
    return add(wanted_m_s2, drag_per_s, speed_m_s)


@compilable
def actuate(
    plan: Plan, before: Drive, wish: Wish, reported_m_s: Vector, forward_m_s: float, step_s: float
) -> Drive:
    """Invert the measured response and distortion. All terms share one saturation."""
    level, upright = plan.horizontal, plan.vertical
    frame_rad, heading_rad = plan.distortion.frame_rad, plan.distortion.heading_rad
    # The first lap changes speed by velocity alone, which shows the two inputs' effects apart.
    fed_m_s2 = wish.route_m_s2 if level.measured else wish.turn_m_s2
    fed_m_s2 = weighted(fed_m_s2, _feed_gain(plan, level), _feed_gain(plan, upright))

    # What the acceleration input will not deliver has to come from leading the velocity.
    rest_m_s2 = minus(wish.route_m_s2, weighted(fed_m_s2, level.feedforward, upright.feedforward))
    wound_m_s2 = weighted(before.wound_m, level.integral_per_s2, upright.integral_per_s2)
    level_s, upright_s = 1.0 / level.rate_per_s, 1.0 / upright.rate_per_s
    lead_m_s = weighted(minus(rest_m_s2, wound_m_s2), level_s, upright_s)
    correction_m_s = weighted(wish.correction_m_s2, level_s, upright_s)
    command_m_s = add(reported_m_s, yawed(add(lead_m_s, correction_m_s, 1.0), -heading_rad), 1.0)
    limited_m_s = command_m_s
    if not level.measured:
        # Its loop may be far stiffer than assumed, and a step would then flip the vehicle.
        last_m_s = yawed(before.velocity_m_s, frame_rad)
        change_m_s = saturated(minus(command_m_s, last_m_s), plan.probe_m_s2 * step_s)
        limited_m_s = add(last_m_s, change_m_s, 1.0)
    limited_m_s = steering_first(limited_m_s, wish.tangent, plan.limits, forward_m_s)

    # The pace must not run away from a vehicle that the caps hold back.
    withheld_m_s = minus(command_m_s, limited_m_s)
    granted_m_s2 = wish.gain_m_s2
    if not plan.feedforward and level.measured:
        granted_m_s2 -= level.rate_per_s * max(dot(withheld_m_s, wish.tangent), 0.0)
    pace_m_s = before.pace_m_s + granted_m_s2 * min(step_s, 0.15)
    settled = 1.0 - math.exp(-step_s / (level.lag_s + 0.5 * step_s))
    expected_m_s = before.expected_m_s + settled * (pace_m_s - before.expected_m_s)
    # A correction is not counted as winding, so neither is the part of it that was withheld.
    corrected = dot(correction_m_s, withheld_m_s) / max(dot(withheld_m_s, withheld_m_s), TINY)
    winding_m_s = add(lead_m_s, withheld_m_s, clipped(corrected, 0.0, 1.0) - 1.0)
    wound_m = add(before.wound_m, winding_m_s, step_s)
    gain_m_s2, excess_m_s = wish.gain_m_s2, wish.deficit_m_s - LONGEST_DEFICIT_M_S
    if level.measured and excess_m_s > 0.0 and pace_m_s > 0.0:
        # Nor from one that a limit of its own holds back: feed-forward would push it past the
        # autopilot's cap, and wind up the integrator against it.
        waited_m_s = min(excess_m_s * (1.0 - math.exp(-step_s / _WAITING_S)), pace_m_s)
        pace_m_s, expected_m_s = pace_m_s - waited_m_s, expected_m_s - waited_m_s
        gain_m_s2 = min(gain_m_s2, max(gain_m_s2 - waited_m_s / _WAITING_S, 0.0))
    sent_m_s, sent_m_s2 = yawed(limited_m_s, -frame_rad), yawed(fed_m_s2, -frame_rad - heading_rad)
    return Drive(pace_m_s, gain_m_s2, expected_m_s, wound_m, sent_m_s, sent_m_s2)


@compilable
def feedback_gains(plan: Plan) -> tuple[float, float, float, float]:
    """Damping in 1/s and stiffness in 1/s², level and then upright."""
    level, upright = plan.horizontal, plan.vertical
    # Flat routes say little about the vertical lag, and too short a guess would be unstable.
    return _gains(level, level.lag_s) + _gains(upright, max(upright.lag_s, level.lag_s))


@compilable
def _gains(response: Response, lag_s: float) -> tuple[float, float]:
    """As high as the lag allows with a wide margin."""
    rate_per_s = response.rate_per_s
    if not response.measured:
        return 1.2 * rate_per_s, 0.95 * rate_per_s
    damping_per_s = clipped(min(0.8 / lag_s, 4.0), rate_per_s, 1.8 * rate_per_s)
    return damping_per_s, damping_per_s * min(0.4 * damping_per_s, 0.32 / lag_s, 1.6)


@compilable
def _feed_gain(plan: Plan, response: Response) -> float:
    return 1.0 / max(response.feedforward, 0.75) if plan.feedforward else 0.0
