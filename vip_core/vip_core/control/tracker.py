"""The path follower: one pure step from odometry to a saturated normal-plus-tangent command."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable
from vip_core.control.actuation import Drive, Wish, actuate, steady_drive, steering, with_drag
from vip_core.control.drift import Drift, observe_drift
from vip_core.control.governor import (
    EASING_S,
    Load,
    forward_cap_at,
    pace_gain,
    profile_at,
    wall_guard,
    weakened_share,
)
from vip_core.control.plan import Plan
from vip_core.control.saturation import within_limits
from vip_core.geometry.projection import project
from vip_core.geometry.track import (
    Track,
    length_of,
    mean_curvature,
    point_at,
    tangent_at,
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
)
from vip_core.vehicle.monitor import Monitor, disturbance_m_s2, start_monitor, thrust_share, watch

_PAPER_ARRIVAL_PER_S = 0.6
_PAPER_STOP_M_S2 = 2.0


class Follower(NamedTuple):
    """The follower's state after a step."""

    time_s: float
    position_m: Vector
    arc_m: float  # counts on past the length of a closed route
    offset_m: Vector  # from the centre line to the vehicle: the paper's -e_p
    drift: Drift
    drive: Drive
    monitor: Monitor


@compilable
def start_following(
    track: Track, arc_m: float, time_s: float, position_m: Vector, velocity_m_s: Vector
) -> Follower:
    """The state from which `follow` takes over a vehicle at `arc_m`, moving or not."""
    pace_m_s = dot(velocity_m_s, tangent_at(track, arc_m))
    drift = Drift(position_m, velocity_m_s, ZERO)
    drive = steady_drive(pace_m_s, velocity_m_s)
    return Follower(time_s, position_m, arc_m, ZERO, drift, drive, start_monitor(velocity_m_s))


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
    monitor = watch(plan, state.monitor, state.drive, velocity_m_s, step_s)
    seen = Follower(time_s, position_m, arc_m, offset_m, drift, state.drive, monitor)
    if plan.paper_gain_per_m_s > 0.0:
        drive = _paper_command(track, plan, seen, step_s, stopping)
    else:
        drive = _guarded_command(track, plan, seen, step_s, stopping)
    return Follower(time_s, position_m, arc_m, offset_m, drift, drive, monitor)


@compilable
def _paper_command(
    track: Track, plan: Plan, seen: Follower, step_s: float, stopping: bool
) -> Drive:
    """v_c = sat(-k_p·V·∇e + v_t·t, v_m), with V = e²/2."""
    tangent = tangent_at(track, seen.arc_m)
    pace_m_s = profile_at(track, plan, seen.arc_m)
    if stopping:
        pace_m_s = clipped(seen.drive.pace_m_s - _PAPER_STOP_M_S2 * step_s, 0.0, pace_m_s)
    if not track.closed:
        left_m = length_of(track) - seen.arc_m - dot(seen.offset_m, tangent)
        pace_m_s = min(pace_m_s, _PAPER_ARRIVAL_PER_S * left_m)
    normal_m_s = scaled(seen.offset_m, -0.5 * plan.paper_gain_per_m_s * norm(seen.offset_m))
    command_m_s = within_limits(add(normal_m_s, tangent, pace_m_s), plan.limits)
    return steady_drive(pace_m_s, command_m_s)


@compilable
def _guarded_command(
    track: Track, plan: Plan, seen: Follower, step_s: float, stopping: bool
) -> Drive:
    """Ask for the route's own acceleration one lag ahead, and damp whatever error is left."""
    level, upright = plan.horizontal, plan.vertical
    tangent = tangent_at(track, seen.arc_m)
    velocity_m_s = minus(seen.drift.reported_m_s, seen.drift.bias_m_s)
    speed_m_s = dot(velocity_m_s, tangent)
    sliding_m_s = across(velocity_m_s, tangent)

    # A command acts one lag from now, so it is worked out for where the vehicle will be then.
    lag_s = level.lag_s + 0.5 * step_s
    coming_m_s = speed_m_s + seen.drive.pace_m_s - seen.drive.expected_m_s
    lead_m = 0.5 * lag_s * (speed_m_s + coming_m_s)
    ahead_m = seen.arc_m + dot(seen.offset_m, tangent) + lead_m
    span_m = max(lead_m, 2.0 * EASING_S * speed_m_s)
    turn = mean_curvature(track, ahead_m, span_m)
    rise = mean_curvature(track, seen.arc_m + (upright.lag_s + 0.5 * step_s) * speed_m_s, span_m)
    turn_m_s2 = scaled((turn[0], turn[1], rise[2]), max(coming_m_s, 0.0) ** 2)
    turn_m_s2 = saturated(turn_m_s2, 1.2 * plan.shown_m_s2)

    # The whole offset: past an open end or the tip of a reversal, it lies along the route.
    steer_m_s2 = steering(plan, seen.offset_m, sliding_m_s)
    deficit_m_s = seen.drive.expected_m_s - speed_m_s
    chase_m_s2 = steering(plan, ZERO, scaled(tangent, -deficit_m_s))

    allowed = 0.0 if stopping else wall_guard(track, ahead_m, seen.offset_m, sliding_m_s)
    allowed *= weakened_share(track, plan, ahead_m, thrust_share(plan, seen.monitor))
    sideways_m_s2 = norm(add(turn_m_s2, steer_m_s2, 1.0))
    load = Load(sideways_m_s2, dot(chase_m_s2, tangent), coming_m_s, False, deficit_m_s)
    gain_m_s2 = pace_gain(track, plan, seen.drive, ahead_m, load, allowed, math.inf, step_s)

    heading = tangent_at(track, ahead_m)
    route_m_s2 = with_drag(plan, add(turn_m_s2, heading, gain_m_s2), heading, coming_m_s)
    correction_m_s2 = add(steer_m_s2, chase_m_s2, 1.0)
    # Only across the route: along it, a clipped command would pass for a disturbance.
    steady_m_s2 = across(disturbance_m_s2(plan, seen.monitor, seen.drive), tangent)
    correction_m_s2 = minus(correction_m_s2, steady_m_s2)
    wish = Wish(turn_m_s2, route_m_s2, correction_m_s2, gain_m_s2, tangent, deficit_m_s)
    forward_m_s = forward_cap_at(track, seen.arc_m)
    return actuate(plan, seen.drive, wish, seen.drift.reported_m_s, forward_m_s, step_s)
