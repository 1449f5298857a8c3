"""One vehicle's control step: odometry, through the observers, to the tracker."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable
from vip_core.control.actuation import ControllerState, steady_state
from vip_core.control.drift import Drift, observe_drift
from vip_core.control.plan import Plan
from vip_core.control.tracker import Measurement, Situation, track_line
from vip_core.geometry.line import centre_line
from vip_core.geometry.projection import project
from vip_core.geometry.track import Track, point_at, tangent_at
from vip_core.geometry.vector import ZERO, Vector, across, dot, minus
from vip_core.vehicle.monitor import Monitor, disturbance_m_s2, start_monitor, thrust_share, watch


class TrackerState(NamedTuple):
    """After a step."""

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
    """The state from which a vehicle at `arc_m` is taken over, moving or not."""
    drift, monitor = Drift(position_m, velocity_m_s, ZERO), start_monitor(velocity_m_s)
    controller = steady_state(dot(velocity_m_s, tangent_at(track, arc_m)), velocity_m_s)
    return TrackerState(time_s, position_m, arc_m, ZERO, drift, controller, monitor)


@compilable
def observed(
    track: Track,
    plan: Plan,
    state: TrackerState,
    time_s: float,
    position_m: Vector,
    velocity_m_s: Vector,
) -> tuple[TrackerState, float]:
    """The state at `time_s`, still with the last command, and the length of the step."""
    step_s, sent = max(time_s - state.time_s, 1e-6), state.controller
    arc_m = project(track, position_m, state.arc_m)
    offset_m = minus(position_m, point_at(track, arc_m))
    drift = observe_drift(state.drift, position_m, velocity_m_s, step_s)
    commands = sent.velocity_m_s, sent.acceleration_m_s2
    monitor = watch(plan.vehicle, state.monitor, commands, velocity_m_s, step_s)
    return TrackerState(time_s, position_m, arc_m, offset_m, drift, sent, monitor), step_s


@compilable
def commanded(state: TrackerState, controller: ControllerState) -> TrackerState:
    time_s, position_m, arc_m, offset_m, drift, _, monitor = state
    return TrackerState(time_s, position_m, arc_m, offset_m, drift, controller, monitor)


@compilable
def centre_line_command(
    track: Track, plan: Plan, state: TrackerState, step_s: float, stopping: bool
) -> ControllerState:
    """With `stopping`, brake along the route."""
    before, tangent = state.controller, tangent_at(track, state.arc_m)
    velocity_m_s = minus(state.drift.reported_m_s, state.drift.bias_m_s)
    speed_m_s = dot(velocity_m_s, tangent)
    seen = Measurement(
        arc_m=state.arc_m,
        offset_m=state.offset_m,
        # The whole offset: past an open end or the tip of a reversal, it lies along the route.
        error_m=state.offset_m,
        speed_m_s=speed_m_s,
        predicted_m_s=speed_m_s + before.reference_m_s - before.expected_m_s,
        cross_track_m_s=across(velocity_m_s, tangent),
        reported_m_s=state.drift.reported_m_s,
    )
    situation = Situation(
        stopping=stopping,
        thrust_share=thrust_share(plan.vehicle, state.monitor),
        disturbance_m_s2=disturbance_m_s2(plan.vehicle, state.monitor, before.integrator_m),
        repulsion_m_s2=ZERO,
        past_anchor_m=0.0,
        most_m_s2=math.inf,
        urgent=False,
    )
    return track_line(track, centre_line(track), plan, before, seen, situation, step_s)
