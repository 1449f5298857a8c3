"""Velocity from positions, for odometry that has none."""

from __future__ import annotations

import math

from vip_core.geometry.vector import ZERO, Vector, add, minus

_BANDWIDTH_PER_S = 14.0
_LONGEST_STEP_S = 1.0


class VelocityEstimate:
    """An alpha-beta-gamma filter, which unlike a difference does not lag a steady acceleration."""

    def __init__(self) -> None:
        self._time_s = math.nan
        self._position_m = self._velocity_m_s = self._acceleration_m_s2 = ZERO

    def update(self, time_s: float, position_m: Vector) -> Vector:
        step_s, self._time_s = time_s - self._time_s, time_s
        if step_s == 0:
            return self._velocity_m_s
        if not (0 < step_s < _LONGEST_STEP_S and math.isfinite(sum(position_m + self._position_m))):
            self._position_m, self._velocity_m_s, self._acceleration_m_s2 = position_m, ZERO, ZERO
            return ZERO
        coasting_m_s = add(self._velocity_m_s, self._acceleration_m_s2, 0.5 * step_s)
        expected_m = add(self._position_m, coasting_m_s, step_s)
        surprise_m = minus(position_m, expected_m)
        pole = math.exp(-_BANDWIDTH_PER_S * step_s)
        expected_m_s = add(self._velocity_m_s, self._acceleration_m_s2, step_s)
        self._position_m = add(expected_m, surprise_m, 1 - pole**3)
        self._velocity_m_s = add(
            expected_m_s, surprise_m, 1.5 * (1 - pole) ** 2 * (1 + pole) / step_s
        )
        self._acceleration_m_s2 = add(
            self._acceleration_m_s2, surprise_m, (1 - pole) ** 3 / step_s**2
        )
        return self._velocity_m_s
