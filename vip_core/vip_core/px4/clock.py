"""A steady clock for PX4's estimates.

Arrival times jitter, which at speed reads as position error. PX4's stamps are even, but over DDS
they step whenever time is synchronised, until the new offset is heard, and they begin again when
PX4 does.
"""

from __future__ import annotations

from vip_core.geometry.vector import dot, minus
from vip_core.px4.transport import Estimate

_LONGEST_STEP_S = 0.25  # a longer step between stamps is a gap or a step of the clock
_FASTEST = 10.0  # of a simulator, over real time
_MOVING_M_S = 1.0  # any slower, the distance flown is too short to tell the time by


class EstimateClock:
    def __init__(self) -> None:
        self._last: Estimate | None = None
        self._time_s = self._arrived_s = 0.0
        self._usual_s = 0.01

    @property
    def since_boot_s(self) -> float:
        """PX4's own stamp of the latest estimate."""
        return self._last.time_s if self._last else 0.0

    def stamp(self, wall_s: float, estimate: Estimate) -> float | None:
        """A time that runs at PX4's rate, or None for a repeated or overtaken sample."""
        last = self._last
        if last is None:
            self._time_s = wall_s
        elif -2 * self._usual_s < estimate.time_s - last.time_s <= 0:
            return None
        else:
            self._time_s += self._elapsed_s(last, estimate, wall_s - self._arrived_s)
        self._last, self._arrived_s = estimate, wall_s
        return self._time_s

    def _elapsed_s(self, last: Estimate, estimate: Estimate, waited_s: float) -> float:
        step_s = estimate.time_s - last.time_s
        if not 0 < step_s < _LONGEST_STEP_S:
            if waited_s < _LONGEST_STEP_S:
                return self._usual_s
            return step_s if 0 < step_s < _FASTEST * waited_s else waited_s
        velocity_m_s = estimate.velocity_ned_m_s
        speed_squared = dot(velocity_m_s, velocity_m_s)
        if step_s > 2 * self._usual_s and speed_squared > _MOVING_M_S**2:
            # Lost samples or a step of the clock? The distance flown tells which.
            moved_m = minus(estimate.position_ned_m, last.position_ned_m)
            flown_s = dot(moved_m, velocity_m_s) / speed_squared
            if abs(flown_s - self._usual_s) < abs(flown_s - step_s):
                return self._usual_s
        self._usual_s += 0.1 * (min(step_s, 2 * self._usual_s) - self._usual_s)
        return step_s
