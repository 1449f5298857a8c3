"""The learner of a swarm: one profile for all its robots."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.flight.legs import slow_speed
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route
from vip_core.laps.data import LapData
from vip_core.laps.progress import ARRIVED
from vip_core.laps.trace import tracking_energy
from vip_core.learning import learner
from vip_core.learning.base import BaseLearner
from vip_core.learning.state import LearnedState
from vip_core.profile.memory import RouteMemory
from vip_core.profile.passes import braked_speed
from vip_core.profile.speed import speed_profile
from vip_core.settings import ANY_VEHICLE, Settings, SwarmSettings
from vip_core.swarm import law as swarm_law
from vip_core.swarm.density import Density
from vip_core.swarm.field import FieldLap, require_printed_law
from vip_core.swarm.formation import Formation
from vip_core.swarm.lap import SwarmLap, Traversal, robot_table
from vip_core.swarm.prior import SwarmPriorCheck, common_plan, with_reserve
from vip_core.swarm.responses import ALL_ALIKE, response_table
from vip_core.swarm.result import SwarmLapResult
from vip_core.vehicle.model import VehicleModel


class SwarmLearner(BaseLearner):
    """Learns how fast `robots` can pass through `route` together.

    `settings` are further learning and swarm parameters by name (docs/parameters.md). With a
    `prior`, the first lap plans with half of its thrust, and the leading robot checks it.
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
        check = None if advisory else self.prior_check()
        plan = check.plan if check else self.plan()
        if field:
            plan = plan._replace(speed_m_s=self.learned.speed_m_s)
        kind = FieldLap if field else SwarmLap
        before, lap = self._latest, kind(self.formation, plan, self.settings, advisory)
        lap.prior_check, lap.responses = check, self.responses()
        if before is not None and self.route.closed and before.outcome == ARRIVED:
            lap.follow(before)
        self._latest = lap
        return lap

    def plan(self) -> Plan:
        if self.settings.law == "guarded":
            return common_plan(self.learned, self.settings)
        plan = common_plan(self.learned, self.settings.changed(identify=False))
        # The printed laws leave the stop at the end to whatever flies their speeds.
        braking_m_s2 = self.learned.vehicle.envelope(self.settings).braking_m_s2
        return plan._replace(speed_m_s=braked_speed(self.route, plan.speed_m_s, braking_m_s2))

    def responses(self) -> Floats:
        """A row for each robot, or none while they all fly with the common model."""
        robots = self.learned.robots
        if self.settings.law != "guarded" or len(robots) != self.swarm.robots:
            return ALL_ALIKE
        return response_table([each.dynamics(self.settings) for each in robots])

    def prior_check(self) -> SwarmPriorCheck | None:
        """A new one, if the next lap is to be flown on the prior."""
        route, learned = self.formation.lane_route, self.learned
        if self.checks_vehicle:
            slow = self._initial_state()
            slow = replace(slow, memory=RouteMemory(slow.speed_m_s, learned.speed_m_s))
            return SwarmPriorCheck(route, learned.vehicle, slow, self.settings, self._constrained)
        if self.prior is None or not learned.untried:
            return None
        return SwarmPriorCheck(route, self.prior, learned, self.settings, self._constrained)

    def return_speed_m_s(self) -> Floats:
        """Along the reversed route. With a prior, it is planned from what the laps have shown."""
        route, learned = self.formation.reversed.lane_route, self.learned
        if self.prior is None or not learned.vehicle.horizontal.measured:
            return slow_speed(route, self.settings)
        # The way back has no laps of its own, so it is no faster than the way out.
        ceiling_m_s = np.minimum(learned.speed_m_s.max(), learned.memory.near_wall_m_s[::-1])
        ceiling_m_s = np.minimum(ceiling_m_s, self.formation.reversed.capped_speed(self.settings))
        vehicle = with_reserve(learned.vehicle, self.settings)
        return speed_profile(vehicle, RouteMemory.of(ceiling_m_s), route, self.settings)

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

        notes = list(lap.notes)

        def update(data: LapData) -> LearnedState:
            if self.settings.law != "guarded":
                data = replace(data, planned_m_s=self.learned.speed_m_s)
                facts = lane_route, self.settings, data, tables, record
                notes.extend(swarm_law.printed_law_notes(*facts))
            if lap.prior_check and self.checks_vehicle:
                if lap.prior_check.notes or data.left_tube:  # they are other vehicles
                    return self._constrained(self._transferred())
                return self.learned  # the check's reserve held the lap back
            flown = lap.prior_check.state if lap.prior_check and data.clean else self.learned
            after = swarm_law.update(lane_route, self.settings, flown, data, tables, record)
            return self._constrained(after)  # the law does not know the formation's own cap

        # A lap that says nothing new of the present profile does not show that it has settled.
        untested = record.held_up.any() or lap.outdated or self.checks_vehicle
        self._learn_from(lap, trace, tracking_energy(trace), record.contact, update)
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
            notes=tuple(notes),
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
        if settings.learn_in_flight:
            raise VipError("a swarm does not learn in flight; give it a prior instead")
        if settings.line != "centre":
            raise VipError(
                "a swarm needs the tube's width for its lanes, so its line is the centre"
            )

    def _initial_state(self) -> LearnedState:
        return self._constrained(self._law.initial_state(self.formation.lane_route, self.settings))

    def _constrained(self, learned: LearnedState) -> LearnedState:
        capped_m_s = np.minimum(learned.speed_m_s, self.formation.capped_speed(self.settings))
        capped = learned.with_speeds(capped_m_s)
        return self._law.constrained(self.formation.lane_route, self.settings, capped)


@cache
def warm_up() -> None:
    """Take a dummy step, so that nothing is left to compile in flight."""
    formation = Formation(Route.from_points([(0, 0), (9, 0)], 2.0), SwarmSettings(2))
    plan = learner.Learner(formation.route).plan()
    SwarmLap(formation, plan, Settings(), False).step(0.0, [(1, 0), (3, 0)], np.zeros((2, 3)))
