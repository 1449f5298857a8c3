"""The learner: hands out laps, and improves the profile from each one that comes back."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.plan import Plan, make_plan
from vip_core.errors import VipError
from vip_core.geometry.free_line import FreeLine, between_lines
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route, peaks_by_arc_length
from vip_core.laps.data import LapData
from vip_core.laps.lap import Lap
from vip_core.laps.progress import ARRIVED
from vip_core.laps.result import LapResult
from vip_core.laps.trace import EnergyFunction, Trace, tracking_energy
from vip_core.learning import line_law
from vip_core.learning.base import BaseLearner
from vip_core.learning.first_pass import law as first_pass
from vip_core.learning.first_pass.replanner import FirstPass
from vip_core.learning.state import LearnedState
from vip_core.learning.warm_up import warm_up
from vip_core.paper.laws import model_based
from vip_core.settings import ANY_VEHICLE, Settings
from vip_core.vehicle.envelope import with_growth_limited
from vip_core.vehicle.model import VehicleModel

# Of the learned thrust, no more is kept than this times what a check showed. Random vehicles that
# had really lost half of theirs then stayed within 0.66 radii, and within 0.85 with no such limit.
_UNSHOWN_GROWTH = 1.5


class Learner(BaseLearner):
    """Learns how fast `route` can be flown.

    `settings` are further parameters by name (docs/parameters.md). `energy` maps a lap's trace
    to one energy per sample, in m², in place of half the squared error; the guarded law then
    heeds the larger of the two. `prior` is what is believed of the vehicle: the first lap relies
    on as much of it as that lap bears out.
    """

    def __init__(
        self,
        route: Route,
        max_speed_m_s: float = Settings.max_speed_m_s,
        acceleration_feedforward: bool = Settings.acceleration_feedforward,
        law: str = Settings.law,
        *,
        energy: EnergyFunction = tracking_energy,
        prior: VehicleModel | None = None,
        **settings: Any,
    ) -> None:
        chosen = ANY_VEHICLE.changed(
            max_speed_m_s=max_speed_m_s,
            acceleration_feedforward=acceleration_feedforward,
            law=law,
            **settings,
        )
        super().__init__(route, chosen, prior)
        self._energy = energy
        self._latest: Lap | None = None
        warm_up()

    @property
    def speed_profile_m_s(self) -> Floats:
        """The speed at each of `route.arc_length_m` that the next lap flies, if a prior holds."""
        if self.prior and self.learned.untried:
            return first_pass.expected_m_s(self.route, self.learned, self.prior, self.settings)
        return super().speed_profile_m_s

    def start_lap(self, *, advisory: bool = False) -> Lap:
        """A lap on the current profile. With `advisory`, another controller flies it."""
        line, plan = (None, self.plan()) if advisory else self.line_and_plan()
        if not advisory and self._first_pass_goes_on():
            assert self._latest is not None
            return self.carry_on(None, self._latest.plan)
        self._latest = lap = Lap(self.route, plan, advisory, self._latest, line)
        settings = self.settings.changed(learn_in_flight=False) if self.frozen else self.settings
        if self.checks_vehicle and not advisory:
            first_pass.begin(lap, self.learned.vehicle, self.learned.speed_m_s, settings)
        elif self.learned.untried and not advisory and (self.prior or settings.learn_in_flight):
            first_pass.begin(lap, self.prior, self.learned.memory.near_wall_m_s, settings)
        return lap

    def finish_lap(self, lap: Lap) -> LapResult:
        self._require_new(lap)
        own = lap.trace()
        trace, energy_m2 = lap.on_centre(own), self._checked_energy(own)
        lap.abort("ended early")
        status, reason = lap.verdict()
        beyond = trace.error_m > along_route(self.route, trace.arc_length_m, self.route.radius_m)
        left_tube = lap.corridor.left_by(trace.arc_length_m, trace.position_m)
        # Another controller may use all of the corridor. VIP's own laps aim to hold the tube.
        unsafe = left_tube or (not lap.advisory and bool(beyond.any()))

        notes = list(lap.notes)

        def update(data: LapData) -> LearnedState:
            if self.settings.law != "guarded":
                notes.extend(model_based.step_size_notes(self.route, self.settings, data))
            joined = lap.joined if lap.carried_on else (own.time_s[0], own.error_m[0])
            data = replace(data, available_m_s2=lap.available_m_s2, joined=joined or (0.0, 0.0))
            return self._updated(lap, data)

        self._learn_from(lap, own, energy_m2, unsafe, update)
        return LapResult(
            self.laps,
            status,
            reason,
            lap.time_s(own),
            float(trace.error_m.max(initial=0.0)),
            left_tube,
            self.converged,
            between_lines(lap.planned_m_s, lap.line, None).copy(),
            peaks_by_arc_length(self.route, trace.arc_length_m, energy_m2),
            trace,
            notes=tuple(notes),
        )

    # The rest is internal to the VIP packages.

    def line_and_plan(self) -> tuple[FreeLine | None, Plan]:
        line, learned = self.learned.line, self.learned
        plan = make_plan(learned.speed_m_s, learned.vehicle, self.settings)
        return line, plan._replace(offset_m=line.own_offset_m) if line else plan

    def carry_on(self, line: FreeLine | None, plan: Plan) -> Lap:
        """The next lap of a loop, as the last was flown, while that is still being learned from."""
        replanner = self._latest.replanner if self._latest and self._first_pass_goes_on() else None
        self._latest = Lap(self.route, plan, False, self._latest, line)
        self._latest.replanner = replanner
        return self._latest

    def _first_pass_goes_on(self) -> bool:
        """Round a loop, when frozen: a new check of the prior could not begin at speed."""
        before = self._latest
        if before is None or before.replanner is None or before.progress.outcome != ARRIVED:
            return False
        on_trial = self.learned.untried or self.checks_vehicle
        return self.route.closed and on_trial and (self.frozen or before.learned_from)

    def _updated(self, lap: Lap, data: LapData) -> LearnedState:
        route, settings, learned = self.route, self.settings, self.learned
        if not isinstance(lap.replanner, FirstPass):
            return self._by_the_law(lap, data)
        known = lap.replanner.known
        if not self.checks_vehicle:
            after = first_pass.update(route, learned, known, data)
            return line_law.after_first_pass(route, settings, after, data)
        if known.set_aside:  # it is another vehicle
            after = first_pass.update(lap.route, self._transferred().along(lap.line), known, data)
            return self._constrained(replace(after, line=lap.line).along(None))
        after = self._by_the_law(lap, data)
        if known.notes:  # it showed much less thrust, if only for want of room
            shown, own = known.stage.vehicle.envelope(settings), after.vehicle.envelope(settings)
            envelope = with_growth_limited(shown, own, _UNSHOWN_GROWTH)
            vehicle = after.vehicle.updated(settings, envelope=envelope)
            after = self._constrained(replace(after, vehicle=vehicle))
        if not data.clean:
            return after
        # The check held the lap back, which is no reason to plan less.
        kept_m_s = first_pass.where_roomy(lap.route, data, learned.speed_m_s, settings)
        kept_m_s = between_lines(kept_m_s, lap.line, after.line)
        return self._constrained(after.with_speeds(np.maximum(after.speed_m_s, kept_m_s)))

    def _by_the_law(self, lap: Lap, data: LapData) -> LearnedState:
        if self.settings.line == "free" or lap.line is not None:
            return line_law.update(self.route, self.settings, self.learned, data, lap.line)
        return self._law.update(self.route, self.settings, self.learned, data)

    def _checked_energy(self, trace: Trace) -> Floats:
        energy_m2 = np.asarray(self._energy(trace), dtype=np.float64)
        if energy_m2.shape != trace.time_s.shape:
            raise VipError(
                f"the energy function must return {len(trace.time_s)} values, one per sample, "
                f"not shape {energy_m2.shape}"
            )
        if not (np.isfinite(energy_m2) & (energy_m2 >= 0)).all():
            raise VipError("the energy function returned a value that is negative or not finite")
        return energy_m2
