"""A speed profile that is rewritten just ahead of the vehicle, at a cost that no route raises."""

from __future__ import annotations

import math

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.geometry.route import Route
from vip_core.profile.memory import RouteMemory
from vip_core.profile.speed import efforts, smoothing, unsmoothed_profile
from vip_core.settings import Settings
from vip_core.sliced import Sliced
from vip_core.vehicle.model import VehicleModel

_MARGIN_S = 8.0  # at the speed cap, beyond the braking distance: enough for an update after a loop
_MOST_CELLS = 3000  # they take half a millisecond
_RENEWED_SHARE = 0.125  # of the window, once flown


class ProfileWindow:
    """The window ends by braking to `slow_m_s`, so it is safe to fly on if it is never renewed."""

    def __init__(self, route: Route, slow_m_s: Floats, ceiling_m_s: Floats) -> None:
        self.speed_m_s = slow_m_s.copy()
        self._route, self._slow_m_s, self._ceiling_m_s = route, slow_m_s, ceiling_m_s
        self._cells = len(slow_m_s) - 1
        self._flown_m_s = slow_m_s.copy()  # on a loop, the window comes round to the lap's start
        self._first: int | None = None
        self._passed, self._renew_at = 0, -math.inf

    def stale_at(self, arc_m: float) -> bool:
        return arc_m / self._route.track.spacing_m >= self._renew_at

    def planned_m_s(self) -> Floats:
        """What was in force at each grid point as the vehicle passed it."""
        flown_m_s = self.speed_m_s.copy()
        if self._first is not None:
            passed = self._points(self._first, min(self._passed, self._first + self._cells))
            flown_m_s[passed] = self._flown_m_s[passed]
        if self._route.closed:
            flown_m_s[-1] = flown_m_s[0]
        return flown_m_s

    def replanning(
        self, arc_m: float, vehicle: VehicleModel, cap_m_s: float, settings: Settings
    ) -> Sliced[None]:
        """What is to be slower is so at once. What is to be faster waits for any smoothing."""
        route, here = self._route, math.floor(arc_m / self._route.track.spacing_m)
        here = here if route.closed else min(max(here, 0), self._cells - 2)
        self._record(here)
        cells = self._window_cells(vehicle, settings)
        self._renew_at = here + _RENEWED_SHARE * cells
        if route.closed and cells >= self._cells:
            points, window = np.arange(self._cells + 1), route
        else:
            points = self._points(here, here + cells + 1)
            window = route.stretch(points)
        memory = RouteMemory.of(np.minimum(self._ceiling_m_s[points], cap_m_s))
        speed_m_s = unsmoothed_profile(vehicle, memory, window, settings, untried=True)
        if math.isfinite(vehicle.distortion.jerk_m_s3):
            self._write(points, np.minimum(self.speed_m_s[points], speed_m_s), window)
            speed_m_s = yield from smoothing(vehicle, speed_m_s, window, settings)
        self._write(points, speed_m_s, window)

    def _window_cells(self, vehicle: VehicleModel, settings: Settings) -> int:
        braking = efforts(vehicle, self._route.median_radius_m, settings)[0]
        most_m_s = settings.max_speed_m_s
        reach_m = most_m_s**2 / (2 * braking.budget_m_s2) + _MARGIN_S * most_m_s
        return min(max(math.ceil(reach_m / self._route.track.spacing_m), 8), _MOST_CELLS)

    def _points(self, first: int, end: int) -> Ints:
        if self._route.closed:
            return np.arange(first, end) % self._cells
        return np.arange(first, min(end, self._cells + 1))

    def _record(self, here: int) -> None:
        if self._first is None:
            self._first = self._passed = here
        passed = self._points(self._passed, min(here, self._first + self._cells))
        self._flown_m_s[passed], self._passed = self.speed_m_s[passed], max(self._passed, here)

    def _write(self, points: Ints, speed_m_s: Floats, window: Route) -> None:
        if not window.closed:
            slow_m_s = self._slow_m_s[points]
            tail = len(points) - int(np.argmax((speed_m_s >= slow_m_s)[::-1]))
            speed_m_s[tail:] = slow_m_s[tail:]
            speed_m_s[-1] = slow_m_s[-1]
        self.speed_m_s[points] = speed_m_s
        if self._route.closed:
            self.speed_m_s[-1] = self.speed_m_s[0]
