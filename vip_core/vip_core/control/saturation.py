"""Hold a velocity command within the speed, climb and descent caps."""

from __future__ import annotations

import math

from vip_core.compiled import compilable
from vip_core.geometry.vector import Vector, across, add, clipped, dot, saturated, scaled
from vip_core.profile.caps import Limits


@compilable
def within_limits(velocity_m_s: Vector, limits: Limits) -> Vector:
    """The paper's sat(), extended to the vertical caps. The direction is kept."""
    velocity_m_s = saturated(velocity_m_s, limits.speed_m_s)
    up_m_s = velocity_m_s[2]
    allowed_m_s = clipped(up_m_s, -limits.descent_m_s, limits.climb_m_s)
    return velocity_m_s if allowed_m_s == up_m_s else scaled(velocity_m_s, allowed_m_s / up_m_s)


@compilable
def steering_first(
    velocity_m_s: Vector, tangent: Vector, limits: Limits, forward_m_s: float = math.inf
) -> Vector:
    """As `within_limits`, but give up progress before giving up any correction.

    `forward_m_s` bounds the progress alone.
    """
    steering_m_s = across(velocity_m_s, tangent)
    spare_m_s = math.sqrt(max(limits.speed_m_s**2 - dot(steering_m_s, steering_m_s), 0.0))
    # Some progress always remains, or a low cap and a steady wind would hold the vehicle still.
    spare_m_s = max(spare_m_s, 0.3 * limits.speed_m_s)
    along_m_s = clipped(dot(velocity_m_s, tangent), -spare_m_s, min(spare_m_s, forward_m_s))
    return within_limits(add(steering_m_s, tangent, along_m_s), limits)
