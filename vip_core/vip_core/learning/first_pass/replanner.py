"""Keep a first pass's plan to what is known of the vehicle at each moment."""

from __future__ import annotations

import math

from vip_core.arrays import Floats
from vip_core.control.plan import Plan, make_plan
from vip_core.laps.lap import Lap
from vip_core.learning.first_pass.in_flight import InFlightLearning
from vip_core.learning.first_pass.vehicle_in_flight import VehicleInFlight
from vip_core.profile.window import ProfileWindow
from vip_core.sliced import Sliced
from vip_core.vehicle.model import VehicleModel

_SLICE_PER_S, _MOST_SLICES = 0.04, 2  # slow odometry gets a second slice in each step
_LONGEST_IDLE_S = 0.5  # a fraction of the time in which the window is used up


class FirstPass:
    """A lap's `Replanner`. No speed exceeds `ceiling_m_s`, and `slow_m_s` is safe anywhere.

    If the prior is refuted, it learns the vehicle afresh, unless it has a slow `fallback` to fly.
    """

    def __init__(
        self,
        lap: Lap,
        known: VehicleInFlight,
        slow_m_s: Floats,
        ceiling_m_s: Floats,
        fallback: Plan | None = None,
    ) -> None:
        self.known, self.idle_until_s, self._fallback = known, -math.inf, fallback
        self._window = ProfileWindow(lap.route, slow_m_s, ceiling_m_s)
        self._vehicle: VehicleModel | None = None  # that the window was last planned for
        self._speed_m_s, self._stepped_s = 0.0, -math.inf
        self._replanning: Sliced[None] | None = None
        self._plan = self._plan_for(lap, known.stage.vehicle)
        lap.replanner, lap.plan = self, self._plan

    @property
    def notes(self) -> tuple[str, ...]:
        return self.known.notes

    def planned_m_s(self) -> Floats:
        return self._window.planned_m_s()

    def step(self, lap: Lap) -> Plan:
        now_s, fallback = lap.progress.tracker.time_s, self._fallback
        if fallback is not None and self.known.refuted:
            reference_m_s = lap.progress.tracker.controller.reference_m_s
            if reference_m_s <= fallback.speed_m_s.max():
                self.idle_until_s = math.inf
                return fallback
        slices = _MOST_SLICES if now_s - self._stepped_s > _SLICE_PER_S else 1
        slices = slices if self.idle_until_s < self._stepped_s else 1
        self._stepped_s = now_s
        for _ in range(slices):
            if self._replanning is not None or self._outdated(lap):
                self._replanning = self._replanning or self._replan(lap)
                if next(self._replanning, True):
                    self._replanning = None
            elif now_s >= self.known.due_s:
                self.known.step(lap)
        busy = self._replanning is not None or self._outdated(lap)
        self.idle_until_s = -math.inf if busy else min(self.known.due_s, now_s + _LONGEST_IDLE_S)
        return self._plan

    def _outdated(self, lap: Lap) -> bool:
        stage = self.known.stage
        same = stage.vehicle is self._vehicle and stage.speed_m_s == self._speed_m_s
        return not same or self._window.stale_at(lap.progress.tracker.arc_m)

    def _replan(self, lap: Lap) -> Sliced[None]:
        stage, settings = self.known.stage, self.known.settings
        if self._vehicle not in (None, stage.vehicle) and isinstance(stage, InFlightLearning):
            lap.forget_shortfall()
        self._vehicle, self._speed_m_s = vehicle, speed_m_s = stage.vehicle, stage.speed_m_s
        yield from self._window.replanning(lap.progress.tracker.arc_m, vehicle, speed_m_s, settings)
        self._plan = self._plan_for(lap, vehicle)

    def _plan_for(self, lap: Lap, vehicle: VehicleModel) -> Plan:
        plan = make_plan(self._window.speed_m_s, vehicle, self.known.settings)
        return plan._replace(offset_m=lap.plan.offset_m)
