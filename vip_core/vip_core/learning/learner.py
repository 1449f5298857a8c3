"""The learner: hands out laps, and improves the profile from each one that comes back."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.geometry.free_line import between_lines
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route, peaks_by_arc_length
from vip_core.laps.data import LapData
from vip_core.laps.lap import COMPLETE, Lap
from vip_core.laps.progress import FORCE_COLUMNS, PLANNED_COLUMN
from vip_core.laps.result import LapResult
from vip_core.laps.trace import EnergyFunction, Trace, checked_energy, tracking_energy
from vip_core.learning import laws
from vip_core.learning.base import BaseLearner
from vip_core.learning.showing import passage_of, with_motion
from vip_core.learning.state import LearnedState
from vip_core.learning.warm_up import warm_up
from vip_core.paper.laws import model_based
from vip_core.profile.line import next_line
from vip_core.profile.memory import FIRST_EFFORT
from vip_core.settings import ANY_VEHICLE, Settings
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of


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
        self._next: tuple[tuple[LearnedState, bool, bool], Plan] | None = None
        warm_up()

    def start_lap(self, *, advisory: bool = False) -> Lap:
        """A lap on the current profile. With `advisory`, another controller flies it."""
        return self.carry_on(self.plan() if advisory else self.lap_plan(), advisory)

    def finish_lap(self, lap: Lap, *, learn: bool = True) -> LapResult:
        """Without `learn` the lap is only recorded, as it is while frozen."""
        self._require_new(lap)
        rows = lap.rows()
        own = Trace.from_rows(rows)
        trace, energy_m2 = lap.on_centre(own), checked_energy(self._energy, own)
        lap.abort("ended early")
        status, reason = lap.verdict()
        beyond = trace.error_m > along_route(self.route, trace.arc_length_m, self.route.radius_m)
        left_tube = lap.corridor.left_by(trace.arc_length_m, trace.position_m)
        # Another controller may use all of the corridor. VIP's own laps aim to hold the tube.
        unsafe = left_tube or (not lap.advisory and bool(beyond.any()))
        planned_m_s = self._planned_m_s(lap, trace.arc_length_m, rows[:, PLANNED_COLUMN])
        data = LapData(own, energy_m2, planned_m_s, not lap.advisory, status == COMPLETE, unsafe)
        notes, after, learn = lap.notes, None, learn and self._learns_from(data)
        if learn and self.settings.law in laws.PRINTED_LAWS:
            notes += model_based.step_size_notes(self.route, self.settings, data)
            update = laws.PRINTED_LAWS[self.settings.law]
            speed_m_s = update(self.route, self.settings, self.learned.speed_m_s, data)
            after = replace(self.learned, speed_m_s=speed_m_s)
        elif learn:
            after = self._guarded(lap, data, rows[:, FORCE_COLUMNS])
        self._count(lap, data, after)
        self.plan() if lap.advisory else self.lap_plan()  # here, so that no control step has to
        return LapResult(
            self.laps,
            status,
            reason,
            lap.time_s(own),
            float(trace.error_m.max(initial=0.0)),
            left_tube,
            self.converged,
            planned_m_s,
            peaks_by_arc_length(self.route, trace.arc_length_m, energy_m2),
            trace,
            notes=notes,
        )

    # The rest is internal to the VIP packages.

    @property
    def begins_fast(self) -> bool:
        """Whether a lap over a route that is new to the vehicle need not be a slow one."""
        learning = self.settings.learn_in_flight and not self.frozen
        return laws.identifies(self.settings) and (self.prior is not None or learning)

    def lap_plan(self) -> Plan:
        """For the next lap that VIP flies."""
        facts = self.learned, self.frozen, self.vehicle_in_doubt
        if self._next is None or self._next[0] != facts:
            self._next = facts, self._plan_of(self._next_state())
        return self._next[1]

    def carry_on(self, plan: Plan, advisory: bool = False) -> Lap:
        """The next lap. A loop need not wait for the update, and may go on with an older plan."""
        self._latest = Lap(plan, advisory, self._latest)
        return self._latest

    def _next_state(self) -> LearnedState:
        state, route, settings = self.learned, self.route, self.settings
        if self.vehicle_in_doubt:  # its errors were perhaps another vehicle's
            effort = np.minimum(state.memory.effort, FIRST_EFFORT)
            state = replace(state, memory=replace(state.memory, effort=effort))
        if not (state.untried and self.begins_fast):
            held = state.memory.under(state.along(None).speed_m_s) if self.frozen else state.memory
            return replace(state, memory=held)
        state = replace(state, memory=state.memory.without_ceiling())
        if self.prior is None:
            return state  # its speeds are the slow ones, since nothing more can be expected
        state = replace(state, belief=belief_of(self.prior))
        if settings.line == "free" and state.belief.responds:
            state = state.along(next_line(route, None, state.belief, state.memory, settings))
        return self._replanned(state)

    def _guarded(self, lap: Lap, data: LapData, force_m_s2: Floats) -> LearnedState:
        learned, passage = self.learned, passage_of(lap, data, force_m_s2)
        if not data.commanded:
            belief = with_motion(learned.belief, data.trace) if data.clean else learned.belief
            return laws.after_lap(self.route, self.settings, learned, belief, passage)
        if learned.untried and self.begins_fast and (data.complete or data.left_tube):
            learned = replace(learned, memory=learned.memory.without_ceiling())
        learned = learned.along(None if data.left_tube else lap.line)
        return laws.after_lap(self.route, self.settings, learned, lap.belief, passage)

    def _planned_m_s(self, lap: Lap, arc_m: Floats, planned_m_s: Floats) -> Floats:
        """What was in force at each grid point as the vehicle passed it."""
        expected_m_s = between_lines(lap.plan.speed_m_s, lap.line, None).copy()
        if lap.advisory or self.settings.law in laws.PRINTED_LAWS:
            return expected_m_s
        passed_m_s = peaks_by_arc_length(self.route, arc_m, planned_m_s)
        return np.where(np.isnan(passed_m_s), expected_m_s, passed_m_s)
