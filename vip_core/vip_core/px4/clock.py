"""A steady clock for PX4's estimates.

Arrival times jitter, which at speed reads as position error. PX4's stamps are even, but over DDS
they step whenever time is synchronised, and now and then drop to the time since boot for a sample.
"""

from __future__ import annotations

from vip_core.geometry.vector import dot, minus
from vip_core.px4.transport import Estimate

_LONGEST_STEP_S = 0.25  # a longer step between stamps is a gap or a step of the clock
_REBOOT_S = 1.0  # stamps that fall this far behind may be those of a restarted PX4
_GLITCH_SAMPLES = 3  # in a row make it a restart; fewer are a glitch
_MOVING_M_S = 1.0  # any slower, the distance flown is too short to tell the time by


class EstimateClock:
    def __init__(self) -> None:
        self._last: Estimate | None = None
        self._time_s = self._arrived_s = self._trusted_s = 0.0
        self._usual_s = 0.01
        self._samples_behind = 0

    def stamp(self, now_s: float, estimate: Estimate) -> float | None:
        """A time near `now_s`, or None for a repeated or overtaken sample.

        It runs backwards only if PX4's clock really has started again.
        """
        last = self._last
        if last is None:
            self._time_s, self._trusted_s = now_s, estimate.time_s
        else:
            step_s = estimate.time_s - last.time_s
            if -2 * self._usual_s < step_s <= 0:
                return None
            self._time_s += self._elapsed_s(last, estimate, now_s - self._arrived_s)
            behind = estimate.time_s < self._trusted_s - _REBOOT_S
            self._samples_behind = self._samples_behind + 1 if behind else 0
            if self._samples_behind >= _GLITCH_SAMPLES:
                self._time_s, self._samples_behind, behind = self._time_s - _REBOOT_S, 0, False
            if not behind:
                # By one step at most, so that a glitch far ahead is not mistaken for the truth.
                ahead_s = estimate.time_s - self._trusted_s
                self._trusted_s += min(ahead_s, now_s - self._arrived_s + _LONGEST_STEP_S)
        self._last, self._arrived_s = estimate, now_s
        return self._time_s

    def _elapsed_s(self, last: Estimate, estimate: Estimate, waited_s: float) -> float:
        step_s = estimate.time_s - last.time_s
        if not 0 < step_s < _LONGEST_STEP_S:
            return waited_s if waited_s > _LONGEST_STEP_S else self._usual_s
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
