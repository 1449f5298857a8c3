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
    between,
    clipped,
    dot,
    minus,
    saturated,
    weighted,
    yawed,
)
from vip_core.vehicle.dynamics import Dynamics, Response, fed_gain, is_final

# The reference speed waits for a vehicle that is this much slower than expected. That is more than
# gusts and a rough fit cause, and keeps a saturated vehicle saturated, so its limit is measured.
LONGEST_DEFICIT_M_S = 0.8
_PULL_S = 0.2  # in which the jerk builds a gentle pull up: no longer than a usual lag
_SOFTENED_SHARE = 0.5  # of the stiffness, beyond that pull; with none, a steady force would win
_WAITING_S = 0.15  # about a lag, so that the demand fades as quickly as the vehicle can follow
# Until the response is measured, the loop is PX4's own (MPC_XY_P), with a little more damping.
_FIRST_POSITION_GAIN_PER_S, _FIRST_DAMPING_SHARE = 0.95, 1.2
# The damping is about the crossover frequency: 0.8/lag costs 45° of phase. It is never under the
# autopilot's own, nor so far above it, or so high, that estimator noise would use the thrust up.
_DAMPING_LAGS, _MOST_DAMPING_SHARE, _MOST_DAMPING_PER_S = 0.8, 1.8, 4.0
# Stiffness over damping is the loop's zero. At 0.4 of the crossover it costs 22°, and under 1.6 /s
# an error of a metre asks for no more than a usual vehicle has.
_CORNER_SHARE, _CORNER_LAGS, _MOST_CORNER_PER_S = 0.4, 0.32, 1.6
# Of speeding up, with a nominal response. The velocity command asks for the rest, so a vehicle that
# ignores feed-forward still keeps up.
_FED_SHARE = 0.5
LONGEST_STEP_S = 0.15  # over a longer gap in the odometry, the reference does not run ahead


class Demand(NamedTuple):
    """What a controller asks for."""

    turn_m_s2: Vector
    route_m_s2: Vector  # the turn, the change of speed and the drag
    correction_m_s2: Vector
    reference_m_s2: float  # the rate of the reference speed
    tangent: Vector
    deficit_m_s: float  # how much slower the vehicle is than expected


class ControllerState(NamedTuple):
    """What has been asked so far."""

    reference_m_s: float  # the speed that is being asked for
    reference_m_s2: float  # its rate
    expected_m_s: float  # the speed that the vehicle should have by now, given its lag
    integrator_m: Vector  # the velocity error that our commands have put into the autopilot's
    velocity_m_s: Vector  # the command
    acceleration_m_s2: Vector


@compilable
def steady_state(reference_m_s: float, velocity_m_s: Vector) -> ControllerState:
    return ControllerState(reference_m_s, 0.0, reference_m_s, ZERO, velocity_m_s, ZERO)


@compilable
def steering(vehicle: Dynamics, error_m: Vector, cross_track_m_s: Vector) -> Vector:
    """The acceleration that takes an error and its rate back to zero."""
    horizontal_damping, horizontal_spring, vertical_damping, vertical_spring = feedback_gains(
        vehicle
    )
    pull_m_s2 = weighted(error_m, -horizontal_spring, -vertical_spring)
    if vehicle.horizontal.measured:
        # Behind a jerk limit a strong pull arrives late, and would swing the vehicle to and fro.
        gentle_m_s2 = saturated(pull_m_s2, _PULL_S * vehicle.trusted_m_s3)
        pull_m_s2 = between(gentle_m_s2, pull_m_s2, _SOFTENED_SHARE)
    return minus(pull_m_s2, weighted(cross_track_m_s, horizontal_damping, vertical_damping))


@compilable
def with_drag(vehicle: Dynamics, wanted_m_s2: Vector, heading: Vector, speed_m_s: float) -> Vector:
    drag_per_s = weighted(heading, vehicle.horizontal.drag_per_s, vehicle.vertical.drag_per_s)
    return add(wanted_m_s2, drag_per_s, speed_m_s)


