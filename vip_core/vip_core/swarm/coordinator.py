"""The coordinator of a commanded swarm: it orders laps and ways back, records and learns."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.flight import session
from vip_core.flight.flight import AT_REST_M_S
from vip_core.laps.lap import COMPLETE
from vip_core.laps.progress import ARRIVED
from vip_core.swarm.formation import Formation
from vip_core.swarm.lap import Passage, start_zone_m
from vip_core.swarm.neighbours import empty_crowd
from vip_core.swarm.protocol import FINISH, LAP, READY, RETURN, STOP, WAIT, enter
from vip_core.swarm.session import Roster

_JOINING_S = 2.0
_FAREWELL_S = 0.5  # for which the last order is repeated


class Coordinator(Roster):
    """Feed it reports and ticks; publish its `briefing` and its `order`."""

    def __init__(self, robots: int) -> None:
        super().__init__(robots)
        self._passage: Passage | None = None
        self._counted = False  # whether the passage is a lap to learn from
        self._crowd = empty_crowd(robots)
        self._ordered_s = self._finished_s = math.inf
        self._joined = self._returned = False

    @property
    def in_flight(self) -> bool:
        return self._passage is not None

    @property
    def state(self) -> str:
        if self._passage is None:
            return super().state
        return session.STOPPING if self._passage.stopping else self.order.task

    @property
    def waiting_for(self) -> str:
        if (reason := super().waiting_for) or not self.laps_left:
            return reason
        return self._trouble()

    @property
    def done(self) -> bool:
        saying_farewell = self.order.task == FINISH and self.time_s < self._finished_s + _FAREWELL_S
        return super().done and not saying_farewell

    def start(self, laps: int, until_converged: bool = False) -> None:
        super().start(laps, until_converged)
        self._returned = False
        self.order = self.order._replace(task=WAIT, flight=self._next_number(), missing=())

    def stop(self, reason: str) -> None:
        super().stop(reason)
        self._brake(reason)

    def abort(self, reason: str) -> None:
        self.stop(reason)
        self._finished_s = -math.inf  # nobody is left to hear a farewell
        if self._passage is not None:
            self._passage.abort(reason)
            self._end(self._passage)

    def on_tick(self, now_s: float) -> None:
        super().on_tick(now_s)
        if self._passage is None:
            self._apply_changes()

    def _brake(self, reason: str) -> bool:
        if self.order.task != FINISH:
            over = self._passage is None and self.stop_reason
            self.order = self.order._replace(task=STOP if over else WAIT)
        if self._passage is not None:
            self._passage.stop(reason)
        return True

    def _step(self) -> None:
        self._switch_together()
        if self._passage is not None:
            self._follow(self._passage)
        elif self.laps_left and (stopped := self._own_stop(range(len(self.reports)))):
            self.stop(stopped)
        elif self.laps_left and self.settled and not super().waiting_for:
            try:
                self._set_off()
            except VipError as error:
                self.stop(str(error))
        elif self.under_way and not self.laps_left and not self.stop_reason:
            self.under_way, self._finished_s = False, self.time_s
            self.order = self.order._replace(task=FINISH)

    def _switch_together(self) -> None:
        """A new profile is flown only once every robot holds it."""
        briefing = self.briefing
        if briefing is None or briefing.number == self.order.briefing:
            return
        if all(report.briefing == briefing.number for report in self.reports):
            self.order = self.order._replace(briefing=briefing.number)
            if self._passage is not None:
                self._passage.plan = briefing.plan

    def _set_off(self) -> None:
        assert self.trainer is not None
        learner, (position_m, velocity_m_s) = self.trainer.learner, self._motion()
        self._brief(learner)
        formation, briefing = learner.formation, self.briefing
        assert briefing is not None
        if briefing.number != self.order.briefing or not np.isfinite(position_m).all():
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
        self._passage = Passage(formation, briefing.plan, learner.settings, advisory=False)
        self._counted, self.under_way = task == LAP, True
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

    def _follow(self, passage: Passage) -> None:
        for robot, report in enumerate(self.reports):
            enter(self._crowd, robot, report, self.order.leg, not self._silence(robot))
        self._joined |= not self._crowd.out.any()
        if not self._joined:
            if self.time_s - self._ordered_s > _JOINING_S:
                self._counted = False
                self.abort(self.waiting_for or "a robot did not set off")
            return
        if cut_off := self._cut_off():
            passage.hold_up(self.time_s)
            if stopped := self._own_stop(cut_off):
                passage.stop(stopped)
        passage.observe(self.time_s, self._crowd, self._ages_s())
        self.order = self.order._replace(missing=tuple(sorted(passage.missing)))
        if passage.stopping and self.order.task != WAIT:
            self.stop(passage.reason)
        if passage.finished:
            self._end(passage)

    def _end(self, passage: Passage) -> None:
        assert self.trainer is not None
        status, reason = passage.verdict()
        self._passage, counted = None, self._counted
        self._apply_changes()
        if passage.missing or (passage.outcome != ARRIVED and not passage.stopping):
            self.stop("; ".join(filter(None, (reason, self._trouble()))))
        if counted:
            self.trainer.finish(passage)
            self.laps_left = max(self.laps_left - (status == COMPLETE), 0)
        if passage.route.closed and passage.outcome == ARRIVED:
            settings = self.trainer.learner.settings
            self._passage = Passage(passage.formation, passage.plan, settings, advisory=False)
            self._passage.carry_on(passage)
            self._counted = self.laps_left > 0
        if self._passage is None or not self._counted:
            self._brake("")
        self._returned = passage.outcome == ARRIVED and not counted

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
