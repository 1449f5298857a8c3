"""The coordinator of a commanded swarm: it orders laps and ways back, records and learns."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.flight.states import LAP, RETURN, Cause, Event, State
from vip_core.laps.progress import ARRIVED
from vip_core.swarm.attendance import PATIENCE_S
from vip_core.swarm.coordinator_leg import CoordinatorLeg
from vip_core.swarm.formation import Formation
from vip_core.swarm.lap import Traversal, start_zone_m
from vip_core.swarm.protocol import FINISH, READY, STOP, WAIT, Order, Report
from vip_core.swarm.session import SwarmSession
from vip_core.swarm.topology import Topology
from vip_core.vehicle.rest import AT_REST_M_S

_SHUTDOWN_PATIENCE_S = 2.0  # `ros2 launch` allows five after Ctrl-C, and braking takes some
_NOTEWORTHY_S = 1.0  # a briefing or an ending is usually confirmed sooner
# Of the clearance, horizontally. Under 1, so that robots parked one spacing apart may land.
_LANDING_CLEARANCE_SHARE = 0.6


class Coordinator(SwarmSession):
    """Feed it reports and ticks; send its `configuration` and its `orders`."""

    def __init__(self, robots: int) -> None:
        super().__init__(robots)
        self._leg: CoordinatorLeg | None = None
        self._counted = False  # whether its traversal is a lap to learn from
        self._topology = Topology(robots)
        self._placed = [Report()] * robots  # each robot's last report that gave its place
        self._ended_s = self._switched_s = math.inf
        self._returned = False

    @property
    def resumes(self) -> bool:
        return True

    @property
    def waiting_for(self) -> str:
        if (reason := super().waiting_for) or not self.laps_left:
            return reason
        return self._trouble() or self._unbriefed()

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [*super().notes, *(self._leg.notes(self.time_s) if self._leg else ())]
        if self.in_flight and self.time_s - self._switched_s > _NOTEWORTHY_S:
            notes.append(self._unbriefed())
        if self.time_s - self._ended_s > _NOTEWORTHY_S and (unaware := self._unaware()):
            robots = ", ".join(map(str, unaware))
            notes.append(f"robot {robots} has not confirmed that the flight is over")
        return tuple(filter(None, notes))

    @property
    def done(self) -> bool:
        """Not before every robot that can be reached has carried the ending out."""
        if not super().done or (self.has_set_off and self.state is State.IDLE):
            return False
        patience_s = _SHUTDOWN_PATIENCE_S if self.shutting_down else PATIENCE_S
        return all(
            self.time_s > min(self._ended_s, self.reports[robot].sent_s) + patience_s
            for robot in self._unaware()
        )

    def orders(self) -> list[Order]:
        if self.worker is None:
            return super().orders()
        formation, topology = self.worker.learner.formation, self._topology
        position_m = np.array([report.position_m for report in self._placed])
        if self._leg is not None:
            return self._leg.orders(self.order, self.reports, self._placed, topology)
        topology.rewire(formation.lanes, position_m, None)
        each = zip(_clear_below(formation, position_m), topology.neighbours, strict=True)
        return [
            self.order._replace(may_land=clear, neighbours=near, upcoming=topology.upcoming[robot])
            for robot, (clear, near) in enumerate(each)
        ]

    def on_report(self, robot: int, report: Report) -> None:
        if report.placed:
            self._placed[robot] = report
        if self._leg is not None:
            self._leg.on_report(self.time_s, robot, report)
        super().on_report(robot, report)

    def start(self, laps: int, until_converged: bool = False) -> None:
        super().start(laps, until_converged)
        self._returned = False
        self.order = self.order._replace(task=WAIT, flight=self._next_number(), reason="")
        self._ended_s = math.inf

    def abort(self, reason: str, cause: Cause = Cause.SWARM) -> None:
        self.stop(reason, cause)
        if self._leg is not None:
            self._leg.traversal.abort(reason)
            self._end(self._leg)
        if self.shutting_down:
            self._ended_s = -math.inf  # nobody is left to hear the last order

    def on_tick(self, now_s: float) -> None:
        super().on_tick(now_s)
        if self._leg is None:
            self.apply_changes()

    def brake(self, reason: str) -> None:
        self.fire(Event.BRAKE)
        if self._leg is not None:
            self._leg.traversal.stop(reason)
        if self.order.task == FINISH:
            return
        if self._leg is None and self.stopped is not None:
            self._order_ending(STOP)
        else:
            self.order = self.order._replace(task=WAIT)

    def _order_ending(self, task: str) -> None:
        if task != self.order.task:
            self.order = self.order._replace(task=task, reason=self.stop_reason)
            self._ended_s = self.time_s

    def _step(self) -> None:
        self._switch_together()
        if self._leg is not None:
            self._follow(self._leg)
        elif self.laps_left and (stopped := self._own_stop()):
            self.stop(stopped, Cause.SWARM)
        elif self.laps_left and self.settled and not super().waiting_for:
            try:
                self._set_off()
            except VipError as error:
                self.stop(str(error), Cause.START)
        elif self.has_set_off and self.state is State.IDLE:
            self.has_set_off = False
            self._order_ending(FINISH)

    def _switch_together(self) -> None:
        """A new profile is flown only once every robot holds it."""
        configuration = self.configuration
        if configuration is None or configuration.number == self.order.configuration:
            self._switched_s = self.time_s
        elif all(report.configuration == configuration.number for report in self.reports):
            self.order = self.order._replace(configuration=configuration.number)
            if self._leg is not None:
                self._leg.traversal.adopt(configuration.plan)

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
        traversal = Traversal(formation, configuration.plan, learner.settings, advisory=False)
        self._counted = task == LAP
        self.begin_leg(task)
        self.order = self.order._replace(task=task, leg=self._next_number())
        self._leg = CoordinatorLeg(traversal, self.order.leg, arc_m, self.time_s)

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

    def _follow(self, leg: CoordinatorLeg) -> None:
        silent = [robot for robot in range(len(self.reports)) if self._silence(robot)]
        traversal, patient = leg.traversal, self.stopped is None
        leg.step(self.time_s, self.reports, silent, patient)
        if not leg.joined:
            if self.time_s - leg.began_s > PATIENCE_S or self._own_stop() or not patient:
                self._counted = False
                self.abort(self.waiting_for or "a robot did not set off")
            return
        if traversal.stopping and self.order.task != WAIT:
            self.stop(traversal.reason, Cause.LAP)
        if traversal.finished:
            self._end(leg)

    def _end(self, leg: CoordinatorLeg) -> None:
        assert self.worker is not None
        traversal, counted = leg.traversal, self._counted
        self._leg, reason, arrived = None, traversal.verdict()[1], traversal.outcome == ARRIVED
        # A robot that is well again, but could not rejoin, sets off with the others from rest.
        if leg.attendance.absent or not (arrived or traversal.stopping):
            causes = reason, *map(self._silence, sorted(leg.attendance.absent)[:1]), self._trouble()
            self.stop("; ".join(filter(None, causes)), Cause.LAP)
        self._close_links(traversal)
        if counted:
            traversal.outdated = self.time_s - self._switched_s > _NOTEWORTHY_S
            self.count_lap(traversal)
        if traversal.route.closed and arrived:
            leg.carry_on(self.worker.learner.settings)
            self._leg, self._counted = leg, self.laps_left > 0 and not traversal.missing
        else:
            self.end_leg()
        if self._leg is None or not self._counted:
            self.brake("")
        self._returned = arrived and not counted and not traversal.missing

    def _unbriefed(self) -> str:
        newest = self.configuration.number if self.configuration else 0
        behind = (k for k, report in enumerate(self.reports) if report.configuration != newest)
        return next((f"robot {robot} does not have the new profile yet" for robot in behind), "")

    def _unaware(self) -> list[int]:
        """The robots that have yet to confirm an ending."""
        order = self.order
        ending = order.task in (STOP, FINISH)
        return [k for k, r in enumerate(self.reports) if ending and r.ended != order.flight]

    def _own_stop(self) -> str:
        """Only a new flight lifts a robot's stop, so there is no point in waiting for it."""
        flight = self.order.flight
        stops = (
            f"robot {k}: {r.trouble}"
            for k, r in enumerate(self.reports)
            if r.stopped and r.flight == flight
        )
        return next(stops, "")

    def _trouble(self) -> str:
        troubles = (f"robot {k}: {r.trouble}" for k, r in enumerate(self.reports) if r.trouble)
        return next(troubles, "")


def _clear_below(formation: Formation, position_m: Floats) -> list[bool]:
    """Whether each robot has nobody above or below it."""
    if not np.isfinite(position_m).all():
        return [False] * len(position_m)
    swarm, ground_m = formation.swarm, position_m[:, :2]
    clear_m = 2 * swarm.safety_radius_m + _LANDING_CLEARANCE_SHARE * swarm.clearance_m
    beside_m = np.asarray(cKDTree(ground_m).query(ground_m, 2)[0])[:, 1]
    return [bool(each_m > clear_m) for each_m in beside_m]
