"""Fly a succession of tubes, each once, on profiles that are planned from a model."""

from __future__ import annotations

import math

import numpy as np

from vip_core.control.saturation import within_limits
from vip_core.flight.flight import Commander, Departure
from vip_core.flight.odometry import Odometry
from vip_core.flight.session import STOPPING
from vip_core.flight.tasks.takeoff import too_low
from vip_core.geometry.route import Route
from vip_core.geometry.track import mean_curvature, tangent_at, value_at
from vip_core.geometry.vector import ZERO, add, between, scaled
from vip_core.laps.lap import Command
from vip_core.laps.progress import ARRIVED
from vip_core.learning import learner
from vip_core.planning.rollouts import Motion, Profile, planned
from vip_core.profile.limits import Limits, limits_of
from vip_core.settings import FlightSettings, Settings
from vip_core.vehicle.model import VehicleModel

_BLEND_S = 0.1
_SHARPEST_PER_M = 5.0  # near the tip of a sharper turn, it is not clear which side a vehicle is on
_ACCEPTED_SHARE = 0.6  # of the radius; the rest is for wind and for what the model misses


class Explorer(Commander):
    """A tube is taken only if a rollout stays inside it and stops at its end. Until one is, the
    vehicle flies on in the tube that it has, and stops at the end of that."""

    def __init__(
        self, flight: FlightSettings, settings: Settings, model: VehicleModel, height_m: float
    ) -> None:
        super().__init__(flight)
        self.profile: Profile | None = None
        self.refusal = ""  # why the latest tube was not taken
        self._learning, self._model, self._height_m = settings, model, height_m
        self._last = self._carried = np.zeros((2, 3))
        self._switched, self._time_s = False, 0.0
        learner.warm_up()
        line = Route.from_points([(0, 0), (2, 0)])
        first = planned(line, model, settings, Motion(ZERO, ZERO), None)
        first.learned_share[0] = 0.5
        planned(line, model, settings, Motion(ZERO, ZERO), first)

    @property
    def has_route(self) -> bool:
        return True  # it takes off and hovers without one

    @property
    def state(self) -> str:
        return STOPPING if self.lap is not None and self.lap.stopping else super().state

    @property
    def limits(self) -> Limits:
        return limits_of(self._learning)

    def departure(self, at: Odometry) -> Departure:
        return Departure(self._height_m, too_low(at, self._height_m, "takeoff_height_m"))

    def offer(self, route: Route) -> bool:
        """Switch to this tube, if it can be flown from where the vehicle is now."""
        at = self.monitor.latest
        if at is None or not self.laps_left or not self.ready:
            return False
        profile = planned(route, self._model, self._learning, self._motion(at), self.profile)
        cusped = np.linalg.norm(route.curvature_per_m, axis=1).max() > _SHARPEST_PER_M
        if route.closed or cusped or not profile.peak_share <= _ACCEPTED_SHARE:
            self.refusal = "the latest tube cannot be flown from here, so the last one is kept"
            return False
        before, self.lap = self.lap, profile.start_lap()
        if before is not None and before.progress.samples:
            self.lap.take_over(before)
            self._switched = True
        self.profile, self.refusal, self.under_way = profile, "", True
        return True

    @property
    def ready(self) -> bool:
        return not self.waiting_for

    def brake(self) -> None:
        """Stop along the present tube. The next one that is offered is flown again."""
        if self.lap is not None:
            self.lap.stop()

    def stop(self, reason: str) -> None:
        super().stop(reason)
        self.brake()

    def _motion(self, at: Odometry) -> Motion:
        """Where the old tube's commands will have taken the vehicle by the time they have faded."""
        if self.lap is None or not self.lap.progress.samples:
            return Motion(at.position_m, at.velocity_m_s)
        tracker, track = self.lap.progress.tracker, self.lap.route.track
        reference_m_s, reference_m_s2 = tracker.controller[:2]
        turn_m_s2 = scaled(
            mean_curvature(track, tracker.arc_m, 0.3 * reference_m_s), reference_m_s**2
        )
        feedforward_m_s2 = add(turn_m_s2, tangent_at(track, tracker.arc_m), reference_m_s2)
        later_m_s = add(at.velocity_m_s, feedforward_m_s2, _BLEND_S)
        later_m = add(at.position_m, between(at.velocity_m_s, later_m_s, 0.5), _BLEND_S)
        return Motion(later_m, later_m_s, feedforward_m_s2)

    def _begin_next(self, sample: Odometry) -> None:
        self.under_way |= self.laps_left > 0 and self.ready

    def _fly(self, sample: Odometry) -> Command:
        lap = self.lap
        assert lap is not None
        command, tracker = lap.step(*sample), lap.progress.tracker
        track = lap.route.track
        if math.hypot(*tracker.offset_m) > value_at(track, track.radius_m, tracker.arc_m):
            self.stop("left the tube")
        if lap.finished:
            self.lap, self._carried = None, np.zeros((2, 3))
            self._forget_place()
            if lap.progress.outcome != ARRIVED and not lap.stopping:
                self.stop(lap.verdict()[1])
            return command
        return self._blended(sample.time_s, command)

    def _blended(self, time_s: float, command: Command) -> Command:
        """Whatever the change of tube would have changed at once fades in instead."""
        feedforward_m_s2 = command.acceleration_m_s2
        wanted = np.array(
            [command.velocity_m_s, np.zeros(3) if feedforward_m_s2 is None else feedforward_m_s2]
        )
        if self._switched:
            self._carried, self._switched = self._last - wanted, False
        self._carried = self._carried * math.exp(min(self._time_s - time_s, 0.0) / _BLEND_S)
        self._last, self._time_s = wanted + self._carried, time_s
        velocity_m_s = np.array(within_limits(tuple(self._last[0]), self.limits))
        return Command(velocity_m_s, None if feedforward_m_s2 is None else self._last[1])

    def _give_up(self, reason: str) -> None:
        self.lap, self._carried = None, np.zeros((2, 3))
