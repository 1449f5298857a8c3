"""The paper's path-following command, with an arrival and a stop added."""

from __future__ import annotations

from vip_core.compiled import compilable
from vip_core.control.actuation import ControllerState, steady_state
from vip_core.control.governor import profile_at
from vip_core.control.loop import TrackerState
from vip_core.control.plan import Plan
from vip_core.control.saturation import within_limits
from vip_core.geometry.track import Track, length_of, tangent_at
from vip_core.geometry.vector import add, clipped, dot, norm, scaled

# Times the distance left. With no look-ahead, a soft velocity loop overshoots a quicker approach.
_ARRIVAL_PER_S = 0.6
_STOP_M_S2 = 2.0  # what every vehicle must deliver for a first lap


@compilable
def paper_command(
    track: Track, plan: Plan, seen: TrackerState, step_s: float, stopping: bool
) -> ControllerState:
    """v_c = sat(-k_p·V·∇e + v_t·t, v_m), with V = e²/2."""
    tangent, speed_m_s = tangent_at(track, seen.arc_m), profile_at(track, plan, seen.arc_m)
    if stopping:
        speed_m_s = clipped(seen.controller.reference_m_s - _STOP_M_S2 * step_s, 0.0, speed_m_s)
    if not track.closed:
        left_m = length_of(track) - seen.arc_m - dot(seen.offset_m, tangent)
        speed_m_s = min(speed_m_s, _ARRIVAL_PER_S * left_m)
    normal_m_s = scaled(seen.offset_m, -0.5 * plan.paper_gain_per_m_s * norm(seen.offset_m))
    return steady_state(speed_m_s, within_limits(add(normal_m_s, tangent, speed_m_s), plan.limits))
