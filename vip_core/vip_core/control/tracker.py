"""The tracker: the command that follows a line at the profile's speed.

One vehicle follows the centre line with it, and each robot of a swarm its own lane.
"""

from __future__ import annotations

from typing import NamedTuple

from vip_core.compiled import compilable
from vip_core.control.actuation import ControllerState, Demand, actuate, steering, with_drag
from vip_core.control.governor import (
    EASING_S,
    ThrustInUse,
    forward_cap_at,
    reference_acceleration,
    wall_guard,
    weakened_share,
)
from vip_core.control.plan import Plan
from vip_core.geometry.line import Line, shape_at
from vip_core.geometry.track import Track, tangent_at
from vip_core.geometry.vector import Vector, across, add, dot, minus, norm, saturated, scaled

# Of the demonstrated acceleration. More would only starve the correction, at the tip of a reversal.
_MOST_TURN_SHARE = 1.2


class Measurement(NamedTuple):
    """The vehicle's state, relative to its line."""

    arc_m: float
    offset_m: Vector  # from the centre line to the vehicle
    error_m: Vector  # from the line to the vehicle
    speed_m_s: float  # the rate of the arc length
    predicted_m_s: float  # that, one lag from now
    cross_track_m_s: Vector
    reported_m_s: Vector


class Situation(NamedTuple):
    """What the caller knows beyond the vehicle and its line."""

    stopping: bool
    thrust_share: float  # of the planned acceleration that can be relied on
    disturbance_m_s2: Vector
    repulsion_m_s2: Vector  # from neighbours and the wall
    past_anchor_m: float  # along the line, for a robot that holds its place
    most_m_s2: float  # the reference acceleration that the robots ahead allow
    urgent: bool  # see `ThrustInUse`


@compilable
def track_line(
    track: Track,
    line: Line,
    plan: Plan,
    before: ControllerState,
    seen: Measurement,
    situation: Situation,
    step_s: float,
) -> ControllerState:
    """Ask for the line's own acceleration one lag ahead, and damp whatever error is left."""
    vehicle, tangent = plan.vehicle, tangent_at(track, seen.arc_m)
    speed_m_s, predicted_m_s = seen.speed_m_s, seen.predicted_m_s

    # A command acts one lag from now, so it is worked out for where the vehicle will be then.
    lookahead_m = 0.5 * (vehicle.horizontal.lag_s + 0.5 * step_s) * (speed_m_s + predicted_m_s)
    ahead_m = seen.arc_m + dot(seen.offset_m, tangent) + lookahead_m
    span_m = max(lookahead_m, 2.0 * EASING_S * speed_m_s)
    along, bend = shape_at(track, line, ahead_m, span_m)
    vertical_ahead_m = seen.arc_m + (vehicle.vertical.lag_s + 0.5 * step_s) * speed_m_s
    rise = shape_at(track, line, vertical_ahead_m, span_m)[1][2]
    turn_m_s2 = scaled((bend[0], bend[1], rise), max(predicted_m_s, 0.0) ** 2)
    turn_m_s2 = saturated(turn_m_s2, _MOST_TURN_SHARE * vehicle.demonstrated_m_s2)

    steer_m_s2 = steering(vehicle, seen.error_m, seen.cross_track_m_s)
    steer_m_s2 = add(steer_m_s2, situation.repulsion_m_s2, 1.0)
    deficit_m_s = before.expected_m_s - speed_m_s
    past_m = scaled(tangent, situation.past_anchor_m)
    along_track_m_s2 = steering(vehicle, past_m, scaled(tangent, -deficit_m_s))

    allowed = 0.0
    if not situation.stopping:
        allowed = wall_guard(track, plan, ahead_m, seen.error_m, seen.cross_track_m_s)
        allowed *= weakened_share(track, plan, ahead_m, situation.thrust_share)
    sideways_m_s2, catching_up_m_s2 = (
        norm(add(turn_m_s2, steer_m_s2, 1.0)),
        dot(along_track_m_s2, tangent),
    )
    in_use = ThrustInUse(
        sideways_m_s2, catching_up_m_s2, predicted_m_s, situation.urgent, deficit_m_s
    )
    reference_m_s2 = reference_acceleration(
        track, plan, before, ahead_m, in_use, allowed, situation.most_m_s2, step_s
    )

    route_m_s2 = with_drag(vehicle, add(turn_m_s2, along, reference_m_s2), along, predicted_m_s)
    # Only across the route: along it, a clipped command would pass for a disturbance.
    steady_m_s2 = across(situation.disturbance_m_s2, tangent)
    correction_m_s2 = minus(add(steer_m_s2, along_track_m_s2, 1.0), steady_m_s2)
    demand = Demand(turn_m_s2, route_m_s2, correction_m_s2, reference_m_s2, tangent, deficit_m_s)
    forward_m_s = forward_cap_at(track, seen.arc_m)
    return actuate(plan, before, demand, seen.reported_m_s, forward_m_s, step_s)
