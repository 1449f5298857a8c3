"""The height at which the vehicle last stood disarmed."""

from __future__ import annotations

import math

_STEP_M = 0.1  # any finer, and every sample would be a change to report


class Ground:
    def __init__(self) -> None:
        self.up_m, self.measured = 0.0, False

    def update(self, armed: bool, up_m: float) -> None:
        if not armed and math.isfinite(up_m):
            self.measured = True
            self.up_m = up_m if abs(up_m - self.up_m) > _STEP_M else self.up_m
