"""What both kinds of swarm coordinator share: the robots' reports, and the configuration."""

from __future__ import annotations

import math
import secrets
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from vip_core.arrays import Floats
from vip_core.flight.session import Session
from vip_core.geometry.geodesy import Origin
from vip_core.learning.state import LearnedState
from vip_core.swarm.lap import Traversal
from vip_core.swarm.learner import SwarmLearner
from vip_core.swarm.network.links import LapLinks, LinkCount
from vip_core.swarm.protocol import SILENCE_S, Configuration, Order, Report, silence

_LEAST_STEP_S = 0.015  # a step costs as much as the swarm is large, and reports come in bursts
_MOST_NOTES = 3


class SwarmSession(Session[SwarmLearner], ABC):
    """Its time is that of the newest report, so a backlog of them does not look like silence."""

    advisory = False  # whether other controllers fly the robots

    def __init__(self, robots: int) -> None:
        super().__init__()
        self.reports = [Report()] * robots
        self.configuration: Configuration | None = None
        self.order = Order()
        self.time_s = -math.inf
        self.refusals: dict[int, str] = {}  # why a robot's packets are not taken
        # Numbers must not repeat those of a coordinator that ran before this one.
        self._serial = secrets.randbits(62)
        self._configured: tuple[tuple[LearnedState, bool], Origin | None] | None = None
        self._last_heard = (self.time_s, 0.0)  # the newest stamp, and when it was noticed
        self._fresh: set[int] = set()
        self._links, self._stepped_s = LapLinks(), -math.inf

    @property
    def waiting_for(self) -> str:
        if reason := super().waiting_for:
            return reason
        return next(filter(None, map(self._silence, range(len(self.reports)))), "")

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.refusals.values())[:_MOST_NOTES]

    def orders(self) -> list[Order]:
        """One for each robot."""
        return [self.order] * len(self.reports)

    def on_links(self, receiver: int, counts: Iterable[LinkCount]) -> None:
        if self.in_flight:
            self._links.add(receiver, counts)

    def on_report(self, robot: int, report: Report) -> None:
        """A step is taken when all have reported, or as soon as one reports twice."""
        if report.sent_s == self.reports[robot].sent_s:
            self.reports[robot] = report
            return
        if robot in self._fresh and self.time_s - self._stepped_s > _LEAST_STEP_S:
            self._step_now()
        self.reports[robot], self.time_s = report, max(self.time_s, report.sent_s)
        self._fresh.add(robot)
        if len(self._fresh) == len(self.reports):
            self._step_now()

    def on_tick(self, now_s: float) -> None:
        if self.time_s != self._last_heard[0]:
            self._last_heard = (self.time_s, now_s)
        if now_s > 0 and max(now_s - self._last_heard[1], self.time_s - now_s) > 2 * SILENCE_S:
            # Nobody is heard, so every tick takes a step until a report comes.
            self.time_s, self._last_heard = now_s, (now_s, min(self._last_heard[1], now_s))
            self._step_now()
        if self.worker is not None and not self.worker.busy:
            self._configure(self.worker.learner)

    @abstractmethod
    def _step(self) -> None: ...

    def _step_now(self) -> None:
        self._fresh.clear()
        self._stepped_s = self.time_s
        self._step()

    def _silence(self, robot: int) -> str:
        reason = silence(robot, self.reports[robot], self.time_s, SILENCE_S)
        return reason and self.refusals.get(robot, reason)

    def _close_links(self, lap: Traversal) -> None:
        lap.links, self._links = self._links.result(), LapLinks()

    def _ages_s(self) -> Floats:
        return np.array([self.time_s - report.sent_s for report in self.reports])

    def _motion(self) -> tuple[Floats, Floats]:
        """Every robot's position now, and its velocity. NaN for one that is silent."""
        age_s = self._ages_s()
        age_s[~(np.abs(age_s) <= SILENCE_S)] = np.nan
        velocity_m_s = np.array([report.velocity_m_s for report in self.reports])
        position_m = np.array([report.position_m for report in self.reports])
        return position_m + age_s[:, None] * velocity_m_s, velocity_m_s

    def _next_number(self) -> int:
        self._serial += 1
        return self._serial

    def _configure(self, learner: SwarmLearner) -> None:
        """A route in metres lies in robot 0's local frame, if the robots know where they are."""
        first_deg = self.reports[0].origin_deg
        origin = learner.route.origin or (self._configured and self._configured[1])
        origin = origin or (Origin(*first_deg) if first_deg else None)
        facts = learner.learned, learner.vehicle_in_doubt
        if self._configured != (facts, origin):
            self._configured, plan = (facts, origin), learner.swarm_plan(self.advisory)
            shared = learner.route, learner.swarm, plan, plan.way_back(learner.return_speed_m_s())
            self.configuration = Configuration(self._next_number(), *shared, origin)
