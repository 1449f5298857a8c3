"""Advisory flight: another controller flies, and laps are recognised as they happen."""

from __future__ import annotations

import math

from vip_core.flight.odometry import Odometry
from vip_core.flight.states import LAP
from vip_core.flight.tasks.task import Advice, LapTask
from vip_core.geometry.route import Route
from vip_core.laps.lap import Lap
from vip_core.laps.progress import ARRIVED, setting_off
from vip_core.profile.planner import speed_at


class Advise(LapTask):
    steers = False

    @property
    def route(self) -> Route | None:
        return self.flight.worker.learner.route if self.flight.worker else None

    def neutral(self) -> Advice:
        return Advice(math.nan, 0.0)

    def begin(self, sample: Odometry) -> None:
        """It is the other controller that begins a lap, and `hold` sees it do so."""

    def hold(self, sample: Odometry) -> Advice:
        flight = self.flight
        if flight.worker is None or flight.blocked_by:
            return self.neutral()
        learner = flight.worker.learner
        arc_m, inside, beginning = setting_off(learner.route.track, *sample[1:])
        if beginning and flight.laps_left:
            self.lap = learner.start_lap(advisory=True)
            flight.begin_leg(LAP)
            return self.step(sample)
        speed_m_s = speed_at(learner.route.track, learner.plan().speed_m_s, arc_m)
        most_m_s = math.inf if inside else learner.settings.first_lap_speed_m_s
        return Advice(arc_m, min(speed_m_s, most_m_s))

    def step(self, sample: Odometry) -> Advice:
        lap, worker = self.lap, self.flight.worker
        assert lap is not None
        assert worker is not None
        if not worker.busy and (plan := worker.learner.plan()) is not lap.plan:
            lap.adopt(plan)
        lap.step(*sample)
        advice = Advice(
            lap.arc_length_m, speed_at(lap.route.track, lap.speed_m_s, lap.arc_length_m)
        )
        if lap.finished:
            self._end(lap)
            if self.flight.laps_left and lap.route.closed and lap.outcome == ARRIVED:
                self.lap = worker.learner.start_lap(advisory=True)
            else:
                self.flight.end_leg()
        return advice

    def brake(self, reason: str) -> None:
        self.flight.abort(reason)

    def drop(self, reason: str) -> None:
        if self.lap is not None:
            self.lap.abort(reason)
            self._end(self.lap)

    def _end(self, lap: Lap) -> None:
        self.lap, worker = None, self.flight.worker
        assert worker is not None
        if lap.worth_keeping and (trace := lap.trace()) not in worker.seen:
            worker.seen.add(trace)  # a bag may be played again
            self.flight.count_lap(lap)
