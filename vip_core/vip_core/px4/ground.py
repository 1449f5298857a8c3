"""The place at which the vehicle last stood disarmed."""

from __future__ import annotations

import math

from vip_core.geometry.vector import Vector

# Any finer, and every sample would be a change to report.
_STEP_M, _LEVEL_STEP_M = 0.1, 1.0


class Ground:
    def __init__(self) -> None:
        self.home_m, self.up_m, self.measured = (0.0, 0.0), 0.0, False

    def update(self, armed: bool, position_m: Vector) -> None:
        east_m, north_m, up_m = position_m
        if not armed and math.isfinite(up_m):
            self.measured = True
            self.up_m = up_m if abs(up_m - self.up_m) > _STEP_M else self.up_m
            if math.dist((east_m, north_m), self.home_m) > _LEVEL_STEP_M:
                self.home_m = east_m, north_m
