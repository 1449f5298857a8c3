"""Flight on an autopilot: who has control, take-off, and handing back."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from vip_core.flight.flight import AT_REST_M_S, Commander
from vip_core.flight.limits import AutopilotLimits
from vip_core.flight.odometry import Fault, Odometry
from vip_core.flight.tasks.explore import Explorer
from vip_core.flight.tasks.laps import Mission
from vip_core.flight.tasks.takeoff import Takeoff
from vip_core.geometry.route import Route
from vip_core.laps.lap import Command
from vip_core.profile.limits import Limits, limits_of
from vip_core.px4 import preflight
from vip_core.px4.limits import present_limits, tuned_limits
from vip_core.px4.status import ENGAGE, HOLD, LAND, NOTHING, Autopilot
from vip_core.px4.stopping import LONGEST_BRAKING_S
from vip_core.settings import AutopilotSettings, FlightSettings, Settings
from vip_core.swarm.member import Member
from vip_core.swarm.protocol import Configuration, Report

TAKEOFF, LANDING = "takeoff", "landing"
_NO_LINK = Autopilot(trouble="the link node is not running")
_LINK_TIMEOUT_S = 1.0
_REPEAT_S = 0.06
_ENGAGE_TIMEOUT_S = 90.0  # PX4 refuses to arm until its estimator has settled
_HANDOVER_TIMEOUT_S = 4.0
# The deviation that an ordinary GNSS fix may have. Its error changes slowly and is the operator's
# to allow for, so only what comes on top of it is held against the tube.
_ORDINARY_ERROR_M = 1.5


class Notice(NamedTuple):
    text: str
    warning: bool


class Supervised(Commander):
    """Put it before a commander's class. Pass `request` on to the link, and its answers to
    `on_autopilot`."""

    def __init__(self, autopilot_settings: AutopilotSettings, *own: Any) -> None:
        super().__init__(*own)
        self.request = NOTHING
        self.autopilot = _NO_LINK
        self._autopilot_settings = autopilot_settings
        self._takeoff: Takeoff | None = None
        self._took_off = self._may_engage = self._finishing = False
        self._command, self._commanded_s = self._still(), 0.0
        self._engaging_s = math.inf
        self._now_s = self._heard_s = self._hand_over_by_s = self._speed_m_s = 0.0
        self._least_error_m = 0.0  # of PX4's position, since the vehicle set off
        self._limits = AutopilotLimits()  # the one being flown; it changes only at rest
        self._told: set[Notice] = set()

    @property
    def state(self) -> str:
        if self._takeoff is not None:
            return TAKEOFF
        return LANDING if self._landing else super().state

    @property
    def waiting_for(self) -> str:
        if self.request in (HOLD, LAND) and not (self.stop_reason or self.laps_left):
            return ""  # the flight is over
        if self.has_route and self.autopilot.trouble:
            return self.autopilot.trouble  # it also explains any lack of odometry
        if reason := super().waiting_for or self._doubt:
            return reason
        if self.request == ENGAGE and not self.autopilot.obeys:
            return f"asking PX4 to arm in offboard mode: {self.autopilot.objection}"
        if self.autopilot.obeys and not self.autopilot.airborne and self._takeoff is None:
            return "the vehicle is on the ground; take off by hand, or set takeoff"
        return self.autopilot.objection

    @property
    def done(self) -> bool:
        return super().done and not (self._finishing or self._handing_over or self._landing)

    def on_autopilot(self, now_s: float, autopilot: Autopilot) -> None:
        before, self.autopilot, self._heard_s = self.autopilot, autopilot, now_s
        if autopilot.offboard and not before.offboard and self.request != ENGAGE:
            self._ask(NOTHING)  # so that the next request to hold is a new one
        if not before.obeys:
            self._hold_m = None  # someone else has been moving it
        if not autopilot.armed or (before.airborne and not autopilot.airborne):
            self._took_off = False  # the next take-off may be the pilot's
        if before.obeys and not autopilot.obeys:
            self.abort(autopilot.objection)
            if autopilot.trouble:
                self._hand_over(autopilot.trouble)
            self.under_way = self._finishing = False
        elif autopilot.resets != before.resets:
            self._hold_m = None
            # PX4 resets its heading during every take-off, which is no reason to stop.
            if self.in_flight or (self.laps_left and self.under_way and not self._takeoff):
                self.stop("PX4's estimator was reset")
        self._heed_doubts(before)
        self._heed_limits()

    def take_notices(self) -> list[Notice]:
        """What the operator should know before the vehicle moves. Each is given only once."""
        autopilot = self.autopilot
        if not self.has_route or autopilot.trouble:
            return []
        tuned, read = tuned_limits(autopilot), autopilot.parameters
        limits = Limits(*map(min, self._allowed, tuned))
        warnings = list(preflight.parameter_warnings(read))
        if autopilot.armed:
            warnings += preflight.estimate_warnings(autopilot, self._narrowest_m)
        if autopilot.heading_reset_due and self.in_flight:
            warnings.append(preflight.SLOW_UNTIL_RESET)
        notices = [Notice(preflight.summary(limits, tuned.max_acceleration_m_s2, read), False)]
        notices += [Notice(text, True) for text in warnings]
        new = [notice for notice in notices if notice not in self._told]
        self._told.update(new)
        return new

    def on_odometry(self, now_s: float, sample: Odometry) -> Command | None:
        command = super().on_odometry(now_s, sample)
        if command is None:
            return None
        if self.monitor.latest is not None:
            self._speed_m_s = math.hypot(*self.monitor.latest.velocity_m_s)
        if self._takeoff is not None:
            command = self._climb(self._takeoff, sample)
        self._command, self._commanded_s = command, now_s
        return command

    def on_tick(self, now_s: float) -> Command | None:
        self._now_s = now_s
        if abs(now_s - self._heard_s) > _LINK_TIMEOUT_S:
            self.on_autopilot(now_s, _NO_LINK)
        command = super().on_tick(now_s)
        self._engage()
        if self._finishing and not self.laps_left and not self.in_flight:
            self._finish()
        if command is None and now_s - self._commanded_s > _REPEAT_S:
            # Between late samples, the link must not take this node for dead.
            command = self._command if self.in_flight or self._takeoff else self._still()
        return command

    def start(self, laps: int, until_converged: bool = False) -> None:
        super().start(laps, until_converged)
        self._may_engage, self._finishing = self._autopilot_settings.takeoff, True
        self._engaging_s = math.inf
        self._ask(NOTHING)

    def stop(self, reason: str) -> None:
        super().stop(reason)
        self._takeoff, self._may_engage = None, False
        if self.request == ENGAGE:
            self._ask(NOTHING)

    def release(self, reason: str) -> None:
        self._finishing |= not self._released
        super().release(reason)

    @property
    def _allowed(self) -> Limits:
        """What the user allows, before any ceiling."""
        return limits_of(self._asked)

    @property
    def _asked(self) -> Settings:
        """The user's parameters, or the defaults where this node has none."""
        return Settings()

    @property
    def _route(self) -> Route | None:
        return self.lap.route if self.lap else None

    @property
    def _narrowest_m(self) -> float:
        return math.inf if self._route is None else float(self._route.radius_m.min())

    @property
    def _keeps_place(self) -> bool:
        return super()._keeps_place and not self.autopilot.position_invalid

    @property
    def _doubt(self) -> str:
        """Why a vehicle that can still be steered must not fly on."""
        autopilot = self.autopilot
        if autopilot.leaving:
            return "the link node is shutting down"
        if autopilot.position_invalid:
            return "PX4 reports that its position is not valid"
        error_m, usual_m = autopilot.position_error_m, min(self._least_error_m, _ORDINARY_ERROR_M)
        if error_m > usual_m and error_m - usual_m > self._narrowest_m:
            return f"PX4's position is uncertain by {error_m:.1f} m, which is too much for the tube"
        return ""

    def _heed_doubts(self, before: Autopilot) -> None:
        error_m = self.autopilot.position_error_m
        if not self._committed or not self._least_error_m or 0 < error_m < self._least_error_m:
            self._least_error_m = error_m
        if (self._committed or self.autopilot.leaving) and (doubt := self._doubt):
            self.stop(doubt)
        self._finishing |= self.autopilot.leaving and not before.leaving

    def _heed_limits(self) -> None:
        """Like any change of limits, it is taken up at rest."""
        limits = present_limits(self.autopilot, self._asked)
        if not self.in_flight:
            self._limits = limits
        elif limits != self._limits:
            lower = any(new < old for new, old in zip(limits, self._limits, strict=True))
            if not self._brake("stopped for PX4's limits") and lower:
                self.stop("PX4's limits were lowered")

    @property
    def _handing_over(self) -> bool:
        in_time = self._now_s < self._hand_over_by_s
        return self.request in (HOLD, LAND) and self.autopilot.offboard and in_time

    @property
    def _landing(self) -> bool:
        autopilot = self.autopilot
        descending = autopilot.airborne and not (autopilot.offboard or autopilot.trouble)
        return self.request == LAND and descending and not self.stop_reason

    def _ask(self, request: str) -> None:
        if request != self.request:
            braking_s = LONGEST_BRAKING_S * (self._speed_m_s > AT_REST_M_S)
            self.request = request
            self._hand_over_by_s = self._now_s + braking_s + _HANDOVER_TIMEOUT_S

    def _climb(self, takeoff: Takeoff, sample: Odometry) -> Command:
        command = takeoff.command(sample)
        if takeoff.failure:
            self._hand_over(takeoff.failure)
            return self._still()
        if takeoff.finished:
            self._takeoff = self._hold_m = None
        return command

    def _finish(self) -> None:
        """Hand the vehicle back, unless it was stopped and may yet be told to go on."""
        self._finishing = False
        land = {"auto": self._took_off, "land": True, "hold": False}[
            self._autopilot_settings.finish
        ]
        if (
            self.autopilot.obeys
            and self.request != LAND
            and (self._released or self.autopilot.leaving or not self.stop_reason)
        ):
            self._ask(LAND if land and self.may_land and not self.stop_reason else HOLD)

    def _hand_over(self, reason: str) -> None:
        if self.request != LAND:
            self.stop(reason)
            self._ask(HOLD)

    def _on_fault(self, fault: Fault) -> None:
        can_brake = fault.jump_m is not None and self._takeoff is None
        super()._on_fault(fault)
        if self.autopilot.obeys and not can_brake:
            self._hand_over(fault.reason)  # the link brakes first, since Hold needs more room

    def _begin_next(self, sample: Odometry) -> None:
        if self._takeoff is None and self.request != ENGAGE:
            self._heed_limits()
            self._fit_under_limits()
            super()._begin_next(sample)  # type: ignore[safe-super]

    def _fit_under_limits(self) -> None:
        """Called at rest, before anything is flown."""

    def _engage(self) -> None:
        """Arm and take off, at most once for each `start`."""
        autopilot, at = self.autopilot, self.monitor.latest
        if not self._may_engage or not self.has_route:
            return
        unfit = autopilot.trouble or super().waiting_for or self._doubt
        if self._now_s - self._engaging_s > _ENGAGE_TIMEOUT_S:
            self.stop(f"PX4 did not arm in offboard mode: {unfit or autopilot.objection}")
        elif unfit or autopilot.failsafe or at is None:
            if self.request == ENGAGE and autopilot.armed:
                self.stop(unfit or autopilot.objection)
            self._ask(NOTHING)  # an estimator that is still starting gets another try
        elif self.request == ENGAGE and autopilot.obeys:
            self._ask(NOTHING)
            self.under_way, self._may_engage = True, False
            if not autopilot.airborne:
                self._takeoff = Takeoff(at, self.departure(at).height_m, self.limits)
                self._took_off = True
        elif autopilot.armed and not autopilot.holding:
            self._ask(NOTHING)  # someone else is flying it, and has to hand it over
            self._may_engage = False
        elif self.request != ENGAGE and math.hypot(*at.velocity_m_s) < 1.0:
            if not autopilot.airborne and (refusal := self.departure(at).refusal):
                self.stop(refusal)
            else:
                self._ask(ENGAGE)
                self._engaging_s = min(self._engaging_s, self._now_s)