@compilable
def actuate(
    plan: Plan,
    before: ControllerState,
    demand: Demand,
    reported_m_s: Vector,
    forward_m_s: float,
    step_s: float,
) -> ControllerState:
    """Invert the measured response and distortion. All terms share one saturation."""
    vehicle = plan.vehicle
    horizontal, vertical = vehicle.horizontal, vehicle.vertical
    frame_rad, heading_rad = vehicle.distortion.frame_rad, vehicle.distortion.heading_rad
    # The first lap changes speed by velocity alone, which shows the two inputs' effects apart.
    fed_m_s2 = demand.route_m_s2 if horizontal.measured else demand.turn_m_s2
    if not vehicle.identifying:
        # Speeding up shows the thrust, which a velocity command under its cap cannot.
        fed_m_s2 = add(fed_m_s2, demand.tangent, _FED_SHARE * max(demand.reference_m_s2, 0.0))
    fed_m_s2 = weighted(
        fed_m_s2, fed_gain(horizontal, vehicle.feedforward), fed_gain(vertical, vehicle.feedforward)
    )

    # What the acceleration input will not deliver has to come from a velocity error.
    rest_m_s2 = minus(
        demand.route_m_s2, weighted(fed_m_s2, horizontal.feedforward, vertical.feedforward)
    )
    integrator_m_s2 = weighted(
        before.integrator_m, horizontal.integral_per_s2, vertical.integral_per_s2
    )
    horizontal_s, vertical_s = 1.0 / horizontal.rate_per_s, 1.0 / vertical.rate_per_s
    velocity_error_m_s = weighted(minus(rest_m_s2, integrator_m_s2), horizontal_s, vertical_s)
    correction_m_s = weighted(demand.correction_m_s2, horizontal_s, vertical_s)
    command_m_s = add(
        reported_m_s, yawed(add(velocity_error_m_s, correction_m_s, 1.0), -heading_rad), 1.0
    )
    limited_m_s = command_m_s
    if not horizontal.measured:
        # Its loop may be far stiffer than assumed, and a step would then flip the vehicle.
        last_m_s = yawed(before.velocity_m_s, frame_rad)
        change_m_s = saturated(minus(command_m_s, last_m_s), vehicle.excitation_m_s2 * step_s)
        limited_m_s = add(last_m_s, change_m_s, 1.0)
    limited_m_s = steering_first(limited_m_s, demand.tangent, plan.limits, forward_m_s)

    # The reference speed must not run away from a vehicle that the caps hold back.
    withheld_m_s = minus(command_m_s, limited_m_s)
    granted_m_s2 = demand.reference_m_s2
    if not vehicle.feedforward and is_final(vehicle):
        granted_m_s2 -= horizontal.rate_per_s * max(dot(withheld_m_s, demand.tangent), 0.0)
    reference_m_s = before.reference_m_s + granted_m_s2 * min(step_s, LONGEST_STEP_S)
    settled = 1.0 - math.exp(-step_s / (horizontal.lag_s + 0.5 * step_s))
    expected_m_s = before.expected_m_s + settled * (reference_m_s - before.expected_m_s)
    # A correction is not counted as winding, so neither is the part of it that was withheld.
    corrected = dot(correction_m_s, withheld_m_s) / max(dot(withheld_m_s, withheld_m_s), TINY)
    integrated_m_s = add(velocity_error_m_s, withheld_m_s, clipped(corrected, 0.0, 1.0) - 1.0)
    integrator_m = add(before.integrator_m, integrated_m_s, step_s)
    reference_m_s2, excess_m_s = demand.reference_m_s2, demand.deficit_m_s - LONGEST_DEFICIT_M_S
    if is_final(vehicle) and excess_m_s > 0.0 and reference_m_s > 0.0:
        # Nor from one that a limit of its own holds back: feed-forward would push it past the
        # autopilot's cap, and wind up the integrator against it.
        waited_m_s = min(excess_m_s * (1.0 - math.exp(-step_s / _WAITING_S)), reference_m_s)
        reference_m_s, expected_m_s = reference_m_s - waited_m_s, expected_m_s - waited_m_s
        reference_m_s2 = min(reference_m_s2, max(reference_m_s2 - waited_m_s / _WAITING_S, 0.0))
    sent_m_s, sent_m_s2 = yawed(limited_m_s, -frame_rad), yawed(fed_m_s2, -frame_rad - heading_rad)
    return ControllerState(
        reference_m_s, reference_m_s2, expected_m_s, integrator_m, sent_m_s, sent_m_s2
    )


@compilable
def feedback_gains(vehicle: Dynamics) -> tuple[float, float, float, float]:
    """Damping in 1/s and stiffness in 1/s², horizontal and then vertical."""
    horizontal, vertical = vehicle.horizontal, vehicle.vertical
    # Flat routes say little about the vertical lag, and too short a guess would be unstable.
    return _gains(horizontal, horizontal.lag_s) + _gains(
        vertical, max(vertical.lag_s, horizontal.lag_s)
    )


@compilable
def _gains(response: Response, lag_s: float) -> tuple[float, float]:
    """The cross-track loop is a double integrator behind the lag.

    The phase margin is over 40° on PX4's default tuning. It is at least 25°, with a gain margin of
    2.8, wherever the velocity loop itself is well damped (rate·lag ≤ 0.8). The loop stays stable
    if the lag is half as long again as the measured one.
    """
    rate_per_s = response.rate_per_s
    if not response.measured:
        return _FIRST_DAMPING_SHARE * rate_per_s, _FIRST_POSITION_GAIN_PER_S * rate_per_s
    damping_per_s = min(_DAMPING_LAGS / lag_s, _MOST_DAMPING_PER_S)
    damping_per_s = clipped(damping_per_s, rate_per_s, _MOST_DAMPING_SHARE * rate_per_s)
    corner_per_s = min(_CORNER_SHARE * damping_per_s, _CORNER_LAGS / lag_s, _MOST_CORNER_PER_S)
    return damping_per_s, damping_per_s * corner_per_s
