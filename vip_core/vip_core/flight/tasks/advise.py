"""Advisory flight: another controller flies, and laps are recognised as they happen."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.control.governor import profile_at
from vip_core.flight.odometry import Odometry
from vip_core.flight.session import Session
from vip_core.flight.worker import LearningWorker
from vip_core.laps.lap import COMPLETE, Lap
from vip_core.laps.progress import ARRIVED, setting_off
from vip_core.learning.learner import Learner


class Advice(NamedTuple):
    arc_length_m: float
    speed_m_s: float


class Adviser(Session[Learner]):
    """Feed it odometry and ticks; publish the advice that it returns."""

    def on_odometry(self, now_s: float, sample: Odometry) -> Advice | None:
        if self.monitor.is_repeat(sample):
            return None
        sample = self.monitor.with_velocity(sample, self.settings)
        if fault := self.monitor.take(now_s, sample, self.settings):
            self.abort(fault.reason)
        worker = self.worker
        if worker is None or self.monitor.latest is None or self._blocked_by:
            return Advice(math.nan, 0.0)
        if self.lap is None:
            advice, beginning = self._look_around(worker, sample)
            if not (beginning and self.laps_left):
                return advice
            self.lap = worker.learner.start_lap(advisory=True)
        return self._record(worker, self.lap, sample)

    def on_tick(self, now_s: float) -> Advice | None:
        if fault := self.monitor.check(now_s, self.settings):
            self.abort(fault.reason)
        return Advice(math.nan, 0.0) if self.monitor.latest is None else None

    def stop(self, reason: str) -> None:
        super().stop(reason)
        self.abort(reason)

    def abort(self, reason: str) -> None:
        """Drop the lap. Nothing is being steered, so the next may begin by itself."""
        if self.lap is not None and self.worker is not None:
            self.lap.abort(reason)
            if self.lap.worth_keeping:
                self.worker.finish(self.lap)
        self.lap = None

    def _look_around(
        self, worker: LearningWorker[Learner], sample: Odometry
    ) -> tuple[Advice, bool]:
        """Advice outside a lap, and whether the vehicle is setting off along the tube."""
        learner, track = worker.learner, worker.learner.route.track
        arc_m, inside, beginning = setting_off(track, sample.position_m, sample.velocity_m_s)
        speed_m_s = profile_at(track, learner.plan(), arc_m)
        if not inside:
            speed_m_s = min(speed_m_s, learner.settings.first_lap_speed_m_s)
        return Advice(arc_m, speed_m_s), beginning

    def _record(self, worker: LearningWorker[Learner], lap: Lap, sample: Odometry) -> Advice:
        if not worker.busy:
            lap.plan = worker.learner.plan()
        lap.step(*sample)
        advice = Advice(lap.arc_length_m, profile_at(lap.route.track, lap.plan, lap.arc_length_m))
        if lap.finished:
            self.lap = None
            if lap.worth_keeping:
                worker.finish(lap)
            self.laps_left = max(self.laps_left - (lap.verdict()[0] == COMPLETE), 0)
            if self.laps_left and lap.route.closed and lap.progress.outcome == ARRIVED:
                self.lap = worker.learner.start_lap(advisory=True)
        return advice
