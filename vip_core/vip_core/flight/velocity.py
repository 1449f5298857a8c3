"""Velocity from positions, for odometry that has none."""

from __future__ import annotations

import math

from vip_core.geometry.vector import ZERO, Vector, add, minus

_BANDWIDTH_PER_S = 14.0
_LONGEST_STEP_S = 1.0
_SETTLED_SAMPLES = 3


class VelocityEstimate:
    """An alpha-beta-gamma filter, which unlike a difference does not lag a steady acceleration."""

    def __init__(self) -> None:
        self._time_s, self._calm_samples = math.nan, 0
        self._position_m = self._velocity_m_s = self._acceleration_m_s2 = ZERO

    def update(self, time_s: float, position_m: Vector, jump_m: float = math.inf) -> Vector:
        """A lone surprise of over `jump_m` is taken for a jump, and leaves the velocity alone."""
        step_s, self._time_s = time_s - self._time_s, time_s
        if step_s == 0:
            return self._velocity_m_s
        if not (0 < step_s < _LONGEST_STEP_S and math.isfinite(sum(position_m + self._position_m))):
            self._position_m, self._velocity_m_s, self._acceleration_m_s2 = position_m, ZERO, ZERO
            self._calm_samples = 0
            return ZERO
        coasting_m_s = add(self._velocity_m_s, self._acceleration_m_s2, 0.5 * step_s)
        expected_m = add(self._position_m, coasting_m_s, step_s)
        innovation_m = minus(position_m, expected_m)
        calm = math.hypot(*innovation_m) <= jump_m
        if not calm and self._calm_samples >= _SETTLED_SAMPLES:
            expected_m, innovation_m = position_m, ZERO
        self._calm_samples = self._calm_samples + 1 if calm else 0
        pole = math.exp(-_BANDWIDTH_PER_S * step_s)
        expected_m_s = add(self._velocity_m_s, self._acceleration_m_s2, step_s)
        self._position_m = add(expected_m, innovation_m, 1 - pole**3)
        self._velocity_m_s = add(
            expected_m_s, innovation_m, 1.5 * (1 - pole) ** 2 * (1 + pole) / step_s
        )
        self._acceleration_m_s2 = add(
            self._acceleration_m_s2, innovation_m, (1 - pole) ** 3 / step_s**2
        )
        return self._velocity_m_s
