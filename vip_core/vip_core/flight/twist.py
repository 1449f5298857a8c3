"""The yaw rate that goes with a velocity command, for a vehicle that takes no heading."""

from __future__ import annotations

import math

from vip_core.geometry.frames import QuaternionXyzw, heading_of
from vip_core.geometry.vector import Vector, clipped

MOST_YAW_RAD_S = 1.2  # quicker keeps the nose on the path, but takes thrust from tracking
MOVING_M_S = 0.8  # under this, the way that it moves is mostly that of its corrections
_GAIN_PER_S = 3.0  # well damped behind a yaw loop's lag of 0.1 s


def yaw_rate_rad_s(attitude: QuaternionXyzw, velocity_m_s: Vector) -> float:
    """Towards the way flown. The command is no guide to that: it leads in turns and in braking."""
    off_rad = math.atan2(velocity_m_s[1], velocity_m_s[0]) - heading_of(attitude)
    if not (math.hypot(*velocity_m_s[:2]) > MOVING_M_S and math.isfinite(off_rad)):
        return 0.0
    return clipped(_GAIN_PER_S * math.remainder(off_rad, math.tau), -MOST_YAW_RAD_S, MOST_YAW_RAD_S)
