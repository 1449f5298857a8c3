"""Keep a first pass's plan to what is known of the vehicle at each moment."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.plan import Plan, make_plan
from vip_core.geometry.route import Route
from vip_core.geometry.vector import norm
from vip_core.laps.lap import Lap
from vip_core.learning import guarded_law
from vip_core.learning.first_pass.in_flight import InFlightLearning
from vip_core.learning.first_pass.prior_check import PriorCheck
from vip_core.profile.window import ProfileWindow
from vip_core.settings import Settings
from vip_core.sliced import Sliced, finished
from vip_core.vehicle.envelope import first_envelope
from vip_core.vehicle.model import VehicleModel

_SLICE_PER_S, _MOST_SLICES = 0.03, 3  # slow odometry gets more slices in a step, up to 1.5 ms
_AFRESH_M_S = 0.9  # slow enough that speeding up again shows the response, as from rest
_LONGEST_IDLE_S = 0.5  # a fraction of the time in which the window is used up


class VehicleInFlight:
    """What is known of the vehicle now: a prior under check, or else what is being learned.

    It does not depend on the route, so it can outlast a lap.
    """

    def __init__(self, belief: VehicleModel | None, settings: Settings, radius_m: float) -> None:
        self.settings, self._refuted = settings, ""
        self._most = None if settings.learn_in_flight or not belief else belief.envelope(settings)
        self.before = belief or VehicleModel.unknown(settings)
        self.stage: PriorCheck | InFlightLearning
        if belief is not None and belief.horizontal.measured:
            self.stage = PriorCheck(belief, settings, radius_m)
        else:
            self._start_afresh(radius_m)

    @property
    def notes(self) -> tuple[str, ...]:
        shortfall = self.stage.shortfall if isinstance(self.stage, PriorCheck) else ""
        return tuple(filter(None, (self._refuted, shortfall)))

    def update(self, lap: Lap) -> Sliced[None]:
        stage, settings = self.stage, self.settings
        yield from stage.update(lap)
        if not isinstance(stage, PriorCheck):
            return
        if stage.refuted and not self._refuted:
            self._refuted = (
                f"the prior was set aside at {lap.arc_length_m:.0f} m, because {stage.refuted}"
            )
        if self._refuted and norm(lap.progress.tracker.drift.reported_m_s) < _AFRESH_M_S:
            self._start_afresh(lap.radius_m)
            yield from self.stage.update(lap)

    def _start_afresh(self, radius_m: float) -> None:
        """As on any first lap."""
        settings = self.settings
        self.before, first = VehicleModel.unknown(settings), first_envelope(settings)
        turn_m_s2 = min(first.cornering_m_s2, guarded_law.first_turn_m_s2(radius_m, settings))
        envelope = replace(first, cornering_m_s2=turn_m_s2)
        vehicle = self.before.updated(settings, envelope=envelope)
        speed_m_s = float(guarded_law.first_speed_m_s(radius_m, settings))
        self.stage = InFlightLearning(vehicle, speed_m_s, settings, self._most)


class FirstPass:
    """A lap's `Replanner`. No speed exceeds `ceiling_m_s`."""

    def __init__(
        self, route: Route, known: VehicleInFlight, slow_m_s: Floats, ceiling_m_s: Floats
    ) -> None:
        self.known, self.idle_until_s = known, -math.inf
        self._window = ProfileWindow(route, slow_m_s, ceiling_m_s)
        self._planned_for: tuple[VehicleModel, float] | None = None
        self._work: Sliced[None] | None = None
        self._stepped_s = math.inf
        self.plan = make_plan(self._window.speed_m_s, known.stage.vehicle, known.settings)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.known.notes

    def planned_m_s(self) -> Floats:
        return self._window.planned_m_s()

    def step(self, lap: Lap) -> Plan:
        now_s = lap.progress.tracker.time_s
        slices = 1
        if self._work is not None:
            slices = min(max(math.ceil((now_s - self._stepped_s) / _SLICE_PER_S), 1), _MOST_SLICES)
        self._work, self._stepped_s = self._work or self._update(lap), now_s
        for _ in range(slices):
            if next(self._work, True):
                self._work = None
                self.idle_until_s = min(self.known.stage.due_s, now_s + _LONGEST_IDLE_S)
                break
        return self.plan

    def _update(self, lap: Lap) -> Sliced[None]:
        known = self.known
        if self._planned_for and lap.progress.tracker.time_s >= known.stage.due_s:
            yield from known.update(lap)
            yield
        wanted, arc_m = (known.stage.vehicle, known.stage.speed_m_s), lap.progress.tracker.arc_m
        same = self._planned_for and wanted[0] is self._planned_for[0] and wanted == self._planned_for
        if not same or self._window.stale_at(arc_m):
            yield from self._window.replanning(arc_m, *wanted, known.settings)
            self.plan = make_plan(self._window.speed_m_s, wanted[0], known.settings)
            self._planned_for = wanted
