"""One vehicle's flight: vet the odometry, let the task fly or else hold, and stop on faults."""

from __future__ import annotations

from typing import Any, Generic, TypeVar

from vip_core.flight.autopilot import Autopilot
from vip_core.flight.hold import PositionHold
from vip_core.flight.odometry import Fault, Odometry, OdometryMonitor
from vip_core.flight.session import Session
from vip_core.flight.states import LANDING, Cause, Event, JobProgress, State
from vip_core.flight.tasks.takeoff import Takeoff
from vip_core.flight.tasks.task import Output, Task
from vip_core.flight.worker import LearningWorker
from vip_core.geometry.vector import Vector, add, minus
from vip_core.laps.lap import Command
from vip_core.learning.learner import Learner
from vip_core.settings import FlightSettings

AnyTask = TypeVar("AnyTask", bound=Task)
_SETTLING = "odometry is settling"


class Flight(Session[Learner], Generic[AnyTask]):
    """Feed it odometry and ticks, and send on what it returns. It never reads a clock."""

    def __init__(
        self, settings: FlightSettings, task: AnyTask, autopilot: Autopilot | None = None
    ) -> None:
        super().__init__()
        self.settings, self.task, self.autopilot = settings, task, autopilot or Autopilot()
        self.odometry, self.hold = OdometryMonitor(), PositionHold()
        self.jump_m: Vector | None = None  # of the position, since the leg began
        self._takeoff: Takeoff | None = None
        self._placed = True  # whether the odometry is known to be in the route's frame

    @property
    def has_route(self) -> bool:
        return self.task.has_route

    @property
    def committed(self) -> bool:
        return super().committed if self.task.steers else self.in_flight

    @property
    def notes(self) -> tuple[str, ...]:
        return self.task.notes(self)

    @property
    def job_progress(self) -> JobProgress:
        return self.task.progress

    @property
    def resumes(self) -> bool:
        return self.task.resumes

    @property
    def reported_state(self) -> str:
        return LANDING if self.autopilot.landing(self) else super().reported_state

    @property
    def own_objection(self) -> str:
        """What keeps a leg from beginning, whatever the autopilot says."""
        if reason := super().waiting_for:
            return self.blocked_by or self.task.awaited or reason
        if not self.odometry.steady:
            return self.odometry.trouble or _SETTLING
        return self.task.waiting_for(self)

    @property
    def waiting_for(self) -> str:
        return self.autopilot.waiting_for(self)

    @property
    def done(self) -> bool:
        return super().done and not self.autopilot.busy(self)

    def on_odometry(self, now_s: float, sample: Odometry) -> Output | None:
        """The answer to this sample, or None if the sample is a repeat."""
        if self.odometry.is_repeat(sample):
            return None
        self.task.on_sample(now_s)
        sample = self.odometry.with_velocity(sample, self.settings)
        if fault := self.odometry.take(now_s, sample, self.settings):
            self._on_fault(fault)
        output = self.task.neutral() if self.odometry.latest is None else self._step(sample)
        if isinstance(output, Command):
            self.autopilot.on_command(now_s, output, self.odometry.latest)
        return output

    def on_tick(self, now_s: float) -> Output | None:
        """Call at 20 Hz or more. Returns a stop for as long as there is no usable odometry."""
        self.autopilot.before_tick(self, now_s)
        if fault := self.odometry.check(now_s, self.settings):
            self._on_fault(fault)
        if not self.in_flight:
            self.apply_changes()
        self.task.attend(self)
        repeated = self.autopilot.after_tick(self, now_s)
        return self.task.neutral() if self.odometry.latest is None else repeated

    def take_route(self, worker: LearningWorker[Learner]) -> None:
        super().take_route(worker)
        self.task.take_route(worker)
        self._change_frame()

    def block(self, reason: str, placed: bool = False) -> None:
        """With `placed`, the odometry is still good enough to hold the vehicle where it is."""
        was_placed, self._placed = self._placed, placed or not reason
        super().block(reason)
        if self._placed and not was_placed and not self.in_flight:
            self._change_frame()

    def start(self, laps: int, until_converged: bool = False) -> None:
        super().start(laps, until_converged)
        self.autopilot.on_start()

    def stop(self, reason: str, cause: Cause = Cause.REQUEST) -> None:
        super().stop(reason, cause)
        self.autopilot.on_stop()

    def release(self, reason: str) -> None:
        self.autopilot.on_release(self)
        super().release(reason)

    def abort(self, reason: str, cause: Cause = Cause.ODOMETRY) -> None:
        """Where nothing is being steered, the next lap may begin by itself."""
        if self.committed and self.task.steers:
            self.stop(reason, cause)
        self.task.drop(self, reason)
        self.end_leg()

    def brake(self, reason: str) -> None:
        self.fire(Event.BRAKE)
        self.task.brake(self, reason)

    def clear_to_fly(self) -> bool:
        """Whether a leg may begin now. If so, the task has the autopilot's latest limits."""
        if not self.laps_left or self.state is State.TAKEOFF or self.autopilot.engaging:
            return False
        self.autopilot.before_leg(self)
        return bool(self.laps_left) and not self.waiting_for

    def take_off(self, at: Odometry) -> None:
        height_m = self.task.departure(at, self.settings).height_m
        self._takeoff = Takeoff(at, height_m, self.task.limits)
        self.fire(Event.TAKE_OFF)

    def give_way(self) -> None:
        """Someone else has the vehicle, so it is not held in place until it sets off again."""
        self.has_set_off = False

    def end_leg(self) -> None:
        super().end_leg()
        self._forget_place()

    def _on_converged(self) -> None:
        """A plan is flown to its end all the same."""
        if (job := self.task.job) is not None and job.stages:
            self.laps_left = min(self.laps_left, 1)
        else:
            super()._on_converged()

    def _step(self, sample: Odometry) -> Output:
        if self.state is State.TAKEOFF:
            return self._climb(sample)
        if not self.in_flight and self.clear_to_fly():
            self.task.begin(self, sample)
        if not self.in_flight:
            return self.task.hold(self, sample) or self._hold(sample)
        if self.jump_m is not None:
            sample = sample._replace(position_m=minus(sample.position_m, self.jump_m))
        return self.task.step(self, sample)

    def _climb(self, sample: Odometry) -> Output:
        assert self._takeoff is not None
        command = self._takeoff.step(sample)
        if self._takeoff.failure:
            self.autopilot.hand_over(self, self._takeoff.failure, Cause.START)
            return self.task.neutral()
        if self._takeoff.finished:
            self.end_leg()
        return command

    def _hold(self, sample: Odometry) -> Output:
        ours = self.task.holds_before_flight or (self.has_route and self.has_set_off)
        if not (ours and self._placed and self.autopilot.position_valid):
            return self.task.neutral()
        return self.hold.command(sample, self.task.limits if self.has_route else None)

    def _on_fault(self, fault: Fault) -> None:
        can_brake = fault.jump_m is not None and self.state is not State.TAKEOFF
        if fault.jump_m is not None and self.in_flight and self.task.steers:
            # Braking goes on in the frame from before the jump, or the vehicle would chase it.
            self.jump_m = add(self.jump_m, fault.jump_m, 1.0) if self.jump_m else fault.jump_m
            self.stop(fault.reason, Cause.ODOMETRY)
        else:
            self.abort(fault.reason)
        if not can_brake:
            self.autopilot.hand_over(self, fault.reason, Cause.ODOMETRY)

    def _change_frame(self) -> None:
        """The next sample may be in another frame than the last, so nothing is judged by that."""
        if self.odometry.latest is not None:
            self.odometry.lose(_SETTLING)
        self._forget_place()

    def _forget_place(self) -> None:
        self.jump_m = None
        self.hold.forget()


AnyFlight = Flight[Any]
