"""The path follower: one pure step from odometry to a saturated normal-plus-tangent command."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable
from vip_core.control.drift import Drift, observe_drift
from vip_core.control.governor import profile_at, thrust_left, wall_guard, wanted_acceleration
from vip_core.control.plan import Limits, Plan, Response
from vip_core.control.saturation import steering_first, within_limits
from vip_core.geometry.projection import project
from vip_core.geometry.track import (
    Track,
    length_of,
    mean_curvature,
    point_at,
    speed_cap_at,
    tangent_at,
    value_at,
)
from vip_core.geometry.vector import (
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
    weighted,
)

# A jolt can saturate an attitude loop, so changes of pace are eased in, and begun as much sooner.
_EASING_S = 0.08
_PAPER_ARRIVAL_PER_S = 0.6
_PAPER_STOP_M_S2 = 2.0


class Follower(NamedTuple):
    """The follower's state after a step."""

    time_s: float
    arc_m: float  # counts on past the length of a closed route
    offset_m: Vector  # from the centre line to the vehicle: the paper's -e_p
    drift: Drift
    pace_m_s: float  # the speed that is being asked for
    gain_m_s2: float  # its rate
    expected_m_s: float  # the speed that the vehicle should have by now, given its lag
    wound_m: Vector  # what our lead has added to the autopilot's integrator
    velocity_m_s: Vector  # the command
    acceleration_m_s2: Vector


@compilable
def start_following(
    track: Track, arc_m: float, time_s: float, position_m: Vector, velocity_m_s: Vector
) -> Follower:
    """The state from which `follow` takes over a vehicle at `arc_m`, moving or not."""
    pace_m_s = dot(velocity_m_s, tangent_at(track, arc_m))
    drift = Drift(position_m, velocity_m_s, ZERO)
    return Follower(time_s, arc_m, ZERO, drift, pace_m_s, 0.0, pace_m_s, ZERO, velocity_m_s, ZERO)


@compilable
def follow(
    track: Track,
    plan: Plan,
    state: Follower,
    time_s: float,
    position_m: Vector,
    velocity_m_s: Vector,
    stopping: bool,
) -> Follower:
    """Advance to `time_s`. With `stopping`, brake along the route."""
    step_s = max(time_s - state.time_s, 1e-6)
    arc_m = project(track, position_m, state.arc_m)
    offset_m = minus(position_m, point_at(track, arc_m))
    drift = observe_drift(state.drift, position_m, velocity_m_s, step_s)
    seen = Follower(time_s, arc_m, offset_m, drift, *state[4:])
    cap_m_s = min(plan.limits.speed_m_s, speed_cap_at(track, arc_m))
    limits = Limits(cap_m_s, plan.limits.climb_m_s, plan.limits.descent_m_s)
    if plan.paper_gain_per_m_s > 0.0:
        return _paper_command(track, plan, seen, limits, step_s, stopping)
    return _guarded_command(track, plan, seen, limits, step_s, stopping)


@compilable
def _paper_command(
    track: Track, plan: Plan, seen: Follower, limits: Limits, step_s: float, stopping: bool
) -> Follower:
    """v_c = sat(-k_p·V·∇e + v_t·t, v_m), with V = e²/2."""
    tangent = tangent_at(track, seen.arc_m)
    pace_m_s = profile_at(track, plan, seen.arc_m)
    if stopping:
        pace_m_s = clipped(seen.pace_m_s - _PAPER_STOP_M_S2 * step_s, 0.0, pace_m_s)
    if not track.closed:
        left_m = length_of(track) - seen.arc_m - dot(seen.offset_m, tangent)
        pace_m_s = min(pace_m_s, _PAPER_ARRIVAL_PER_S * left_m)
    normal_m_s = scaled(seen.offset_m, -0.5 * plan.paper_gain_per_m_s * norm(seen.offset_m))
    command_m_s = within_limits(add(normal_m_s, tangent, pace_m_s), limits)
    return _commanding(seen, pace_m_s, 0.0, pace_m_s, ZERO, command_m_s, ZERO)


