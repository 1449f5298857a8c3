"""The paper's path-following command, and the stop that an open route needs after it."""

from __future__ import annotations

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.control.pilot import Pilot
from vip_core.control.saturation import within_limits
from vip_core.control.tracker import ARRIVAL_PER_S
from vip_core.geometry.track import length_of, tangent_at
from vip_core.geometry.vector import add, clipped, dot, norm, scaled, store, vector
from vip_core.profile.course import Course
from vip_core.profile.planner import speed_at
from vip_core.vehicle.rest import AT_REST_M_S

_STOP_M_S2 = 2.0  # on request; it is what every vehicle must deliver for a first lap
_ARRIVAL_TRAILS = 2.0  # it damps a first-order vehicle's arrival at 0.7


@compilable
def paper_command(
    pilot: Pilot,
    course: Course,
    profile_m_s: Floats,
    gain_per_m_s: float,
    trailed_m: float,
    stopping: bool,
) -> float:
    """v_c = sat(-k_p·V·∇e + v_t·t, v_m), with V = e²/2. Returns the next `trailed_m`.

    The paper's route just ends. Here the vehicle stops there, as late as it can: it overshoots a
    stop by about as much as it trailed its commands while speeding up. The reference keeps the top
    speed as `expected_m_s`.
    """
    track, reference, offset_m = course.track, pilot.reference, vector(pilot.offset_m)
    tangent, speed_m_s = tangent_at(track, pilot.arc_m), speed_at(track, profile_m_s, pilot.arc_m)
    flown_m_s = dot(vector(pilot.reported_m_s), tangent)
    top_m_s = max(reference.expected_m_s, flown_m_s)
    if flown_m_s == top_m_s or top_m_s < AT_REST_M_S:
        behind_m_s = dot(vector(reference.command_m_s), tangent) - flown_m_s
        trailed_m += max(behind_m_s, 0.0) * pilot.step_s
    if stopping:
        speed_m_s = clipped(reference.speed_m_s - _STOP_M_S2 * pilot.step_s, 0.0, speed_m_s)
    if not track.closed:
        left_m = length_of(track) - pilot.arc_m - dot(offset_m, tangent)
        trail_s = trailed_m / max(top_m_s, AT_REST_M_S)
        speed_m_s = min(speed_m_s, left_m / max(_ARRIVAL_TRAILS * trail_s, 1 / ARRIVAL_PER_S))
    normal_m_s = scaled(offset_m, -0.5 * gain_per_m_s * norm(offset_m))
    store(reference.command_m_s, within_limits(add(normal_m_s, tangent, speed_m_s), course.limits))
    reference.speed_m_s, reference.expected_m_s = speed_m_s, top_m_s
    return trailed_m
