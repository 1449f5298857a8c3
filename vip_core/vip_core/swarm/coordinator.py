"""The coordinator of a commanded swarm: it orders laps and ways back, records and learns."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.flight.states import LAP, RETURN, Cause, Event, State
from vip_core.laps.progress import ARRIVED
from vip_core.learning.state import LearnedState
from vip_core.swarm.formation import Formation
from vip_core.swarm.lap import Traversal, start_zone_m
from vip_core.swarm.learner import SwarmLearner
from vip_core.swarm.neighbours import empty_shared_state
from vip_core.swarm.prior import SwarmPriorCheck
from vip_core.swarm.protocol import FINISH, READY, STOP, WAIT, enter
from vip_core.swarm.session import SwarmSession
from vip_core.vehicle.rest import AT_REST_M_S

_JOINING_S = 2.0  # for all to set off; longer forgives a slow link, while the others brake for it
_LAST_ORDER_S = 0.5  # for which the last order is repeated


class Coordinator(SwarmSession):
    """Feed it reports and ticks; publish its `configuration` and its `order`."""

    def __init__(self, robots: int) -> None:
        super().__init__(robots)
        self._traversal: Traversal | None = None
        self._counted = False  # whether the traversal is a lap to learn from
        self._shared = empty_shared_state(robots)
        self._ordered_s = self._finished_s = math.inf
        self._joined = self._returned = False
        self._check: tuple[LearnedState, SwarmPriorCheck | None] | None = None

    @property
    def resumes(self) -> bool:
        return True

    @property
    def waiting_for(self) -> str:
        if (reason := super().waiting_for) or not self.laps_left:
            return reason
        return self._trouble()

    @property
    def notes(self) -> tuple[str, ...]:
        return self._traversal.notes if self._traversal else ()

    @property
    def done(self) -> bool:
        repeating = self.order.task == FINISH and self.time_s < self._finished_s + _LAST_ORDER_S
        return super().done and not repeating

    def start(self, laps: int, until_converged: bool = False) -> None:
        super().start(laps, until_converged)
        self._returned = False
        self.order = self.order._replace(task=WAIT, flight=self._next_number(), missing=())

    def abort(self, reason: str, cause: Cause = Cause.SWARM) -> None:
        self.stop(reason, cause)
        self._finished_s = -math.inf  # nobody is left to hear the last order
        if self._traversal is not None:
            self._traversal.abort(reason)
            self._end(self._traversal)

    def on_tick(self, now_s: float) -> None:
        super().on_tick(now_s)
        if self._traversal is None:
            self.apply_changes()

    def brake(self, reason: str) -> None:
        self.fire(Event.BRAKE)
        if self.order.task != FINISH:
            over = self._traversal is None and self.stopped is not None
            self.order = self.order._replace(task=STOP if over else WAIT)
        if self._traversal is not None:
            self._traversal.stop(reason)

    def _step(self) -> None:
        self._switch_together()
        if self._traversal is not None:
            self._follow(self._traversal)
        elif self.laps_left and (stopped := self._own_stop(range(len(self.reports)))):
            self.stop(stopped, Cause.SWARM)
        elif self.laps_left and self.settled and not super().waiting_for:
            try:
                self._set_off()
            except VipError as error:
                self.stop(str(error), Cause.START)
        elif self.has_set_off and self.state is State.IDLE:
            self.has_set_off, self._finished_s = False, self.time_s
            self.order = self.order._replace(task=FINISH)

    def _prior_check(self, learner: SwarmLearner) -> SwarmPriorCheck | None:
        if self._check is None or self._check[0] is not learner.learned:
            self._check = (learner.learned, learner.prior_check())
        return self._check[1]

    def _switch_together(self) -> None:
        """A new profile is flown only once every robot holds it."""
        configuration = self.configuration
        if configuration is None or configuration.number == self.order.configuration:
            return
        if all(report.configuration == configuration.number for report in self.reports):
            self.order = self.order._replace(configuration=configuration.number)
            if self._traversal is not None:
                self._traversal.plan = configuration.plan

    def _set_off(self) -> None:
        assert self.worker is not None
        learner, (position_m, velocity_m_s) = self.worker.learner, self._motion()
        self._configure(learner)
        formation, configuration = learner.formation, self.configuration
        assert configuration is not None
        if configuration.number != self.order.configuration or not np.isfinite(position_m).all():
            return
        self._require_clear_start(formation, position_m)
        self.order = self.order._replace(task=READY)
        joined = all(report.flight == self.order.flight for report in self.reports)
        at_rest = np.linalg.norm(velocity_m_s, axis=1).max() < AT_REST_M_S
        if not joined or self.waiting_for or not at_rest:
            return
        arc_m = self._arc_lengths(formation, position_m)
        formation.require_clear(position_m, arc_m)
        task, route = LAP, formation.route
        if not route.closed and arc_m.min() > start_zone_m(formation):
            if self._returned:
                raise VipError("the swarm did not regroup at the start")
            task, formation, arc_m = RETURN, formation.reversed, route.length_m - arc_m
        self._traversal = Traversal(formation, configuration.plan, learner.settings, advisory=False)
        self._counted = task == LAP
        self._traversal.prior_check = self._prior_check(learner) if self._counted else None
        self.begin_leg(task)
        self._joined, self._ordered_s = False, self.time_s
        self.order = self.order._replace(task=task, leg=self._next_number(), start_m=tuple(arc_m))

    def _require_clear_start(self, formation: Formation, position_m: Floats) -> None:
        """Robots on the ground climb straight up and see nothing, so they need the full spacing."""
        if any(report.grounded for report in self.reports):
            position_m = position_m.copy()
            for robot, report in enumerate(self.reports):
                if report.grounded or report.trouble:  # or still on its way up
                    position_m[robot, 2] = formation.height_over(position_m[robot])
            arc_m = formation.locate(position_m)
            formation.require_clear(position_m, arc_m, formation.swarm.spacing_m)

    def _arc_lengths(self, formation: Formation, position_m: Floats) -> Floats:
        """Robots that have flown know which branch they are on."""
        if not all(report.leg for report in self.reports):
            return formation.locate(position_m)
        length_m = formation.route.length_m
        rough_m = [length_m - each.arc_m if each.returning else each.arc_m for each in self.reports]
        return formation.follow(position_m, np.array(rough_m))

    def _follow(self, traversal: Traversal) -> None:
        for robot, report in enumerate(self.reports):
            enter(self._shared, robot, report, self.order.leg, not self._silence(robot))
        self._joined |= not self._shared.out.any()
        if not self._joined:
            if self.time_s - self._ordered_s > _JOINING_S:
                self._counted = False
                self.abort(self.waiting_for or "a robot did not set off")
            return
        if cut_off := self._cut_off():
            traversal.hold_up(self.time_s)
            if stopped := self._own_stop(cut_off):
                traversal.stop(stopped)
        traversal.observe(self.time_s, self._shared, self._ages_s())
        self.order = self.order._replace(missing=tuple(sorted(traversal.missing)))
        if traversal.stopping and self.order.task != WAIT:
            self.stop(traversal.reason, Cause.LAP)
        if traversal.finished:
            self._end(traversal)

    def _end(self, traversal: Traversal) -> None:
        assert self.worker is not None
        reason = traversal.verdict()[1]
        self._traversal, counted = None, self._counted
        if traversal.missing or (traversal.outcome != ARRIVED and not traversal.stopping):
            self.stop("; ".join(filter(None, (reason, self._trouble()))), Cause.LAP)
        if counted:
            self._check = None  # one is good for a single lap
            self.count_lap(traversal)
        if traversal.route.closed and traversal.outcome == ARRIVED:
            settings = self.worker.learner.settings
            self._traversal = Traversal(
                traversal.formation, traversal.plan, settings, advisory=False
            )
            self._traversal.carry_on(traversal)
            self._counted = self.laps_left > 0
        else:
            self.end_leg()
        if self._traversal is None or not self._counted:
            self.brake("")
        self._returned = traversal.outcome == ARRIVED and not counted

    def _cut_off(self) -> list[int]:
        """The robots that are braking because they do not hear one that the coordinator hears."""
        heard = {robot for robot in range(len(self.reports)) if not self._silence(robot)}
        flying = heard.difference(self.order.missing)
        return [robot for robot in sorted(flying) if flying & set(self.reports[robot].unheard)]

    def _own_stop(self, robots: Sequence[int]) -> str:
        """Only a new flight lifts a robot's stop, so there is no point in waiting for it."""
        flight = self.order.flight
        stops = (
            f"robot {k}: {r.trouble}"
            for k, r in enumerate(self.reports)
            if r.stopped and r.flight == flight and k in robots
        )
        return next(stops, "")

    def _trouble(self) -> str:
        troubles = (f"robot {k}: {r.trouble}" for k, r in enumerate(self.reports) if r.trouble)
        return next(troubles, "")
