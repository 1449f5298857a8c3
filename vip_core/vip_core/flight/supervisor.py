"""Flight on an autopilot: who has control, take-off, and handing back."""

from __future__ import annotations

import math
from typing import Any

from vip_core.flight.autopilot import ENGAGE, HOLD, LAND, NOTHING, Autopilot
from vip_core.flight.commander import Commander
from vip_core.flight.explorer import Explorer
from vip_core.flight.member import Member
from vip_core.flight.mission import Mission
from vip_core.flight.odometry import Fault, Odometry
from vip_core.flight.swarm_talk import Report
from vip_core.flight.takeoff import Takeoff
from vip_core.learning.lap import Command
from vip_core.settings import AutopilotSettings, FlightSettings

TAKEOFF, LANDING = "takeoff", "landing"
_NO_LINK = Autopilot(trouble="the link node is not running")
_LINK_TIMEOUT_S = 1.0
_REPEAT_S = 0.06
_ENGAGE_TIMEOUT_S = 90.0  # PX4 refuses to arm until its estimator has settled
_HANDOVER_TIMEOUT_S = 4.0


class Supervised(Commander):
    """Put it before a commander's class. Pass `request` on to the link, and its answers to
    `on_autopilot`."""

    def __init__(self, autopilot_settings: AutopilotSettings, *own: Any) -> None:
        super().__init__(*own)
        self.request = NOTHING
        self.autopilot = _NO_LINK
        self._autopilot_settings = autopilot_settings
        self._takeoff: Takeoff | None = None
        self._took_off = self._may_engage = self._finishing = self._released = False
        self._command, self._commanded_s = self._still(), 0.0
        self._engaging_s = math.inf
        self._now_s = self._heard_s = self._requested_s = 0.0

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
        if reason := super().waiting_for:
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

    def on_odometry(self, now_s: float, sample: Odometry) -> Command | None:
        command = super().on_odometry(now_s, sample)
        if command is None:
            return None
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
        super().release(reason)
        if not self._released:
            self._released = self._finishing = True

    @property
    def _handing_over(self) -> bool:
        in_time = self._now_s - self._requested_s < _HANDOVER_TIMEOUT_S
        return self.request in (HOLD, LAND) and self.autopilot.offboard and in_time

    @property
    def _landing(self) -> bool:
        autopilot = self.autopilot
        descending = autopilot.airborne and not (autopilot.offboard or autopilot.trouble)
        return self.request == LAND and descending and not self.stop_reason

    def _ask(self, request: str) -> None:
        if request != self.request:
            self.request, self._requested_s = request, self._now_s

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
            and (self._released or not self.stop_reason)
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
            self._hand_over(fault.reason)  # PX4 holds the vehicle better than a zero velocity does

    def _begin_next(self, sample: Odometry) -> None:
        if self._takeoff is None and self.request != ENGAGE:
            super()._begin_next(sample)  # type: ignore[safe-super]

    def _engage(self) -> None:
        """Arm and take off, at most once for each `start`."""
        autopilot, at = self.autopilot, self.monitor.latest
        if not self._may_engage or not self.has_route:
            return
        unfit = autopilot.trouble or super().waiting_for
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


class SupervisedMember(Supervised, Member):
    """A swarm's robot on an autopilot."""

    def report(self, now_s: float) -> Report:
        report, autopilot = super().report(now_s), self.autopilot
        trouble = report.trouble or "taking off" * (self._takeoff is not None)
        grounded = not (autopilot.airborne or autopilot.trouble)
        return report._replace(grounded=grounded, trouble=trouble)


class SupervisedExplorer(Supervised, Explorer):
    """An explorer on an autopilot."""

    @property
    def ready(self) -> bool:
        return super().ready and self._takeoff is None and self.request != ENGAGE
