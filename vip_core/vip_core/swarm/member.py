"""One robot of a swarm: it flies its orders, and brakes by itself when it loses a link.

It flies on only while it and the coordinator hear one another, and so do it and each neighbour that
has not been declared missing. So when a link is lost, in either direction, both ends brake.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from vip_core.errors import VipError
from vip_core.flight.flight import AnyFlight
from vip_core.flight.limits import AutopilotLimits
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import LAP, RETURN, Cause, State
from vip_core.flight.tasks.takeoff import too_low
from vip_core.flight.tasks.task import Departure, Task
from vip_core.geometry.route import Route
from vip_core.laps.lap import Command
from vip_core.profile.caps import Limits
from vip_core.settings import FlightSettings, MemberSettings
from vip_core.swarm.formation import Formation
from vip_core.swarm.learner import warm_up
from vip_core.swarm.member_leg import MemberLeg
from vip_core.swarm.neighbourhood import Neighbourhood
from vip_core.swarm.protocol import FINISH, READY, SILENCE_S, STOP, Configuration, Order, Report
from vip_core.vehicle.rest import AT_REST_M_S

_LATENCY_S = 0.1  # of a report, and until the next sample, at the slowest odometry that is flown
_NOTEWORTHY_S = 0.5  # a link that is back sooner is not worth a line in the log


class Member(Task):
    """After a leg it holds its place with that leg's controller, so it still keeps its distance."""

    holds_before_flight = True  # it may wait for long, and has neighbours to drift into

    def __init__(self, member: MemberSettings) -> None:
        self.options, self.order = member, Order()
        self.configuration: Configuration | None = None  # the one being flown
        self.newest: Configuration | None = None
        self.timeout_s = min(member.neighbour_timeout_s, SILENCE_S)
        self.neighbourhood = Neighbourhood(self.timeout_s)
        self._formation: Formation | None = None
        self._leg: MemberLeg | None = None
        self._flight_joined = self._legs_begun = 0
        self._now_s = self._sampled_s = 0.0
        self._ordered_s = self._acknowledged_s = -math.inf
        self._held_up, self._free_s = "", 0.0  # why, and when it last was not
        # Kept, since it is slow to work out: the common one, this robot's limits, and the result.
        self._lowered: tuple[Configuration, AutopilotLimits, Configuration] | None = None
        warm_up()

    @property
    def route(self) -> Route | None:
        return self.configuration.route if self.configuration else None

    def waiting_for(self, flight: AnyFlight) -> str:
        if flight.in_flight or flight.settings.advisory or self.order.task == FINISH:
            return ""
        silences = self.neighbourhood.silences(self._now_s, strict=True)
        return self.unlinked or next(iter(silences.values()), "")

    def notes(self, flight: AnyFlight) -> tuple[str, ...]:
        lasting = flight.state is State.FLYING and self._now_s - self._free_s > _NOTEWORTHY_S
        return (f"holding: {self._held_up}",) if self._held_up and lasting else ()

    @property
    def unlinked(self) -> str:
        """What is wrong with the link to the coordinator, if anything."""
        timeout_s = self.options.coordinator_timeout_s
        if self._now_s - self._acknowledged_s <= timeout_s:
            return ""
        if self._ordered_s == -math.inf:
            return "the coordinator has not been heard"
        if self._now_s - self._ordered_s > 0.5 * timeout_s:
            return "the coordinator is silent"
        return "the coordinator does not hear this robot"

    @property
    def allowed(self) -> Limits:
        assert self.configuration is not None
        return self.configuration.plan.limits

    @property
    def clearance_m(self) -> float:
        swarm = self.configuration.swarm if self.configuration else None
        return swarm.clearance_m if swarm and swarm.robots > 1 else math.inf

    @property
    def may_land(self) -> bool:
        return self.order.may_land

    def departure(self, at: Odometry, settings: FlightSettings) -> Departure:
        assert self._formation is not None
        height_m = self._formation.height_over(at.position_m)
        return Departure(height_m, too_low(at, height_m))

    def on_configuration(self, flight: AnyFlight, configuration: Configuration) -> None:
        formation = self._formation
        if formation is None or not _same_tube(formation, configuration):
            if flight.has_set_off or flight.in_flight:
                raise VipError("the coordinator has another tube or swarm; restart this robot")
            self._formation = formation = Formation(configuration.route, configuration.swarm)
            _ = formation.reversed  # now, since there is no time for it in flight
            self.configuration, self._leg = configuration, None
        self.newest = configuration

    def on_order(
        self, flight: AnyFlight, now_s: float, order: Order, acknowledged_s: float
    ) -> None:
        """`acknowledged_s` is when this robot sent the last report that the coordinator has."""
        self.order, self._ordered_s, self._now_s = order, now_s, now_s
        self._acknowledged_s = acknowledged_s
        self.neighbourhood.on_order(now_s, order)
        if flight.shutting_down:
            return
        # Never in mid-leg: a robot that was restarted does not know where on the route it is.
        if order.task == READY and order.flight != self._flight_joined and not self.unlinked:
            self._flight_joined = order.flight
            flight.start(1)
        if self.newest is not None and self.newest.number == order.configuration:
            self.configuration = self.newest
        if self._leg is not None and (
            order.task not in (LAP, RETURN) or order.leg != self._leg.number
        ):
            flight.brake("")
        if order.task == FINISH:
            flight.finish_goal()
        elif flight.laps_left and order.task == STOP:
            flight.stop(f"the coordinator stopped the flight: {order.reason}", Cause.SWARM)

    def wait_for(self, awaited: str) -> None:
        """What the network has yet to bring, if anything."""
        self.awaited = awaited

    def on_sample(self, now_s: float) -> None:
        self._sampled_s = self._now_s = now_s

    def on_tick(self, flight: AnyFlight, now_s: float) -> None:
        self._now_s, options = now_s, self.options
        patience_s = options.coordinator_timeout_s + options.rejoin_timeout_s
        if flight.laps_left and now_s - self._acknowledged_s > patience_s:
            flight.stop(self.unlinked, Cause.SWARM)

    def brake(self, flight: AnyFlight, reason: str) -> None:
        """Each step goes by the flight's state."""

    def drop(self, flight: AnyFlight, reason: str) -> None:
        self._leg = None

    def report(self, flight: AnyFlight) -> Report:
        leg, at = self._leg, flight.odometry.latest
        report, linked = Report(), not self.unlinked
        if leg is not None:
            sidelined = leg.braked and (self.order.excluded or not linked)
            report = leg.report()._replace(out=sidelined or flight.state is State.STOPPED)
        elif at is not None and not flight.blocked_by:
            report = Report(*at)
        climbing = "taking off" if flight.state is State.TAKEOFF else ""
        handed_over = flight.autopilot.landing(flight) or not flight.autopilot.busy(flight)
        ended = self.order.task in (STOP, FINISH) and handed_over and not flight.in_flight
        return report._replace(
            grounded=flight.autopilot.grounded,
            stopped=flight.stopped is not None,
            linked=linked,
            held_up=bool(self._held_up) and flight.state is State.FLYING,
            sent_s=self._now_s if at is None else self._sampled_s,
            unheard=tuple(self.neighbourhood.silences(self._now_s)),
            heard=self.neighbourhood.heard(self._now_s),
            flight=self._flight_joined,
            ended=self.order.flight if ended else 0,
            configuration=self.newest.number if self.newest else 0,
            trouble=flight.stop_reason or flight.waiting_for or self.awaited or climbing,
        )

    def begin(self, flight: AnyFlight, sample: Odometry) -> None:
        order, configuration = self.order, self.configuration
        if order.task not in (LAP, RETURN) or order.leg == self._legs_begun:
            return
        if configuration is None or configuration.number != order.configuration:
            return
        assert self._formation is not None
        # A robot that is not heard learns so, or finds the other silent, within a second time-out.
        notice_s = max(2 * self.timeout_s + _LATENCY_S, self.options.coordinator_timeout_s)
        leg = MemberLeg(self._formation, self._within_own_limits().plan, order, notice_s)
        self._leg, self._legs_begun = leg, order.leg
        self._free_s = self._now_s  # its neighbours get the order a moment sooner or later
        flight.begin_leg(order.task)

    def hold(self, flight: AnyFlight, sample: Odometry) -> Command | None:
        return None if self._leg is None else self.step(flight, sample)

    def step(self, flight: AnyFlight, sample: Odometry) -> Command:
        leg, configuration, now_s = self._leg, self._within_own_limits(), self._now_s
        assert leg is not None
        plan = configuration.way_back if leg.returning else configuration.plan
        leg.sense(now_s, plan, sample, self.neighbourhood.places(now_s))
        if flight.state is State.FLYING and leg.outside:
            flight.stop("left the tube", Cause.LEFT_TUBE)
        self._held_up = self._lost_link(leg) if flight.state is State.FLYING else ""
        self._free_s = self._free_s if self._held_up else now_s
        # Until a silence is noticed, the robot ahead is taken to fly on.
        headway_s = max(configuration.swarm.headway_s, self.timeout_s + _LATENCY_S)
        braking = flight.state is not State.FLYING or bool(self._held_up)
        limit_m = self.order.limit_m if self.order.leg == leg.number else math.inf
        command = leg.steer(now_s, plan, headway_s, limit_m, braking)
        slow = leg.braked and math.hypot(*sample.velocity_m_s) < AT_REST_M_S
        if slow and flight.state in (State.BRAKING, State.STOPPING):
            if flight.jump_m is not None:
                self.drop(flight, "")  # its place among the others is no longer known
            flight.end_leg()
        return command

    def _lost_link(self, leg: MemberLeg) -> str:
        """Why it must brake although the leg goes on, if it must."""
        if reason := self.unlinked:
            return reason
        if self.order.excluded:
            return "the others take this robot to be missing"
        near = self.neighbourhood
        silences = near.silences(self._now_s)
        for robot in near.neighbours:
            report = near.report_of(robot)
            absent = report.sent_s > -math.inf and (report.out or report.leg != leg.number)
            if robot in silences or absent:
                if robot not in near.missing:
                    return silences.get(robot, f"robot {robot} is not flying this leg")
            elif self.options.robot in report.unheard:
                return f"robot {robot} cannot hear this robot"
        return ""

    def _within_own_limits(self) -> Configuration:
        """The common profile, lowered to what this robot's autopilot allows."""
        common, limits = self.configuration, self.autopilot_limits
        assert common is not None
        if self._lowered is None or self._lowered[0] is not common or self._lowered[1] != limits:
            plan = common.plan.lowered(common.route, limits)
            back = plan.way_back(np.minimum(common.way_back.speed_m_s, plan.limits.speed_m_s))
            self._lowered = (common, limits, common._replace(plan=plan, way_back=back))
        return self._lowered[2]


def _same_tube(formation: Formation, configuration: Configuration) -> bool:
    tables: Any = zip(formation.route.track, configuration.route.track, strict=True)
    return formation.swarm == configuration.swarm and all(np.array_equal(a, b) for a, b in tables)
