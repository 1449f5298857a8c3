"""Flight on PX4: who has control, arming and take-off, and handing back."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from vip_core.estimator.belief import Belief
from vip_core.estimator.state import RATE
from vip_core.flight.autopilot import Autopilot
from vip_core.flight.flight import AnyFlight
from vip_core.flight.hold import zero_velocity
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import IDLE, WAITING, Cause, Event, State
from vip_core.flight.tasks.task import Task
from vip_core.geometry.frames import FrameTransform
from vip_core.geometry.route import Route
from vip_core.job.conditions import Conditions
from vip_core.job.job import Ending
from vip_core.laps.lap import Command
from vip_core.profile.caps import Limits
from vip_core.px4 import preflight
from vip_core.px4.conditions import conditions_of, fence_of
from vip_core.px4.limits import present_limits, tuned_limits
from vip_core.px4.status import ENGAGE, HOLD, LAND, LANDINGS, NOTHING, RETURN, AutopilotStatus
from vip_core.px4.stopping import LONGEST_BRAKING_S
from vip_core.px4.tuning import tuning_of, with_gains
from vip_core.settings import AutopilotSettings
from vip_core.vehicle.rest import AT_REST_M_S

_NO_LINK = AutopilotStatus(trouble="the link node is not running")
_HAND_OVERS = (HOLD, *LANDINGS)
_ENDINGS = {Ending.HOLD: HOLD, Ending.LAND: LAND, Ending.RETURN: RETURN}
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
    """Give it to a flight. Pass `request` on to the link, and the link's answers to `on_status`."""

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
        self._conditions = Conditions()
        self._payload: tuple[object, object, list[str]] = (None, None, [])  # for a job and a tuning

    @property
    def engaging(self) -> bool:
        return self.request == ENGAGE

    @property
    def conditions(self) -> Conditions:
        return self._conditions

    @property
    def heading_rad(self) -> float:
        """That of the latest command, for the link."""
        return self._command.heading_rad

    @property
    def grounded(self) -> bool:
        return not (self.status.airborne or self.status.trouble)

    def landing(self, flight: AnyFlight) -> bool:
        descending = self.status.airborne and not (self.status.offboard or self.status.trouble)
        return self.request in LANDINGS and descending and flight.stopped is None

    def busy(self, flight: AnyFlight) -> bool:
        in_time = self._now_s < self._hand_over_by_s
        handing_over = self.request in _HAND_OVERS and self.status.offboard and in_time
        # The order that stops the camera must not end with the process.
        ordering = flight.has_set_off and flight.task.outbox.waiting and not self.status.trouble
        return self._finishing or handing_over or bool(ordering) or self.landing(flight)

    @property
    def position_valid(self) -> bool:
        return not self.status.position_invalid

    def waiting_for(self, flight: AnyFlight) -> str:
        status = self.status
        may_resume = flight.laps_left or (flight.stopped is not None and not flight.shutting_down)
        if self.request in _HAND_OVERS and not may_resume:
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

    def on_status(
        self,
        flight: AnyFlight,
        now_s: float,
        status: AutopilotStatus,
        transform: FrameTransform | None = None,
    ) -> None:
        """`transform` takes the link's odometry into the route's frame."""
        before, self.status, self._heard_s = self.status, status, now_s
        for number, result in zip(status.order_numbers, status.order_results, strict=False):
            flight.task.outbox.on_result(number, result)
        self._heed_conditions(flight, before, transform)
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

    def objections(self, flight: AnyFlight) -> list[str]:
        """The pre-flight check: all that is wrong with this vehicle for this route."""
        doubt = self._doubt(flight.task)
        return [
            *([doubt] if doubt else []),
            *self._refusals(flight.task),
            *flight.task.objections(flight),
        ]

    def objection_to(self, route: Route) -> str:
        under_m = self._conditions.home_m[2] - route.lowest_m
        if under_m <= 0 or self._accept_heights or not self.status.ground_measured:
            return ""
        return (
            f"the route goes {under_m:.1f} m under the ground that the vehicle stood on; "
            "give altitude:=N to raise it, or accept_heights:=true to fly it as it is"
        )

    def text(self, flight: AnyFlight) -> str:
        """For the ground station."""
        if flight.in_flight and (progress := flight.job_progress).waypoints:
            return flight.stop_reason or "to item {}, waypoint {} of {}".format(*progress)
        waiting = flight.laps_left and not flight.committed
        state = "" if flight.reported_state in (IDLE, WAITING) else flight.reported_state
        return flight.stop_reason or (flight.waiting_for if waiting else state)

    def take_notices(self, flight: AnyFlight) -> list[Notice]:
        """What the operator should know before the vehicle moves. Each is given only once."""
        status = self.status
        if not flight.has_route or status.trouble:
            return []
        tuned, read = tuned_limits(status), status.parameters
        limits = Limits(*map(min, flight.task.allowed, tuned))
        warnings = list(preflight.parameter_warnings(read))
        if read and status.fence_unread:
            warnings.append("PX4 did not answer for its fence, so VIP does not keep to that")
        if status.armed:
            warnings += preflight.estimate_warnings(status, _narrowest_m(flight.task))
        if status.heading_reset_due and flight.in_flight:
            warnings.append(preflight.SLOW_UNTIL_RESET)
        notices = [Notice(preflight.summary(limits, tuned.max_acceleration_m_s2, read), False)]
        notices += [Notice(text, True) for text in warnings]
        new = [notice for notice in notices if notice not in self._told]
        self._told.update(new)
        return new

    def with_known_gains(self, belief: Belief) -> Belief:
        if belief.measured(RATE):
            return belief  # flights have shown more than the gains can say
        return with_gains(belief, tuning_of(self.status.parameters, None))

    def before_leg(self, flight: AnyFlight) -> None:
        self._heed_limits(flight)

    def before_tick(self, flight: AnyFlight, now_s: float) -> None:
        # A simulator's clock is 0 until it is first heard.
        self._now_s, self._heard_s = now_s, self._heard_s or now_s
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
        return next(self._refusals(task), "")

    def _refusals(self, task: Task) -> Iterator[str]:
        status, route = self.status, task.route
        if route is not None and (objection := self.objection_to(route)):
            yield objection
        if refusal := preflight.refusal(status, task.clearance_m):
            yield refusal
        if route is not None and (job := task.job) is not None:
            if job is not self._payload[0] or status.parameters != self._payload[1]:
                found = list(preflight.payload_refusals(job, status.parameters))
                self._payload = job, status.parameters, found
            yield from self._payload[2]

    def _heed_conditions(
        self, flight: AnyFlight, before: AutopilotStatus, transform: FrameTransform | None
    ) -> None:
        """A new fence is taken up at rest, where it is checked again."""
        status, fence = self.status, self._conditions.fence
        if status is _NO_LINK:
            return
        changed = (status.fence, status.parameter_values) != (before.fence, before.parameter_values)
        if changed or not flight.in_flight:
            fence = fence_of(status, transform, fence)
        old, self._conditions = self._conditions, conditions_of(status, transform, fence)
        moved = fence is not old.fence or self._conditions.highest_m != old.highest_m
        if moved and flight.in_flight and flight.resumes:
            flight.brake("stopped for PX4's fence")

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
        stopped = flight.stopped
        ends = stopped is None or stopped.cause is Cause.BATTERY
        over = flight.shutting_down or self.status.leaving or ends
        if self.status.obeys and self.request not in LANDINGS and over:
            self._ask(self._ending(flight) if ends and flight.task.may_land else HOLD)

    def _ending(self, flight: AnyFlight) -> str:
        finish, ending = self._settings.finish, flight.task.ending
        # With no global position PX4 refuses Return.
        possible = ending is not Ending.RETURN or self.status.origin_deg
        if possible and ending in _ENDINGS and (finish == "auto" or flight.stopped is not None):
            return _ENDINGS[ending]
        return LAND if finish == "land" or (finish == "auto" and self._took_off) else HOLD

    def _stop_and_hold(self, flight: AnyFlight, reason: str, cause: Cause) -> None:
        """The link brakes first, since PX4's Hold needs more room."""
        if self.request not in LANDINGS:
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