@compilable
def _guarded_command(
    track: Track, plan: Plan, seen: Follower, limits: Limits, step_s: float, stopping: bool
) -> Follower:
    """Ask for the route's own acceleration one lag ahead, and damp whatever error is left."""
    level, upright = plan.horizontal, plan.vertical
    tangent = tangent_at(track, seen.arc_m)
    velocity_m_s = minus(seen.drift.reported_m_s, seen.drift.bias_m_s)
    speed_m_s = dot(velocity_m_s, tangent)
    sliding_m_s = across(velocity_m_s, tangent)
    aside_m = across(seen.offset_m, tangent)

    # A command acts one lag from now, so it is worked out for where the vehicle will be then.
    lag_s = level.lag_s + 0.5 * step_s
    coming_m_s = speed_m_s + seen.pace_m_s - seen.expected_m_s
    lead_m = 0.5 * lag_s * (speed_m_s + coming_m_s)
    ahead_m = seen.arc_m + dot(seen.offset_m, tangent) + lead_m
    span_m = max(lead_m, 2.0 * _EASING_S * speed_m_s)
    turn = mean_curvature(track, ahead_m, span_m)
    rise = mean_curvature(track, seen.arc_m + (upright.lag_s + 0.5 * step_s) * speed_m_s, span_m)
    turn_m_s2 = scaled((turn[0], turn[1], rise[2]), max(coming_m_s, 0.0) ** 2)
    turn_m_s2 = saturated(turn_m_s2, 1.2 * plan.shown_m_s2)

    level_damping, level_spring = _feedback_gains(level, level.lag_s)
    # Flat routes say little about the vertical lag, and too short a guess would be unstable.
    upright_damping, upright_spring = _feedback_gains(upright, max(upright.lag_s, level.lag_s))
    steer_m_s2 = add(
        weighted(aside_m, -level_spring, -upright_spring),
        weighted(sliding_m_s, level_damping, upright_damping),
        -1.0,
    )
    behind_m_s = seen.expected_m_s - speed_m_s
    chase_m_s2 = weighted(scaled(tangent, behind_m_s), level_damping, upright_damping)

    allowed = 0.0 if stopping else wall_guard(track, ahead_m, seen.offset_m, sliding_m_s)
    sideways_m_s2 = norm(add(turn_m_s2, steer_m_s2, 1.0))
    if sideways_m_s2 > plan.shown_m_s2:
        # Thrust is about to run out, which shows well before the error does.
        allowed = min(allowed, math.sqrt(plan.shown_m_s2 / sideways_m_s2))
    radius_m = value_at(track, track.radius_m, ahead_m)
    braking_m_s2, push_m_s2 = thrust_left(plan, sideways_m_s2, radius_m)
    drag_m_s2 = level.drag_per_s * coming_m_s
    chasing_m_s2 = max(dot(chase_m_s2, tangent), 0.0)
    gain_m_s2 = clipped(
        wanted_acceleration(
            track,
            plan,
            ahead_m + _EASING_S * coming_m_s,
            seen.pace_m_s + _EASING_S * seen.gain_m_s2,
            allowed,
        ),
        -braking_m_s2 - drag_m_s2,
        max(push_m_s2 - drag_m_s2, 0.05 * push_m_s2) - chasing_m_s2,
    )

    gain_m_s2 += (seen.gain_m_s2 - gain_m_s2) * math.exp(-step_s / _EASING_S)

    heading = tangent_at(track, ahead_m)
    route_m_s2 = add(turn_m_s2, heading, gain_m_s2)
    route_m_s2 = add(
        route_m_s2, weighted(heading, level.drag_per_s, upright.drag_per_s), coming_m_s
    )
    # The first lap changes speed by velocity alone, which shows the two inputs' effects apart.
    fed_m_s2 = route_m_s2 if level.measured else turn_m_s2
    fed_m_s2 = weighted(fed_m_s2, _feed_gain(plan, level), _feed_gain(plan, upright))

    # What the acceleration input will not deliver has to come from leading the velocity.
    rest_m_s2 = minus(route_m_s2, weighted(fed_m_s2, level.feedforward, upright.feedforward))
    wound_m_s2 = weighted(seen.wound_m, level.integral_per_s2, upright.integral_per_s2)
    level_s, upright_s = 1.0 / level.rate_per_s, 1.0 / upright.rate_per_s
    lead_m_s = weighted(minus(rest_m_s2, wound_m_s2), level_s, upright_s)
    correction_m_s = weighted(add(steer_m_s2, chase_m_s2, 1.0), level_s, upright_s)
    command_m_s = add(add(seen.drift.reported_m_s, lead_m_s, 1.0), correction_m_s, 1.0)
    limited_m_s = command_m_s
    if not level.measured:
        # Its loop may be far stiffer than assumed, and a step would then flip the vehicle.
        change_m_s = saturated(minus(command_m_s, seen.velocity_m_s), plan.probe_m_s2 * step_s)
        limited_m_s = add(seen.velocity_m_s, change_m_s, 1.0)
    limited_m_s = steering_first(limited_m_s, tangent, limits)

    # The pace must not run away from a vehicle that the caps hold back.
    withheld_m_s = minus(command_m_s, limited_m_s)
    granted_m_s2 = gain_m_s2
    if not plan.feedforward and level.measured:
        granted_m_s2 -= level.rate_per_s * max(dot(withheld_m_s, tangent), 0.0)
    pace_m_s = seen.pace_m_s + granted_m_s2 * min(step_s, 0.15)
    settled = 1.0 - math.exp(-step_s / lag_s)
    expected_m_s = seen.expected_m_s + settled * (pace_m_s - seen.expected_m_s)
    wound_m = add(seen.wound_m, add(lead_m_s, withheld_m_s, -1.0), step_s)
    return _commanding(seen, pace_m_s, gain_m_s2, expected_m_s, wound_m, limited_m_s, fed_m_s2)


@compilable
def _feedback_gains(response: Response, lag_s: float) -> tuple[float, float]:
    """Damping in 1/s and stiffness in 1/s², as high as the lag allows with a wide margin."""
    rate_per_s = response.rate_per_s
    if not response.measured:
        return 1.2 * rate_per_s, 0.95 * rate_per_s
    damping_per_s = clipped(min(0.8 / lag_s, 4.0), rate_per_s, 1.8 * rate_per_s)
    return damping_per_s, damping_per_s * min(0.4 * damping_per_s, 0.32 / lag_s, 1.6)


@compilable
def _feed_gain(plan: Plan, response: Response) -> float:
    return 1.0 / max(response.feedforward, 0.75) if plan.feedforward else 0.0


@compilable
def _commanding(
    seen: Follower,
    pace_m_s: float,
    gain_m_s2: float,
    expected_m_s: float,
    wound_m: Vector,
    velocity_m_s: Vector,
    acceleration_m_s2: Vector,
) -> Follower:
    return Follower(
        seen.time_s,
        seen.arc_m,
        seen.offset_m,
        seen.drift,
        pace_m_s,
        gain_m_s2,
        expected_m_s,
        wound_m,
        velocity_m_s,
        acceleration_m_s2,
    )