class Supervisor(Supervised, Mission):
    """One vehicle's laps on an autopilot."""

    def __init__(self, settings: FlightSettings, autopilot_settings: AutopilotSettings) -> None:
        super().__init__(autopilot_settings, settings)
        # The user's settings and the lowered ones. Any others in the learner are the user's too.
        self._lowered: tuple[Settings, Settings] | None = None

    @property
    def _asked(self) -> Settings:
        if self.worker is None:
            return super()._asked
        settings = self.worker.learner.settings
        return self._lowered[0] if self._lowered and settings is self._lowered[1] else settings

    @property
    def _route(self) -> Route | None:
        return self.worker.learner.route if self.worker else None

    def _fit_under_limits(self) -> None:
        """Only when a lap is next, so that a ceiling that passes leaves the profile alone."""
        if self.worker is None or not self.laps_left or not self.settled or self.waiting_for:
            return
        lowered = self._limits.lowered(self._asked)
        if lowered != self.worker.learner.settings:
            self._lowered = (self._asked, lowered)
            self.change("PX4's limits", lambda learner: learner.configure(lowered))


class SupervisedMember(Supervised, Member):
    """A swarm's robot on an autopilot. It lowers the common profile to its own PX4's limits."""

    _lowered: tuple[Configuration, AutopilotLimits, Configuration] | None = (
        None  # kept, as it is slow to work out
    )

    @property
    def _allowed(self) -> Limits:
        return self.limits

    @property
    def _route(self) -> Route | None:
        return self.configuration.route if self.configuration else None

    def _fly(self, sample: Odometry) -> Command:
        common, lowered = self.configuration, self._lowered
        assert common is not None
        if lowered is None or lowered[0] is not common or lowered[1] != self._limits:
            lowered = self._lowered = (common, self._limits, _under(self._limits, common))
        self.configuration = lowered[2]
        try:
            return super()._fly(sample)
        finally:
            self.configuration = common

    def report(self, now_s: float) -> Report:
        report, autopilot = super().report(now_s), self.autopilot
        trouble = report.trouble or "taking off" * (self._takeoff is not None)
        grounded = not (autopilot.airborne or autopilot.trouble)
        return report._replace(grounded=grounded, trouble=trouble)


class SupervisedExplorer(Supervised, Explorer):
    """An explorer on an autopilot."""

    def __init__(self, autopilot_settings: AutopilotSettings, *own: Any) -> None:
        super().__init__(autopilot_settings, *own)
        self._given = self._learning

    @property
    def _asked(self) -> Settings:
        return self._given

    def offer(self, route: Route) -> bool:
        self._heed_limits()
        self._learning = self._limits.lowered(self._given)
        return super().offer(route)

    @property
    def ready(self) -> bool:
        return super().ready and self._takeoff is None and self.request != ENGAGE


def _under(limits: AutopilotLimits, configuration: Configuration) -> Configuration:
    plan = limits.lowered_plan(configuration.route, configuration.plan)
    back_m_s = np.minimum(configuration.return_m_s, plan.limits.speed_m_s)
    return configuration._replace(plan=plan, return_m_s=back_m_s)
