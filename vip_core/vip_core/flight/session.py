"""What commanded and advisory flights share: the odometry, the learner and the laps asked for."""

from __future__ import annotations

from typing import Generic

from vip_core.flight.odometry import OdometryMonitor
from vip_core.flight.worker import Change, JobResult, LearningWorker
from vip_core.laps.lap import Lap
from vip_core.learning.base import AnyLearner
from vip_core.settings import FlightSettings

WAITING, IDLE, LAP, STOPPING, STOPPED = "waiting", "idle", "lap", "stopping", "stopped"


class Session(Generic[AnyLearner]):
    def __init__(self, settings: FlightSettings) -> None:
        self.settings = settings
        self.monitor = OdometryMonitor()
        self.worker: LearningWorker[AnyLearner] | None = None  # see `take_route`
        self.lap: Lap | None = None
        self.laps_left = 0
        self.under_way = False  # whether anything has been flown since `start`
        self.stop_reason = ""
        self._until_converged = False
        self._blocked_by = ""
        self._placed = True  # whether the odometry is known to be in the route's frame
        self._released = False
        self._changes: list[tuple[str, Change]] = []

    @property
    def in_flight(self) -> bool:
        return self.lap is not None

    @property
    def has_route(self) -> bool:
        return self.worker is not None

    @property
    def state(self) -> str:
        if self.in_flight:
            return LAP
        if self.stop_reason:
            return STOPPED
        return WAITING if self.waiting_for else IDLE

    @property
    def waiting_for(self) -> str:
        """What keeps a lap from beginning, if anything."""
        if self._blocked_by:
            return self._blocked_by
        if not self.has_route:
            return "no route is ready"
        if not self.monitor.steady:
            return self.monitor.trouble or "odometry is settling"
        return ""

    @property
    def settled(self) -> bool:
        """Nothing is being flown or learned."""
        return not (self.in_flight or self._changes or (self.worker and self.worker.busy))

    @property
    def quiet(self) -> bool:
        """Nothing is being flown, and everything is learned, saved and reported."""
        worker = self.worker
        pending = worker is not None and (
            worker.busy or worker.saving or worker.job_results.qsize()
        )
        return self.settled and not pending

    @property
    def done(self) -> bool:
        return not self.laps_left and self.quiet

    def take_route(self, worker: LearningWorker[AnyLearner]) -> None:
        """Only while `quiet`."""
        self.worker = worker
        self._change_frame()

    def block(self, reason: str, placed: bool = False) -> None:
        """While there is a reason no lap begins, and a flight under way is stopped.

        With `placed`, the odometry is still good enough to hold the vehicle where it is.
        """
        was_placed, self._placed = self._placed, placed or not reason
        self._blocked_by = reason
        if reason and self._committed:
            self.stop(reason)
        if self._placed and not was_placed and not self.in_flight:
            self._change_frame()

    def objection_to(self, laps: int) -> str:
        """Why a goal of so many laps must be refused, if it must."""
        if self._released:
            return "the node is shutting down"
        if self.laps_left or self.in_flight:
            return "laps are already being flown"
        return "laps must be at least 1" * (laps < 1)

    def start(self, laps: int, until_converged: bool = False) -> None:
        """Ask for `laps` complete laps. This is also what lifts a stop."""
        self.laps_left, self._until_converged = laps, until_converged
        self.stop_reason, self.under_way = "", False

    def stop(self, reason: str) -> None:
        """The first reason is kept: later ones are usually its consequences."""
        self.laps_left, self.stop_reason = 0, self.stop_reason or reason

    def release(self, reason: str) -> None:
        """Stop for good, because the process is ending. Call it until `done`."""
        self._released = True
        self.stop(reason)

    def change(self, what: str, change: Change) -> None:
        """Change the learner at rest: a slower profile at speed could not be braked for."""
        if self.worker is None:
            return  # there is no learner to change, and none to wait for
        self._changes.append((what, change))
        if not (self.in_flight and self._brake(f"stopped for {what}")):
            self._apply_changes()

    @property
    def _committed(self) -> bool:
        """The vehicle has set off, and has not finished."""
        return self.in_flight or bool(self.laps_left and self.under_way)

    def _change_frame(self) -> None:
        """The next sample may be in another frame than the last, so nothing is judged by that."""
        if self.monitor.latest is not None:
            self.monitor.lose("odometry is settling")

    def _brake(self, reason: str) -> bool:
        """Bring what is being flown to rest. False if that is not this session's to do."""
        return False

    def _apply_changes(self) -> None:
        while self._changes and self.worker is not None:
            self.worker.change(*self._changes.pop(0))

    def take_job_results(self) -> list[JobResult]:
        """What the worker has finished since the last call."""
        job_results = []
        while self.worker is not None and not self.worker.job_results.empty():
            job_results.append(item := self.worker.job_results.get())
            if item.error and item.what == "lap":
                self.stop(f"learning failed: {item.error}")
            elif self._until_converged and item.result is not None and item.result.converged:
                self.laps_left = 0
        return job_results
