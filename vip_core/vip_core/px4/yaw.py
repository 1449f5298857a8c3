"""The heading that the link asks of PX4."""

from __future__ import annotations

import math

from vip_core.flight.twist import MOST_YAW_RAD_S, MOVING_M_S
from vip_core.geometry.frames import QuaternionXyzw, heading_of
from vip_core.geometry.vector import Vector


class Yaw:
    """It begins at the vehicle's own heading, and turns gently. `mode` is the `yaw` parameter."""

    def __init__(self, mode: str) -> None:
        self._mode, self._yaw_rad = mode, math.nan

    def step(
        self, attitude: QuaternionXyzw | None, velocity_m_s: Vector, job_rad: float, step_s: float
    ) -> float:
        """With no attitude, VIP is not flying the vehicle."""
        wanted_rad = job_rad if self._mode == "auto" else math.nan
        if self._mode == "path" and math.hypot(*velocity_m_s[:2]) > MOVING_M_S:
            wanted_rad = math.atan2(velocity_m_s[1], velocity_m_s[0])
        if attitude is None:
            self._yaw_rad = math.nan
        elif math.isnan(self._yaw_rad):
            self._yaw_rad = heading_of(attitude)
        elif math.isfinite(wanted_rad):
            turn_rad = math.remainder(wanted_rad - self._yaw_rad, math.tau)
            self._yaw_rad += math.copysign(min(abs(turn_rad), MOST_YAW_RAD_S * step_s), turn_rad)
        return self._yaw_rad
