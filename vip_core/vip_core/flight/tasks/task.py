"""A task says what is flown. Its flight says when, and deals with everything that goes wrong."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from vip_core.flight.hold import zero_velocity
from vip_core.flight.limits import AutopilotLimits
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import LAP, Cause, JobProgress
from vip_core.flight.worker import LearningWorker
from vip_core.geometry.route import Route
from vip_core.job.job import Ending, Job
from vip_core.job.orders import Outbox
from vip_core.laps.lap import Command, Lap
from vip_core.laps.progress import ARRIVED
from vip_core.learning.learner import Learner
from vip_core.profile.caps import Limits, limits_of
from vip_core.settings import FlightSettings, Settings

if TYPE_CHECKING:
    from vip_core.flight.flight import AnyFlight


class Advice(NamedTuple):
    arc_length_m: float
    speed_m_s: float


Output = Command | Advice


class Departure(NamedTuple):
    """How high to climb from the ground, or why not to."""

    height_m: float
    refusal: str


class Task(ABC):
    """It calls `begin_leg` and `end_leg` of the flight passed to it, and is stepped between."""

    autopilot_limits = AutopilotLimits()
    _limits_passing = False
    steers = True
    resumes = False  # see `Session.resumes`
    holds_before_flight = False
    awaited = ""  # why it has no route yet, if it knows

    @property
    @abstractmethod
    def route(self) -> Route | None: ...

    @property
    def has_route(self) -> bool:
        return self.route is not None

    @property
    def requested(self) -> Settings:
        """The user's parameters, or the defaults where this node has none."""
        return Settings()

    @property
    def allowed(self) -> Limits:
        """The caps before the autopilot's own."""
        return limits_of(self.requested)

    @property
    def limits(self) -> Limits:
        """The caps on a take-off and on holding. Asked for only once there is a route."""
        return self.allowed

    @cached_property
    def outbox(self) -> Outbox:
        return Outbox()

    @property
    def job(self) -> Job | None:
        return None

    @property
    def progress(self) -> JobProgress:
        return JobProgress()

    @property
    def ending(self) -> Ending:
        """How the vehicle is to be handed back, once the goal is over."""
        return Ending.UNSTATED

    def objections(self, flight: AnyFlight) -> list[str]:
        """All that keeps its route from being flown, if there is one."""
        return []

    def waiting_for(self, flight: AnyFlight) -> str:
        return next(iter(self.objections(flight)), "")

    def notes(self, flight: AnyFlight) -> tuple[str, ...]:
        return ()

    @property
    def clearance_m(self) -> float:
        """What it keeps to other vehicles, which has to cover the error of its position."""
        return math.inf

    @property
    def may_land(self) -> bool:
        return True

    def take_route(self, worker: LearningWorker[Learner]) -> None:  # noqa: B027
        """For a task that learns."""

    def limit_to(self, limits: AutopilotLimits, passing: bool) -> None:
        """Only between legs. Limits that are `passing` will be lifted during the flight."""
        self.autopilot_limits, self._limits_passing = limits, passing

    def departure(self, at: Odometry, settings: FlightSettings) -> Departure:
        return Departure(math.nan, "this flight does not take off")

    def on_sample(self, now_s: float) -> None:  # noqa: B027
        """A new sample has come, which may yet be found unusable."""

    def attend(self, flight: AnyFlight) -> None:  # noqa: B027
        """For what goes on between legs too."""

    def neutral(self) -> Output:
        """What is sent when nothing can be worked out."""
        return zero_velocity()

    def hold(self, flight: AnyFlight, sample: Odometry) -> Output | None:
        """The output between legs, or None to be held in place."""
        return None

    @abstractmethod
    def begin(self, flight: AnyFlight, sample: Odometry) -> None:
        """Nothing stands against a leg: begin one, if there is one to fly."""

    @abstractmethod
    def step(self, flight: AnyFlight, sample: Odometry) -> Output: ...

    @abstractmethod
    def brake(self, flight: AnyFlight, reason: str) -> None: ...

    @abstractmethod
    def drop(self, flight: AnyFlight, reason: str) -> None:
        """Forget what is being flown."""


class LapTask(Task, ABC):
    """A task whose legs are each one `Lap`."""

    lap: Lap | None = None

    def notes(self, flight: AnyFlight) -> tuple[str, ...]:
        return self.lap.notes if self.lap else ()

    def brake(self, flight: AnyFlight, reason: str) -> None:
        if self.lap is not None:
            self.lap.stop(reason)

    def _steer(self, flight: AnyFlight, lap: Lap, sample: Odometry) -> Command:
        """One step, which stops the flight if the tube was left or the lap has failed."""
        command = lap.step(*sample)
        if lap.outside and flight.stopped is None:
            along = "route" if flight.leg == LAP else flight.leg
            where = f"{lap.arc_length_m:.1f} m along the {along}"
            flight.stop(f"left the tube by {where}", Cause.LEFT_TUBE)
        if lap.finished and lap.outcome != ARRIVED and not lap.stopping:
            flight.stop(lap.verdict()[1], Cause.LAP)
        return command


class LearningTask(LapTask, ABC):
    """Its route is a learner's."""

    _worker: LearningWorker[Learner] | None = None

    @property
    def route(self) -> Route | None:
        return self._learner.route if self._worker else None

    def take_route(self, worker: LearningWorker[Learner]) -> None:
        self._worker = worker
        worker.keep_ready(Learner.lap_plan if self.steers else Learner.plan)

    @property
    def _learner(self) -> Learner:
        assert self._worker is not None
        return self._worker.learner
