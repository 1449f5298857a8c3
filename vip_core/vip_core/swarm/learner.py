"""The learner of a swarm: one profile for all its robots."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats
from vip_core.control.tracker import TEST_SHARE
from vip_core.errors import VipError
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.replay import Commanded, replay_flight
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route
from vip_core.laps.data import LapData
from vip_core.laps.lap import COMPLETE
from vip_core.laps.progress import ARRIVED
from vip_core.laps.trace import tracking_energy
from vip_core.learning import laws
from vip_core.learning import warm_up as learning_warm_up
from vip_core.learning.base import BaseLearner
from vip_core.learning.state import LearnedState
from vip_core.profile.caps import braked_speed
from vip_core.profile.course import course_of
from vip_core.profile.memory import Memory
from vip_core.profile.speed import allowed_speed, slow_speed
from vip_core.settings import ANY_VEHICLE, Settings, SwarmSettings
from vip_core.swarm import law as swarm_law
from vip_core.swarm.density import Density
from vip_core.swarm.field import FieldLap, require_printed_law
from vip_core.swarm.formation import Formation
from vip_core.swarm.lap import SwarmLap, Traversal, robot_table
from vip_core.swarm.mixed_fleet import unturned
from vip_core.swarm.plan import Pace, SwarmPlan
from vip_core.swarm.result import SwarmLapResult
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of, differences


class SwarmLearner(BaseLearner):
    """Learns how fast `robots` can pass through `route` together.

    `settings` are further learning and swarm parameters by name (docs/parameters.md). The first
    lap is a slow one unless there is a `prior`, whatever `learn_in_flight` says.
    """

    def __init__(
        self,
        route: Route,
        robots: int,
        max_speed_m_s: float = Settings.max_speed_m_s,
        safety_radius_m: float = SwarmSettings.safety_radius_m,
        acceleration_feedforward: bool = Settings.acceleration_feedforward,
        law: str = Settings.law,
        *,
        prior: VehicleModel | None = None,
        **settings: Any,
    ) -> None:
        own = {name: settings.pop(name) for name in vars(SwarmSettings()) if name in settings}
        self.swarm = SwarmSettings(robots, safety_radius_m, **own)
        chosen = ANY_VEHICLE.changed(
            max_speed_m_s=max_speed_m_s,
            acceleration_feedforward=acceleration_feedforward,
            law=law,
            **settings,
        )
        self.formation = Formation(route, self.swarm)
        super().__init__(route, chosen, prior)
        self._latest: SwarmLap | None = None
        warm_up()

    def start_lap(self, *, advisory: bool = False, field: bool = False) -> SwarmLap:
        """A lap on the current profile. With `advisory`, other controllers fly it.

        With `field`, the robots fly the paper's macroscopic field. That is for simulation only.
        """
        if field:
            require_printed_law(self.settings)
        plan = self.swarm_plan(advisory)
        if field:
            plan = replace(plan, speed_m_s=self.learned.speed_m_s)
        kind = FieldLap if field else SwarmLap
        before, lap = self._latest, kind(self.formation, plan, self.settings, advisory)
        if before is not None and self.route.closed and before.outcome == ARRIVED:
            lap.follow(before)
        self._latest = lap
        return lap

    def swarm_plan(self, advisory: bool = False) -> SwarmPlan:
        """For the next lap. Advice owes nothing to a prior."""
        state = self.learned if advisory else self._next_state()
        settings = self.settings.changed(identify=laws.identifies(self.settings))
        pace, speed_m_s = Pace.of(state.belief, settings), state.speed_m_s
        if settings.law in laws.PRINTED_LAWS:  # they leave the stop to whatever flies their speeds
            speed_m_s = braked_speed(self.route, speed_m_s, 0.5 * pace.thrust_m_s2)
        elif not (advisory or self.frozen):
            speed_m_s = self._speed_limit(self.formation, state.memory, state.belief)
        beliefs = state.robots if len(state.robots) == self.swarm.robots else (state.belief,)
        trust = Trust.PRIOR if state.untried or self.vehicle_in_doubt else Trust.PROVED
        return SwarmPlan(speed_m_s, state.memory, pace, beliefs, settings, trust)

    def return_speed_m_s(self) -> Floats:
        """Along the reversed route. With a prior, it is planned from what the laps have shown."""
        formation, learned = self.formation.reversed, self.learned
        if self.prior is None or not learned.belief.responds:
            return np.minimum(
                braked_speed(
                    formation.route,
                    slow_speed(formation.lane_route, self.settings),
                    self.settings.first_lap_acceleration_m_s2,
                ),
                formation.capped_speed(self.settings),
            )
        # The way back has no laps of its own, so it is no faster than the way out.
        ceiling_m_s = np.full_like(formation.route.radius_m, learned.speed_m_s.max())
        return self._speed_limit(formation, Memory.blank(ceiling_m_s), learned.belief)

    def finish_lap(self, lap: Traversal) -> SwarmLapResult:
        self._require_new(lap)
        lap.abort("ended early")
        status, reason = lap.verdict()
        record, trace, lane_route = (
            lap.record,
            lap.record.traces.leader(),
            self.formation.lane_route,
        )
        tables = swarm_law.tables_of(self.route, self.settings, record)

        facts = self._next_state().speed_m_s, not lap.advisory, status == COMPLETE, record.contact
        data = LapData(trace, tracking_energy(trace), *facts)
        notes, after = lap.notes, None
        # A lap that says nothing new of the present profile does not show that it has settled.
        untested = record.held_up.any() or lap.outdated or self.checks_vehicle
        if self._learns_from(data):
            before = self.learned
            if self.settings.law in laws.PRINTED_LAWS:
                notes += swarm_law.printed_law_notes(
                    lane_route, self.settings, data, tables, record
                )
            elif self.prior and before.untried and data.commanded and data.clean:
                before = replace(before, memory=before.memory.without_ceiling())
            after = swarm_law.update(
                lane_route, self.settings, before, lap.plan, data, tables, record
            )
            after = self._replanned(after)  # the law does not know the formation's own cap
            if lap.plan.trust is Trust.PRIOR and data.commanded:
                notes += differences(lap.plan.beliefs[0], after.belief)
        self._count(lap, data, after)
        if untested:
            self._settled = 0
        peaks = tables.peaks
        return SwarmLapResult(
            self.laps,
            status,
            reason,
            lap.duration_s,
            float(record.peaks.error_m.max(initial=0.0)),
            record.left_tube,
            self.converged,
            lap.plan.speed_m_s.copy(),
            0.5 * peaks.error_m**2,
            trace,
            record.contact,
            -float(record.peaks.robot_nearness_m.max()),
            -float(record.peaks.wall_nearness_m.max()),
            -peaks.robot_nearness_m,
            -peaks.wall_nearness_m,
            tables.density_energy,
            tables.density_zeta,
            np.array([time_s - record.positions[0][0] for time_s, _ in record.positions]),
            np.array([position_m for _, position_m in record.positions]),
            lap.links,
            notes=notes,
        )

    def density(self, position_m: ArrayLike) -> Density:
        """The density energy of robots at these positions, and the field that would lower it."""
        position = robot_table("positions", position_m, self.swarm.robots)
        if not np.isfinite(position).all():
            raise VipError("the positions must be finite")
        arc_m = self.formation.locate(position)
        self.formation.require_inside(position, arc_m, 0.0)
        order = np.argsort(arc_m)
        speed_m_s = along_route(self.route, arc_m.mean(keepdims=True), self.learned.speed_m_s)
        model = self.formation.density_model(self.settings)
        found = model.of(position[order], arc_m[order], float(speed_m_s[0]))
        return replace(found, regulation_m_s=found.regulation_m_s[np.argsort(order)])

    def _require_usable(self, settings: Settings) -> None:
        super()._require_usable(settings)
        if settings.line != "centre":
            raise VipError(
                "a swarm needs the tube's width for its lanes, so its line is the centre"
            )

    @property
    def _law_route(self) -> Route:
        return self.formation.lane_route

    def _next_state(self) -> LearnedState:
        state = self.learned
        if self.prior is None or not state.untried:
            return state
        belief = unturned(belief_of(self.prior))
        if not belief.responds:  # the gaps could not be kept at speed
            return state
        return self._replanned(
            replace(state, belief=belief, memory=state.memory.without_ceiling(), robots=())
        )

    def _speed_limit(self, formation: Formation, memory: Memory, weakest: Belief) -> Floats:
        """It keeps the swarm together. Where no robot has met a limit it leaves room to show more,
        since each plans only with the thrust and the rates that it has shown itself."""
        weakest = replace(weakest, flown_m_s=(math.inf, math.inf, math.inf))
        if not weakest.thrust_met:
            weakest = replace(weakest, thrust_m_s2=TEST_SHARE * weakest.sure_m_s2(self.settings))
        memory = memory.under(formation.capped_speed(self.settings))
        course = course_of(formation.lane_route, None, memory, self.settings)
        return allowed_speed(course, weakest, self.settings)

    def _replanned(self, learned: LearnedState) -> LearnedState:
        cap_m_s = self.formation.capped_speed(self.settings)
        capped = np.minimum(learned.speed_m_s, cap_m_s), learned.memory.under(cap_m_s)
        after = super()._replanned(replace(learned, speed_m_s=capped[0], memory=capped[1]))
        return replace(after, memory=learned.memory)


@cache
def warm_up() -> None:
    """Take a dummy step, so that nothing is left to compile in flight."""
    learning_warm_up.warm_up_update()
    formation = Formation(Route.from_points([(0, 0), (9, 0)], 2.0), SwarmSettings(2))
    speed_m_s, settings = np.ones_like(formation.route.radius_m), Settings()
    memory, pace, still = Memory.blank(speed_m_s), Pace.of(Belief(), settings), np.zeros((2, 3))
    plan = SwarmPlan(speed_m_s, memory, pace, (Belief(),), settings, Trust.PROVED)
    SwarmLap(formation, plan, settings, False).step(0.0, [(1, 0), (3, 0)], still)
    replay_flight(Belief(), Commanded(np.arange(2.0), still, still, still), settings, Trust.PROVED)
