"""The limits that PX4's parameters and its estimator put on a flight."""

from __future__ import annotations

import math

from vip_core.flight.limits import AutopilotLimits
from vip_core.geometry.vector import GRAVITY_M_S2
from vip_core.px4.status import AutopilotStatus
from vip_core.settings import Settings

_LEAST = 0.2  # within the bounds of every parameter that a ceiling lowers
_STEEPEST_DEG = 89.0
_FIRST_LAP_MARGIN = 2.0  # a first lap may use this multiple of the acceleration that it plans with


def tilt_limited_m_s2(tilt_deg: float) -> float:
    return GRAVITY_M_S2 * math.tan(math.radians(min(tilt_deg, _STEEPEST_DEG)))


def tuned_limits(autopilot: AutopilotStatus) -> AutopilotLimits:
    """What PX4's parameters allow, as far as they were read."""
    read = autopilot.parameters
    names = ("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN")
    limits = [read.get(name, math.inf) for name in names]
    if (tilt_deg := read.get("MPC_TILTMAX_AIR")) is not None:
        limits.append(tilt_limited_m_s2(tilt_deg))
    return AutopilotLimits(*(max(limit, _LEAST) for limit in limits))


def present_limits(autopilot: AutopilotStatus, settings: Settings) -> AutopilotLimits:
    """A heading reset at a steep tilt can come out far wrong, so until then flight is gentle."""
    tuned = tuned_limits(autopilot)
    if not autopilot.heading_reset_due:
        return tuned
    gentle_m_s2 = _FIRST_LAP_MARGIN * settings.first_lap_acceleration_m_s2
    return tuned._replace(
        max_speed_m_s=min(tuned.max_speed_m_s, max(settings.first_lap_speed_m_s, _LEAST)),
        max_acceleration_m_s2=min(tuned.max_acceleration_m_s2, gentle_m_s2),
    )
