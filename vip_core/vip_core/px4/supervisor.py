"""Flight on PX4: who has control, arming and take-off, and handing back."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.estimator.belief import Belief
from vip_core.estimator.state import RATE
from vip_core.flight.autopilot import Autopilot
from vip_core.flight.flight import AnyFlight
from vip_core.flight.hold import zero_velocity
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import Cause, Event, State
from vip_core.flight.tasks.task import Task
from vip_core.laps.lap import Command
from vip_core.profile.caps import Limits
from vip_core.px4 import preflight
from vip_core.px4.limits import present_limits, tuned_limits
from vip_core.px4.status import ENGAGE, HOLD, LAND, NOTHING, AutopilotStatus
from vip_core.px4.stopping import LONGEST_BRAKING_S
from vip_core.px4.tuning import tuning_of, with_gains
from vip_core.settings import AutopilotSettings
from vip_core.vehicle.rest import AT_REST_M_S

_NO_LINK = AutopilotStatus(trouble="the link node is not running")
_LINK_TIMEOUT_S = 1.0  # many of its reports, and no longer than PX4's own offboard time-out
_REPEAT_S = 0.06  # a command goes out several times within the link's watchdog
_ENGAGE_TIMEOUT_S = 90.0  # PX4 refuses to arm until its estimator has settled
_HANDOVER_TIMEOUT_S = 4.0  # the link has stopped repeating its request by then
# Not rest, but slow enough to take over: PX4's Hold may still be settling, or its estimator.
_TAKE_OVER_M_S = 1.0
# The deviation that an ordinary GNSS fix may have. Its error changes slowly and is the operator's
# to allow for, so only what comes on top of it is held against the tube.
_ORDINARY_ERROR_M = 1.5


class Notice(NamedTuple):
    text: str
    warning: bool


class Supervisor(Autopilot):
    """Give it to a flight. Pass `request` on to the link, and the link's answers to `on_status`,
    with `ground_m` in the route's frame."""

    def __init__(self, settings: AutopilotSettings, accept_heights: bool = False) -> None:
        self._accept_heights = accept_heights
        self.request, self.status = NOTHING, _NO_LINK
        self._settings = settings
        self._took_off = self._may_engage = self._finishing = False
        self._command, self._commanded_s = zero_velocity(), 0.0
        self._engaging_s = math.inf
        self._now_s = self._heard_s = self._hand_over_by_s = self._speed_m_s = 0.0
        self._least_error_m = 0.0  # of PX4's position, since the vehicle set off
        self._told: set[Notice] = set()

    @property
    def engaging(self) -> bool:
        return self.request == ENGAGE

    @property
    def grounded(self) -> bool:
        return not (self.status.airborne or self.status.trouble)

    def landing(self, flight: AnyFlight) -> bool:
        descending = self.status.airborne and not (self.status.offboard or self.status.trouble)
        return self.request == LAND and descending and flight.stopped is None

    def busy(self, flight: AnyFlight) -> bool:
        in_time = self._now_s < self._hand_over_by_s
        handing_over = self.request in (HOLD, LAND) and self.status.offboard and in_time
        return self._finishing or handing_over or self.landing(flight)

    @property
    def position_valid(self) -> bool:
        return not self.status.position_invalid

    def waiting_for(self, flight: AnyFlight) -> str:
        status = self.status
        may_resume = flight.laps_left or (flight.stopped is not None and not flight.shutting_down)
        if self.request in (HOLD, LAND) and not may_resume:
            return ""  # the flight is over
        if flight.has_route and status.trouble:
            return status.trouble  # it also explains any lack of odometry
        if reason := flight.own_objection or self._doubt(flight.task) or self._refusal(flight.task):
            return reason
        if self.engaging and not status.obeys:
            return f"asking PX4 to arm in offboard mode: {status.objection}"
        if status.obeys and not status.airborne and flight.state is not State.TAKEOFF:
            advice = "about to take off" if self.engaging else "take off by hand, or set takeoff"
            return f"the vehicle is on the ground; {advice}"
        return status.objection

    def on_status(self, flight: AnyFlight, now_s: float, status: AutopilotStatus) -> None:
        before, self.status, self._heard_s = self.status, status, now_s
        if status.offboard and not before.offboard and not self.engaging:
            self._ask(NOTHING)  # so that the next request to hold is a new one
        if not before.obeys:
            flight.hold.forget()  # someone else has been moving it
        if not status.armed or (before.airborne and not status.airborne):
            self._took_off = False  # the next take-off may be the pilot's
        if before.obeys and not status.obeys:
            flight.abort(status.objection, Cause.AUTOPILOT)
            if status.trouble:
                self._stop_and_hold(flight, status.trouble, Cause.AUTOPILOT)
            flight.give_way()
            self._finishing = False
        elif status.resets != before.resets:
            flight.hold.forget()
            # PX4 resets its heading during every take-off, which is no reason to stop.
            if flight.committed and flight.state is not State.TAKEOFF:
                flight.stop("PX4's estimator was reset", Cause.AUTOPILOT)
        self._heed_doubts(flight, before)
        self._heed_limits(flight)

    def take_notices(self, flight: AnyFlight) -> list[Notice]:
        """What the operator should know before the vehicle moves. Each is given only once."""
        status = self.status
        if not flight.has_route or status.trouble:
            return []
        tuned, read = tuned_limits(status), status.parameters
        limits = Limits(*map(min, flight.task.allowed, tuned))
        warnings = list(preflight.parameter_warnings(read))
        if status.armed:
            warnings += preflight.estimate_warnings(status, _narrowest_m(flight.task))
        if status.heading_reset_due and flight.in_flight:
            warnings.append(preflight.SLOW_UNTIL_RESET)
        notices = [Notice(preflight.summary(limits, tuned.max_acceleration_m_s2, read), False)]
        notices += [Notice(text, True) for text in warnings]
        new = [notice for notice in notices if notice not in self._told]
        self._told.update(new)
        return new

    def informed(self, belief: Belief) -> Belief:
        if belief.measured(RATE):
            return belief  # flights have shown more than the gains can say
        return with_gains(belief, tuning_of(self.status.parameters, None))

    def before_leg(self, flight: AnyFlight) -> None:
        self._heed_limits(flight)

    def before_tick(self, flight: AnyFlight, now_s: float) -> None:
        self._now_s = now_s
        if abs(now_s - self._heard_s) > _LINK_TIMEOUT_S:
            self.on_status(flight, now_s, _NO_LINK)

    def after_tick(self, flight: AnyFlight, now_s: float) -> Command | None:
        if self._may_engage and flight.has_route and flight.laps_left:
            self._engage(flight, flight.odometry.latest)
        if self._finishing and not flight.laps_left and not flight.in_flight:
            self._finish(flight)
        if now_s - self._commanded_s <= _REPEAT_S:
            return None
        # Between late samples, the link must not take this node for dead.
        moving = flight.in_flight or flight.state is State.TAKEOFF
        return self._command if moving else zero_velocity()

    def on_command(self, now_s: float, command: Command, at: Odometry | None) -> None:
        if at is not None:
            self._speed_m_s = math.hypot(*at.velocity_m_s)
        self._command, self._commanded_s = command, now_s

    def on_start(self) -> None:
        self._may_engage, self._finishing = self._settings.takeoff, True
        self._engaging_s = math.inf
        self._ask(NOTHING)

    def on_stop(self) -> None:
        self._may_engage = False
        if self.engaging:
            self._ask(NOTHING)

    def on_release(self, flight: AnyFlight) -> None:
        self._finishing |= not flight.shutting_down

    def hand_over(self, flight: AnyFlight, reason: str, cause: Cause) -> None:
        if self.status.obeys:
            self._stop_and_hold(flight, reason, cause)

    def _doubt(self, task: Task) -> str:
        """Why a vehicle that can still be steered must not fly on."""
        status = self.status
        if status.leaving:
            return "the link node is shutting down"
        if status.position_invalid:
            return "PX4 reports that its position is not valid"
        error_m, usual_m = status.position_error_m, min(self._least_error_m, _ORDINARY_ERROR_M)
        if error_m > usual_m and error_m - usual_m > _narrowest_m(task):
            return f"PX4's position is uncertain by {error_m:.1f} m, which is too much for the tube"
        return ""

    def _refusal(self, task: Task) -> str:
        """Why no leg may begin, although one that is being flown goes on."""
        status, route = self.status, task.route
        under_m = status.ground_m - route.lowest_m if route and status.ground_measured else 0.0
        if under_m > 0 and not self._accept_heights:
            return (
                f"the route goes {under_m:.1f} m under the ground that the vehicle stood on; "
                "give altitude:=N to raise it, or accept_heights:=true to fly it as it is"
            )
        return preflight.refusal(status, task.clearance_m)

    def _heed_doubts(self, flight: AnyFlight, before: AutopilotStatus) -> None:
        error_m, committed = self.status.position_error_m, flight.committed
        if not committed or not self._least_error_m or 0 < error_m < self._least_error_m:
            self._least_error_m = error_m
        if (committed or self.status.leaving) and (doubt := self._doubt(flight.task)):
            flight.stop(doubt, Cause.AUTOPILOT)
        self._finishing |= self.status.leaving and not before.leaving

    def _heed_limits(self, flight: AnyFlight) -> None:
        """Like any change of limits, it is taken up at rest."""
        task = flight.task
        limits = present_limits(self.status, task.requested)
        if not flight.in_flight:
            task.limit_to(limits, passing=limits != tuned_limits(self.status))
        elif limits != task.autopilot_limits and flight.resumes:
            flight.brake("stopped for PX4's limits")
        elif any(new < old for new, old in zip(limits, task.autopilot_limits, strict=True)):
            flight.stop("PX4's limits were lowered", Cause.AUTOPILOT)

    def _ask(self, request: str) -> None:
        if request != self.request:
            braking_s = LONGEST_BRAKING_S if self._speed_m_s > AT_REST_M_S else 0.0
            self.request = request
            self._hand_over_by_s = self._now_s + braking_s + _HANDOVER_TIMEOUT_S

    def _finish(self, flight: AnyFlight) -> None:
        """Hand the vehicle back, unless it was stopped and may yet be told to go on."""
        self._finishing = False
        self.on_stop()  # a goal may also end while PX4 is still being asked to arm
        land = {"auto": self._took_off, "land": True, "hold": False}[self._settings.finish]
        over = flight.shutting_down or self.status.leaving or flight.stopped is None
        if self.status.obeys and self.request != LAND and over:
            self._ask(LAND if land and flight.task.may_land and flight.stopped is None else HOLD)

    def _stop_and_hold(self, flight: AnyFlight, reason: str, cause: Cause) -> None:
        """The link brakes first, since PX4's Hold needs more room."""
        if self.request != LAND:
            flight.stop(reason, cause)
            self._ask(HOLD)

    def _engage(self, flight: AnyFlight, at: Odometry | None) -> None:
        """Arm and take off, at most once for each `start`."""
        status = self.status
        unfit = (
            status.trouble
            or flight.own_objection
            or self._doubt(flight.task)
            or self._refusal(flight.task)
        )
        if self._now_s - self._engaging_s > _ENGAGE_TIMEOUT_S:
            reason = f"PX4 did not arm in offboard mode: {unfit or status.objection}"
            flight.stop(reason, Cause.AUTOPILOT)
        elif unfit or status.failsafe or at is None:
            if self.engaging and status.armed:
                flight.stop(unfit or status.objection, Cause.AUTOPILOT)
            self._ask(NOTHING)  # an estimator that is still starting gets another try
        elif self.engaging and status.obeys:
            self._ask(NOTHING)
            self._may_engage = False
            if status.airborne:
                flight.fire(Event.COMMIT)
            else:
                flight.take_off(at)
                self._took_off = True
        elif status.armed and not status.holding:
            self._ask(NOTHING)  # someone else is flying it, and has to hand it over
            self._may_engage = False
        elif not self.engaging and math.hypot(*at.velocity_m_s) < _TAKE_OVER_M_S:
            if not status.airborne and (
                refusal := flight.task.departure(at, flight.settings).refusal
            ):
                flight.stop(refusal, Cause.START)
            else:
                self._ask(ENGAGE)
                self._engaging_s = min(self._engaging_s, self._now_s)


def _narrowest_m(task: Task) -> float:
    return math.inf if task.route is None else float(task.route.radius_m.min())
