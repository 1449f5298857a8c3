"""The path tracker: one pure step from odometry to a saturated normal-plus-tangent command."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable
from vip_core.control.actuation import (
    ControllerState,
    Demand,
    actuate,
    steady_state,
    steering,
    with_drag,
)
from vip_core.control.drift import Drift, observe_drift
from vip_core.control.governor import (
    EASING_S,
    ThrustInUse,
    forward_cap_at,
    profile_at,
    reference_acceleration,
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


class TrackerState(NamedTuple):
    """The tracker's state after a step."""

    time_s: float
    position_m: Vector
    arc_m: float  # counts on past the length of a closed route
    offset_m: Vector  # from the centre line to the vehicle: the paper's -e_p
    drift: Drift
    controller: ControllerState
    monitor: Monitor


@compilable
def start_tracking(
    track: Track, arc_m: float, time_s: float, position_m: Vector, velocity_m_s: Vector
) -> TrackerState:
    """The state from which `step_tracker` takes over a vehicle at `arc_m`, moving or not."""
    reference_m_s = dot(velocity_m_s, tangent_at(track, arc_m))
    drift = Drift(position_m, velocity_m_s, ZERO)
    controller = steady_state(reference_m_s, velocity_m_s)
    return TrackerState(
        time_s, position_m, arc_m, ZERO, drift, controller, start_monitor(velocity_m_s)
    )


@compilable
def step_tracker(
    track: Track,
    plan: Plan,
    state: TrackerState,
    time_s: float,
    position_m: Vector,
    velocity_m_s: Vector,
    stopping: bool,
) -> TrackerState:
    """Advance to `time_s`. With `stopping`, brake along the route."""
    step_s = max(time_s - state.time_s, 1e-6)
    arc_m = project(track, position_m, state.arc_m)
    offset_m = minus(position_m, point_at(track, arc_m))
    drift = observe_drift(state.drift, position_m, velocity_m_s, step_s)
    monitor = watch(plan, state.monitor, state.controller, velocity_m_s, step_s)
    seen = TrackerState(time_s, position_m, arc_m, offset_m, drift, state.controller, monitor)
    if plan.paper_gain_per_m_s > 0.0:
        controller = _paper_command(track, plan, seen, step_s, stopping)
    else:
        controller = _guarded_command(track, plan, seen, step_s, stopping)
    return TrackerState(time_s, position_m, arc_m, offset_m, drift, controller, monitor)


@compilable
def _paper_command(
    track: Track, plan: Plan, seen: TrackerState, step_s: float, stopping: bool
) -> ControllerState:
    """v_c = sat(-k_p·V·∇e + v_t·t, v_m), with V = e²/2."""
    tangent = tangent_at(track, seen.arc_m)
    reference_m_s = profile_at(track, plan, seen.arc_m)
    if stopping:
        reference_m_s = clipped(
            seen.controller.reference_m_s - _PAPER_STOP_M_S2 * step_s, 0.0, reference_m_s
        )
    if not track.closed:
        left_m = length_of(track) - seen.arc_m - dot(seen.offset_m, tangent)
        reference_m_s = min(reference_m_s, _PAPER_ARRIVAL_PER_S * left_m)
    normal_m_s = scaled(seen.offset_m, -0.5 * plan.paper_gain_per_m_s * norm(seen.offset_m))
    command_m_s = within_limits(add(normal_m_s, tangent, reference_m_s), plan.limits)
    return steady_state(reference_m_s, command_m_s)


@compilable
def _guarded_command(
    track: Track, plan: Plan, seen: TrackerState, step_s: float, stopping: bool
) -> ControllerState:
    """Ask for the route's own acceleration one lag ahead, and damp whatever error is left."""
    horizontal, vertical = plan.horizontal, plan.vertical
    tangent = tangent_at(track, seen.arc_m)
    velocity_m_s = minus(seen.drift.reported_m_s, seen.drift.bias_m_s)
    speed_m_s = dot(velocity_m_s, tangent)
    cross_track_m_s = across(velocity_m_s, tangent)

    # A command acts one lag from now, so it is worked out for where the vehicle will be then.
    lag_s = horizontal.lag_s + 0.5 * step_s
    predicted_m_s = speed_m_s + seen.controller.reference_m_s - seen.controller.expected_m_s
    lookahead_m = 0.5 * lag_s * (speed_m_s + predicted_m_s)
    ahead_m = seen.arc_m + dot(seen.offset_m, tangent) + lookahead_m
    span_m = max(lookahead_m, 2.0 * EASING_S * speed_m_s)
    turn = mean_curvature(track, ahead_m, span_m)
    rise = mean_curvature(track, seen.arc_m + (vertical.lag_s + 0.5 * step_s) * speed_m_s, span_m)
    turn_m_s2 = scaled((turn[0], turn[1], rise[2]), max(predicted_m_s, 0.0) ** 2)
    turn_m_s2 = saturated(turn_m_s2, 1.2 * plan.demonstrated_m_s2)

    # The whole offset: past an open end or the tip of a reversal, it lies along the route.
    steer_m_s2 = steering(plan, seen.offset_m, cross_track_m_s)
    deficit_m_s = seen.controller.expected_m_s - speed_m_s
    along_track_m_s2 = steering(plan, ZERO, scaled(tangent, -deficit_m_s))

    allowed = 0.0 if stopping else wall_guard(track, ahead_m, seen.offset_m, cross_track_m_s)
    allowed *= weakened_share(track, plan, ahead_m, thrust_share(plan, seen.monitor))
    sideways_m_s2 = norm(add(turn_m_s2, steer_m_s2, 1.0))
    in_use = ThrustInUse(
        sideways_m_s2, dot(along_track_m_s2, tangent), predicted_m_s, False, deficit_m_s
    )
    reference_m_s2 = reference_acceleration(
        track, plan, seen.controller, ahead_m, in_use, allowed, math.inf, step_s
    )

    heading = tangent_at(track, ahead_m)
    route_m_s2 = with_drag(plan, add(turn_m_s2, heading, reference_m_s2), heading, predicted_m_s)
    correction_m_s2 = add(steer_m_s2, along_track_m_s2, 1.0)
    # Only across the route: along it, a clipped command would pass for a disturbance.
    steady_m_s2 = across(disturbance_m_s2(plan, seen.monitor, seen.controller), tangent)
    correction_m_s2 = minus(correction_m_s2, steady_m_s2)
    demand = Demand(turn_m_s2, route_m_s2, correction_m_s2, reference_m_s2, tangent, deficit_m_s)
    forward_m_s = forward_cap_at(track, seen.arc_m)
    return actuate(plan, seen.controller, demand, seen.drift.reported_m_s, forward_m_s, step_s)
