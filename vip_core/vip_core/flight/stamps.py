"""Message stamps, which are on a clock that may be set."""

from __future__ import annotations

import math

_LEAST_STEP_S = 0.01  # below this, two clocks were only read a moment apart


class SteadyStamps:
    """Takes the steps of this machine's clock out of a stream of stamps.

    The source may stamp by another clock, so a step is taken out only once the stamps show it.
    """

    def __init__(self) -> None:
        self._offset_s = self._last_s = math.nan
        self._period_s = self._pending_s = self._removed_s = 0.0

    def steadied(self, stamp_s: float, offset_s: float) -> float:
        """`offset_s` is how far the machine's clock is ahead of a steady one."""
        if abs(offset_s - self._offset_s) > _LEAST_STEP_S:
            self._pending_s += offset_s - self._offset_s
        gap_s = stamp_s - self._last_s
        self._offset_s, self._last_s = offset_s, stamp_s
        rest_s = gap_s - self._pending_s
        if gap_s and rest_s > 0 and abs(rest_s - self._period_s) < abs(gap_s - self._period_s):
            self._removed_s, self._pending_s = self._removed_s + self._pending_s, 0.0
        elif gap_s > 0:
            self._period_s = gap_s
        return stamp_s - self._removed_s


class StampAge:
    """How long a stamp has stayed the same, which needs no agreement between clocks."""

    def __init__(self) -> None:
        self._stamp_s, self._changed_s = math.nan, 0.0

    def age_s(self, now_s: float, stamp_s: float) -> float:
        if stamp_s != self._stamp_s:
            self._stamp_s, self._changed_s = stamp_s, now_s
        return now_s - self._changed_s
