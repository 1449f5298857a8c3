"""Tell a new path from a repeated one, and notice that a planner has fallen silent."""

from __future__ import annotations

import math

from vip_core.geometry.waypoints import Waypoints

_STEADY_CHANGES = 3  # a mission that is sent once, and perhaps corrected, has fewer


class PlannerWatch:
    def __init__(self, timeout_s: float) -> None:
        self.timeout_s = timeout_s
        self._latest: Waypoints | None = None
        self._heard_s = self._changed_s = -math.inf
        self._changes = 0  # in a row, each within half the time-out of the last

    @property
    def replanning(self) -> bool:
        return self._changes >= _STEADY_CHANGES

    def is_new(self, now_s: float, path: Waypoints) -> bool:
        self._heard_s = now_s
        if self._latest is not None and path.same_as(self._latest):
            return False
        self._changes = 1 + self._changes * (now_s - self._changed_s <= self.timeout_s / 2)
        self._latest, self._changed_s = path, now_s
        return True

    def silent(self, now_s: float) -> bool:
        """A planner that replans may count on doing so before its path is flown to the end."""
        return self.replanning and now_s - self._heard_s > self.timeout_s

    def forget(self) -> None:
        """The same path again will be a new one."""
        self._latest = None
