"""Advisory flight: another controller flies, and laps are recognised as they happen."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from vip_core.control.plan import Plan
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import LAP
from vip_core.flight.tasks.task import Advice, LearningTask
from vip_core.flight.worker import LearningWorker
from vip_core.laps.lap import Lap
from vip_core.laps.progress import ARRIVED, setting_off
from vip_core.learning.learner import Learner
from vip_core.profile.planner import speed_at

if TYPE_CHECKING:
    from vip_core.flight.flight import AnyFlight


class Advise(LearningTask):
    steers = False
    _plan: Plan | None = None  # the latest, which stands while the learner is at work

    def take_route(self, worker: LearningWorker[Learner]) -> None:
        super().take_route(worker)
        self._plan = None

    def neutral(self) -> Advice:
        return Advice(math.nan, 0.0)

    def begin(self, flight: AnyFlight, sample: Odometry) -> None:
        """It is the other controller that begins a lap, and `hold` sees it do so."""

    def hold(self, flight: AnyFlight, sample: Odometry) -> Advice:
        if flight.blocked_by or (plan := self._latest_plan()) is None:
            return self.neutral()
        learner = self._learner
        arc_m, inside, beginning = setting_off(learner.route.track, *sample[1:])
        if beginning and flight.laps_left:
            self.lap = learner.carry_on(plan, advisory=True)
            flight.begin_leg(LAP)
            return self.step(flight, sample)
        speed_m_s = speed_at(learner.route.track, plan.speed_m_s, arc_m)
        most_m_s = math.inf if inside else learner.settings.first_lap_speed_m_s
        return Advice(arc_m, min(speed_m_s, most_m_s))

    def step(self, flight: AnyFlight, sample: Odometry) -> Advice:
        lap, plan = self.lap, self._latest_plan()
        assert lap is not None
        assert plan is not None
        if plan is not lap.plan:
            lap.adopt(plan)
        lap.step(*sample)
        advice = Advice(
            lap.arc_length_m, speed_at(lap.route.track, lap.speed_m_s, lap.arc_length_m)
        )
        if lap.finished:
            self._end(flight, lap)
            if flight.laps_left and lap.route.closed and lap.outcome == ARRIVED:
                self.lap = self._learner.carry_on(plan, advisory=True)
            else:
                flight.end_leg()
        return advice

    def brake(self, flight: AnyFlight, reason: str) -> None:
        flight.abort(reason)

    def drop(self, flight: AnyFlight, reason: str) -> None:
        if self.lap is not None:
            self.lap.abort(reason)
            self._end(flight, self.lap)

    def _latest_plan(self) -> Plan | None:
        if self._worker is not None and not self._worker.busy:
            self._plan = self._learner.plan()
        return self._plan

    def _end(self, flight: AnyFlight, lap: Lap) -> None:
        self.lap, worker = None, self._worker
        assert worker is not None
        if lap.worth_keeping and (trace := lap.trace()) not in worker.seen:
            worker.seen.add(trace)  # a bag may be played again
            flight.count_lap(lap)
