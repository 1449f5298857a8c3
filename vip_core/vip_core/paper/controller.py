"""The paper's path-following command, and the stop that an open route needs after it."""

from __future__ import annotations

from vip_core.compiled import compilable
from vip_core.control.actuation import ControllerState
from vip_core.control.governor import ARRIVAL_PER_S, profile_at
from vip_core.control.loop import TrackerState
from vip_core.control.plan import Plan
from vip_core.control.saturation import within_limits
from vip_core.geometry.track import Track, length_of, tangent_at
from vip_core.geometry.vector import ZERO, add, clipped, dot, norm, scaled
from vip_core.vehicle.rest import AT_REST_M_S

_STOP_M_S2 = 2.0  # on request; it is what every vehicle must deliver for a first lap
_ARRIVAL_TRAILS = 2.0  # it damps a first-order vehicle's arrival at 0.7


@compilable
def paper_command(
    track: Track, plan: Plan, seen: TrackerState, step_s: float, stopping: bool
) -> ControllerState:
    """v_c = sat(-k_p·V·∇e + v_t·t, v_m), with V = e²/2.

    The paper's route just ends. Here the vehicle stops there, as late as it can: it overshoots a
    stop by about as much as it trailed its commands while speeding up. The state keeps that
    distance as `integrator_m`, and the top speed as `expected_m_s`.
    """
    tangent, speed_m_s = tangent_at(track, seen.arc_m), profile_at(track, plan, seen.arc_m)
    before, flown_m_s = seen.controller, dot(seen.drift.reported_m_s, tangent)
    trailed_m, top_m_s = before.integrator_m[0], max(before.expected_m_s, flown_m_s)
    if flown_m_s == top_m_s or top_m_s < AT_REST_M_S:
        trailed_m += max(dot(before.velocity_m_s, tangent) - flown_m_s, 0.0) * step_s
    if stopping:
        speed_m_s = clipped(before.reference_m_s - _STOP_M_S2 * step_s, 0.0, speed_m_s)
    if not track.closed:
        left_m = length_of(track) - seen.arc_m - dot(seen.offset_m, tangent)
        trail_s = trailed_m / max(top_m_s, AT_REST_M_S)
        speed_m_s = min(speed_m_s, left_m / max(_ARRIVAL_TRAILS * trail_s, 1 / ARRIVAL_PER_S))
    normal_m_s = scaled(seen.offset_m, -0.5 * plan.paper_gain_per_m_s * norm(seen.offset_m))
    command_m_s = within_limits(add(normal_m_s, tangent, speed_m_s), plan.limits)
    return ControllerState(speed_m_s, 0.0, top_m_s, (trailed_m, 0.0, 0.0), command_m_s, ZERO)
