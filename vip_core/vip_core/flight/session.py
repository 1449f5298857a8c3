"""What a vehicle's flight and a swarm's coordinator share: the state, the goal and the learner."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Generic, Protocol

from vip_core.flight import states
from vip_core.flight.states import IN_FLIGHT, TRANSITIONS, Cause, Event, State, Stop
from vip_core.flight.worker import Change, JobResult, LearningWorker
from vip_core.laps.lap import COMPLETE
from vip_core.learning.base import AnyLearner


class _EndedLap(Protocol):
    def verdict(self) -> tuple[str, str]: ...


class Session(ABC, Generic[AnyLearner]):
    """Only `fire` changes the state, and only by the table in `states`."""

    def __init__(self) -> None:
        self.state = State.IDLE
        self.stopped: Stop | None = None
        self.worker: LearningWorker[AnyLearner] | None = None  # see `take_route`
        self.laps_left = 0
        self.leg = states.LAP  # what is being flown
        self.has_set_off = False  # since the last `start`
        self.shutting_down = False
        self.blocked_by = ""
        self._until_converged = False
        self._changes: list[tuple[str, Change]] = []

    @property
    def in_flight(self) -> bool:
        return self.state in IN_FLIGHT

    @property
    def committed(self) -> bool:
        """Whether a fault stops the flight. Otherwise it only delays it."""
        return self.in_flight or self.state in (State.TAKEOFF, State.HOLDING)

    @property
    def has_route(self) -> bool:
        return self.worker is not None

    @property
    def stop_reason(self) -> str:
        return "" if self.stopped is None else self.stopped.text

    @property
    def reported_state(self) -> str:
        if self.state is State.FLYING:
            return self.leg
        if self.state in states.REPORTED:
            return states.REPORTED[self.state]
        return states.WAITING if self.waiting_for else states.IDLE

    @property
    def waiting_for(self) -> str:
        """What keeps a leg from beginning, if anything."""
        return self.blocked_by or ("" if self.has_route else "no route is ready")

    @property
    def notes(self) -> tuple[str, ...]:
        """How the vehicle differs from its prior, on the leg that is being flown."""
        return ()

    @property
    def job_progress(self) -> states.JobProgress:
        return states.JobProgress()

    @property
    def settled(self) -> bool:
        """Nothing is being flown or learned."""
        return not (self.in_flight or self._changes or (self.worker and self.worker.busy))

    @property
    def quiet(self) -> bool:
        """Nothing is being flown, and everything is learned, saved and reported."""
        worker = self.worker
        pending = worker and (worker.busy or worker.saving or worker.job_results.qsize())
        return self.settled and not pending

    @property
    def done(self) -> bool:
        return not self.laps_left and self.quiet

    def take_route(self, worker: LearningWorker[AnyLearner]) -> None:
        """Only while `quiet`."""
        self.worker = worker

    def block(self, reason: str) -> None:
        """While there is a reason no leg begins, and a flight under way is stopped."""
        self.blocked_by = reason
        if reason and self.committed:
            self.stop(reason, Cause.INPUT)

    def objection_to(self, laps: int) -> str:
        """Why a goal of so many laps must be refused, if it must."""
        if self.shutting_down:
            return "the node is shutting down"
        if self.laps_left or self.in_flight:
            return "laps are already being flown"
        return "laps must be at least 1" if laps < 1 else ""

    def start(self, laps: int, until_converged: bool = False) -> None:
        """Ask for `laps` complete laps. This is also what lifts a stop."""
        self.laps_left, self._until_converged = laps, until_converged
        self.stopped, self.has_set_off = None, False
        self.fire(Event.START)

    def stop(self, reason: str, cause: Cause = Cause.REQUEST) -> None:
        """Brake along the route, and stay stopped until the next `start`.

        The first reason is kept: later ones are usually its consequences.
        """
        self.laps_left, self.stopped = 0, self.stopped or Stop(cause, reason)
        self.fire(Event.STOP)
        self.brake(reason)

    def release(self, reason: str) -> None:
        """Stop for good, because the process is ending. Call it until `done`."""
        self.shutting_down = True
        self.stop(reason, Cause.SHUTDOWN)

    @abstractmethod
    def abort(self, reason: str, cause: Cause = Cause.ODOMETRY) -> None:
        """Give the leg up at once, for when it cannot be steered or is no longer ours."""

    def change(self, what: str, change: Change) -> None:
        """Change the learner at rest: a slower profile at speed could not be braked for."""
        if self.worker is None:
            return  # there is no learner to change, and none to wait for
        self._changes.append((what, change))
        if self.in_flight and self.resumes:
            self.brake(f"stopped for {what}")
        else:
            self.apply_changes()

    def take_job_results(self) -> list[JobResult]:
        """What the worker has finished since the last call."""
        jobs = []
        while self.worker is not None and not self.worker.job_results.empty():
            jobs.append(job := self.worker.job_results.get())
            if job.error and job.what == "lap":
                self.stop(f"learning failed: {job.error}", Cause.LEARNING)
            elif self._until_converged and job.result is not None and job.result.converged:
                self._on_converged()
        return jobs

    # The rest is for tasks, subclasses and the autopilot.

    @property
    @abstractmethod
    def resumes(self) -> bool:
        """Whether it can be braked to rest and then carry on with its goal."""

    @abstractmethod
    def brake(self, reason: str) -> None:
        """Bring what is being flown to rest."""

    def fire(self, event: Event) -> None:
        self.state = TRANSITIONS[self.state].get(event, self.state)
        self.has_set_off |= event in (Event.TAKE_OFF, Event.COMMIT, Event.FLY)

    def begin_leg(self, leg: str) -> None:
        self.leg = leg
        self.fire(Event.FLY)

    def end_leg(self) -> None:
        self.fire(Event.REST)
        if not self.laps_left:
            self.fire(Event.FINISH)
        elif not self.has_set_off:
            self.fire(Event.START)  # the goal came during this leg, and nothing has moved for it

    def count_lap(self, lap: _EndedLap, counts: bool | None = None, **options: bool) -> None:
        """Learn from a lap that is over. Unless told, only a complete one counts for the goal."""
        assert self.worker is not None
        counts = lap.verdict()[0] == COMPLETE if counts is None else counts
        # First, so that a roll-back undoes the update it was meant for and not this lap's.
        self.apply_changes()
        self.worker.finish(lap, **options)
        self.laps_left = max(self.laps_left - counts, 0)

    def finish_goal(self) -> None:
        """No further leg begins. One that is being flown goes on to its end."""
        self.laps_left = 0
        self.fire(Event.FINISH)

    def _on_converged(self) -> None:
        self.finish_goal()

    def apply_changes(self) -> None:
        while self._changes and self.worker is not None:
            self.worker.change(*self._changes.pop(0))
