"""Whether PX4's heading reset after take-off is still to come, where PX4 does not say."""

from __future__ import annotations

# PX4 resets at 1.5 m above the ground. Its height above ground and ours may differ by decimetres.
_LOWEST_RESET_M, _SURELY_PAST_M = 1.0, 2.5


class HeadingWatch:
    def __init__(self) -> None:
        self.reset_due = True
        self._ground_m = 0.0  # for a link that starts in the air: PX4's origin is where it stood

    def update(self, airborne: bool, up_m: float, was_reset: bool) -> None:
        if not airborne:
            self.reset_due, self._ground_m = True, up_m
        elif up_m - self._ground_m > (_LOWEST_RESET_M if was_reset else _SURELY_PAST_M):
            self.reset_due = False
