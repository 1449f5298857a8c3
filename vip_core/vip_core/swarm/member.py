"""One robot of a swarm: it obeys the coordinator, but needs only its neighbours to stay safe.

It flies on only while it and each other robot hear one another, or the coordinator has declared
that robot missing. So when a link between two robots is lost, in either direction, both brake.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.flight.limits import AutopilotLimits
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import LAP, RETURN, Cause, State
from vip_core.flight.tasks.takeoff import too_low
from vip_core.flight.tasks.task import Departure, Task
from vip_core.geometry.route import Route
from vip_core.geometry.track import value_at
from vip_core.laps.lap import Command
from vip_core.profile.limits import Limits
from vip_core.settings import MemberSettings
from vip_core.swarm.dropouts import Dropouts
from vip_core.swarm.formation import Formation
from vip_core.swarm.learner import warm_up
from vip_core.swarm.neighbours import SharedState, empty_shared_state
from vip_core.swarm.protocol import (
    FINISH,
    READY,
    SILENCE_S,
    STOP,
    Configuration,
    Order,
    Report,
    enter,
    silence,
)
from vip_core.swarm.tube_controller import PrivateState, empty_private_state, sense, steer
from vip_core.vehicle.rest import AT_REST_M_S

# Of the clearance, horizontally. Under 1, so that robots parked one spacing apart may land.
_LANDING_CLEARANCE_SHARE = 0.6
_BRAKED_M_S = 0.1  # of the reference speed, which nears zero exponentially
_LATENCY_S = 0.1  # of a report, and until the next sample, at the slowest odometry that is flown
_LINK_TIMEOUT_S = 2.0  # of braking for lost links; the coordinator finds a dead robot much sooner
_TOLERATED_OUTAGE_SHARE = 0.2  # links that are down for more of the time end the flight too


@dataclass
class _Leg:
    number: int
    returning: bool
    formation: Formation
    shared: SharedState
    private: PrivateState
    dropouts: Dropouts
    waited_s: float = 0.0  # for lost links


class Member(Task):
    """After a leg it holds its place with that leg's controller, so it still keeps its distance."""

    holds_before_flight = True  # it may wait for long, and has neighbours to drift into

    def __init__(self, member: MemberSettings) -> None:
        self.configuration: Configuration | None = None  # the one being flown
        self.newest: Configuration | None = None
        self._options, self._me = member, np.array([member.robot])
        self._formation: Formation | None = None
        self._order, self._ordered_s = Order(), math.inf
        self._reports: dict[int, Report] = {}
        self._last_placed: dict[int, Report] = {}  # each robot's last report that gave its place
        self._timeout_s = min(member.neighbour_timeout_s, SILENCE_S)
        self._leg: _Leg | None = None
        self._legs_begun, self._ranking = 0, np.arange(0)
        self._sampled_s = 0.0
        # Kept, since it is slow to work out: the common one, this robot's limits, and the result.
        self._lowered: tuple[Configuration, AutopilotLimits, Configuration] | None = None
        warm_up()

    @property
    def route(self) -> Route | None:
        return self.configuration.route if self.configuration else None

    @property
    def waiting_for(self) -> str:
        return "" if self.flight.in_flight else next(iter(self._silences().values()), "")

    @property
    def allowed(self) -> Limits:
        assert self.configuration is not None
        return self.configuration.plan.limits

    @property
    def may_land(self) -> bool:
        """Only with nobody above or below."""
        at, configuration = self.flight.odometry.latest, self.configuration
        if at is None or configuration is None:
            return False
        swarm = configuration.swarm
        clear_m = 2 * swarm.safety_radius_m + _LANDING_CLEARANCE_SHARE * swarm.clearance_m
        beside_m = (math.dist(at.position_m[:2], each.position_m[:2]) for _, each in self._others())
        return all(distance_m > clear_m for distance_m in beside_m)

    def departure(self, at: Odometry) -> Departure:
        assert self._formation is not None
        height_m = self._formation.height_over(at.position_m)
        return Departure(height_m, too_low(at, height_m))

    def on_configuration(self, configuration: Configuration) -> None:
        formation = self._formation
        if formation is None or not _same_tube(formation, configuration):
            if self.flight.has_set_off or self.flight.in_flight:
                raise VipError("the coordinator has another tube or swarm; restart this robot")
            if self._options.robot >= configuration.swarm.robots:
                raise VipError(f"the swarm has only {configuration.swarm.robots} robots")
            self._formation = formation = Formation(configuration.route, configuration.swarm)
            _ = formation.reversed  # now, since there is no time for it in flight
            self.configuration, self._leg = configuration, None
        self.newest = configuration

    def on_order(self, wall_s: float, order: Order) -> None:
        """`wall_s` is on a clock that cannot stop, as it is for `on_wall_tick`."""
        before, self._ordered_s = self._order, wall_s
        # Never in mid-leg: a robot that was restarted does not know where on the route it is.
        if order.task == READY and order.flight != before.flight:
            self.flight.start(1)
        else:
            order = order._replace(flight=before.flight)
        self._order = order
        if self.newest is not None and self.newest.number == order.configuration:
            self.configuration = self.newest
        if self._leg is not None and (
            order.task not in (LAP, RETURN) or order.leg != self._leg.number
        ):
            self.flight.brake("")
        if order.task == FINISH:
            self.flight.finish_goal()
        elif self.flight.laps_left and order.task == STOP:
            self.flight.stop("the coordinator stopped the flight", Cause.SWARM)
        elif self.flight.laps_left and self._options.robot in order.missing:
            self.flight.stop("the others cannot hear this robot", Cause.SWARM)

    def on_sample(self, now_s: float) -> None:
        """`now_s` must be on the clock that the swarm shares."""
        self._sampled_s = now_s

    def on_report(self, robot: int, report: Report) -> None:
        self._reports[robot] = report
        if report.placed:
            self._last_placed[robot] = report

    def on_wall_tick(self, wall_s: float) -> None:
        if self.flight.laps_left and wall_s - self._ordered_s > self._options.coordinator_timeout_s:
            self.flight.stop("the coordinator is silent", Cause.SWARM)

    def brake(self, reason: str) -> None:
        """Each step goes by the flight's state."""

    def drop(self, reason: str) -> None:
        self._leg = None

    def report(self, now_s: float) -> Report:
        """What to tell the others after each sample, and now and then while there is none."""
        at, leg = self.flight.odometry.latest, self._leg
        report = Report()
        if leg is not None:
            row = (table[self._options.robot].tolist() for table in leg.shared)
            out = self.flight.state is State.STOPPED
            report = Report(*row)._replace(out=out, leg=leg.number, returning=leg.returning)
        elif at is not None and not self.flight.blocked_by:
            report = Report(*at)
        climbing = "taking off" if self.flight.state is State.TAKEOFF else ""
        return report._replace(
            sent_s=now_s if at is None else self._sampled_s,
            flight=self._order.flight,
            configuration=self.newest.number if self.newest else 0,
            grounded=self.flight.autopilot.grounded,
            stopped=self.flight.stopped is not None,
            trouble=self.flight.stop_reason or self.flight.waiting_for or climbing,
            unheard=tuple(self._silences()),
        )

    def _within_own_limits(self) -> Configuration:
        """The common profile, lowered to what this robot's autopilot allows."""
        common, limits = self.configuration, self.autopilot_limits
        assert common is not None
        if self._lowered is None or self._lowered[0] is not common or self._lowered[1] != limits:
            plan = limits.lowered_plan(common.route, common.plan)
            back_m_s = np.minimum(common.return_m_s, plan.limits.speed_m_s)
            self._lowered = (common, limits, common._replace(plan=plan, return_m_s=back_m_s))
        return self._lowered[2]

    def _others(self) -> list[tuple[int, Report]]:
        robots = range(self.configuration.swarm.robots if self.configuration else 0)
        return [(k, self._reports.get(k, Report())) for k in robots if k != self._options.robot]

    def _silences(self) -> dict[int, str]:
        found = (
            (k, silence(k, each, self._sampled_s, self._timeout_s)) for k, each in self._others()
        )
        return {robot: reason for robot, reason in found if reason}

    def _lost_link(self, leg: _Leg) -> str:
        """Why it must brake although the coordinator has not said so, if it must."""
        silences = self._silences()
        for robot, report in self._others():
            if robot in silences or leg.shared.out[robot]:
                if robot not in self._order.missing:
                    return silences.get(robot, f"robot {robot} is not flying this leg")
            elif self._options.robot in report.unheard:
                return f"robot {robot} cannot hear this robot"
        return ""

    def begin(self, sample: Odometry) -> None:
        order, configuration = self._order, self.configuration
        if order.task not in (LAP, RETURN) or order.leg == self._legs_begun:
            return
        if configuration is None or configuration.number != order.configuration:
            return
        assert self._formation is not None
        robots, returning = configuration.swarm.robots, order.task == RETURN
        formation = self._formation.reversed if returning else self._formation
        # A robot that is not heard learns so, or finds the other silent, within a second time-out.
        notice_s = 2 * self._timeout_s + _LATENCY_S
        dropouts = Dropouts(formation.lanes, self._options.robot, order, notice_s)
        shared, private = empty_shared_state(robots), empty_private_state(robots)
        self._leg = _Leg(order.leg, returning, formation, shared, private, dropouts)
        self._leg.shared.arc_m[:] = order.start_m
        self._legs_begun, self._ranking = order.leg, np.argsort(order.start_m, kind="stable")
        self.flight.begin_leg(order.task)

    def hold(self, sample: Odometry) -> Command | None:
        return None if self._leg is None else self.step(sample)

    def step(self, sample: Odometry) -> Command:
        leg, configuration, me = self._leg, self._within_own_limits(), self._options.robot
        assert leg is not None
        shared, lanes, plan = leg.shared, leg.formation.lanes, configuration.plan
        if leg.returning:
            plan = plan._replace(speed_m_s=configuration.return_m_s)
        position_m, velocity_m_s = np.array([sample.position_m]), np.array([sample.velocity_m_s])
        sense(lanes, plan, shared, leg.private, self._me, sample.time_s, position_m, velocity_m_s)
        self._enter_others(leg, plan)
        braking = self._must_brake(leg)
        leg.dropouts.restrict(self._sampled_s, plan, shared, leg.private, braking)
        # Until a silence is noticed, the robot ahead is taken to fly on.
        headway_s = max(configuration.swarm.headway_s, self._timeout_s + _LATENCY_S)
        steer(lanes, plan, headway_s, shared, leg.private, self._me, self._ranking, braking)
        # A negative reference speed only edges it back to an end that it has overshot.
        braked = shared.reference_m_s[me] < _BRAKED_M_S
        slow = braked and math.hypot(*sample.velocity_m_s) < AT_REST_M_S
        feedforward_m_s2 = shared.command_m_s2[me].copy() if plan.vehicle.feedforward else None
        command = Command(shared.command_m_s[me].copy(), feedforward_m_s2)
        if slow and self.flight.state in (State.BRAKING, State.STOPPING):
            if self.flight.jump_m is not None:
                self.drop("")  # its place among the others is no longer known
            self.flight.end_leg()
        return command

    def _enter_others(self, leg: _Leg, plan: Plan) -> None:
        now_s, silences = self._sampled_s, self._silences()
        for robot, report in self._others():
            if (last := self._last_placed.get(robot)) is None:
                continue
            heard = robot not in silences and report is last
            enter(leg.shared, robot, last, leg.number, heard)
            leg.dropouts.note(now_s, plan, leg.shared, robot, last, heard)
            if not leg.shared.out[robot]:
                _extrapolate(leg.shared, robot, now_s - last.sent_s)

    def _must_brake(self, leg: _Leg) -> bool:
        """A link that comes back soon only slows the robot. Anything else stops it for good."""
        if self.flight.state is not State.FLYING:
            return True
        me, track, lost = self._options.robot, leg.formation.route.track, self._lost_link(leg)
        waited_s = leg.waited_s + leg.private.step_s[me] * (bool(lost) - _TOLERATED_OUTAGE_SHARE)
        leg.waited_s = max(waited_s, 0.0)
        if leg.waited_s > _LINK_TIMEOUT_S:
            self.flight.stop(lost, Cause.SWARM)
        radius_m = value_at(track, track.radius_m, leg.shared.arc_m[me])
        if math.hypot(*leg.shared.cross_track_m[me]) > radius_m:
            self.flight.stop("left the tube", Cause.LEFT_TUBE)
        return self.flight.stopped is not None or bool(lost)


def _same_tube(formation: Formation, configuration: Configuration) -> bool:
    tables: Any = zip(formation.route.track, configuration.route.track, strict=True)
    return formation.swarm == configuration.swarm and all(np.array_equal(a, b) for a, b in tables)


def _extrapolate(shared: SharedState, robot: int, age_s: float) -> None:
    shared.position_m[robot] += age_s * shared.velocity_m_s[robot]
    shared.arc_m[robot] += age_s * shared.reference_m_s[robot]
    shared.stopping_point_m[robot] += age_s * shared.stopping_point_m_s[robot]
