"""Fly a succession of tubes, each once, on profiles that are planned from a model."""

from __future__ import annotations

import math

import numpy as np

from vip_core.control.saturation import within_limits
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import LAP, Event
from vip_core.flight.tasks.takeoff import too_low
from vip_core.flight.tasks.task import Departure, LapTask
from vip_core.geometry.free_line import FreeLine
from vip_core.geometry.route import Route
from vip_core.geometry.track import mean_curvature, tangent_at
from vip_core.geometry.vector import ZERO, add, between, scaled
from vip_core.laps.lap import Command, Lap
from vip_core.learning.first_pass.replanner import FirstPass
from vip_core.learning.first_pass.vehicle_in_flight import VehicleInFlight
from vip_core.learning.laws import require_usable
from vip_core.learning.warm_up import warm_up
from vip_core.planning.rollouts import Motion, Profile, planned
from vip_core.planning.single_pass_line import ROOM_RADII, single_pass_line
from vip_core.profile.limits import Limits
from vip_core.settings import Settings
from vip_core.vehicle.model import VehicleModel

_BLEND_S = 0.1  # under any lag, so the vehicle feels no step and loses no time
_SHARPEST_PER_M = 5.0  # near the tip of a sharper turn, it is not clear which side a vehicle is on
_ACCEPTED_SHARE = 0.6  # of the radius; the rest is for wind and for what the model misses


class Explore(LapTask):
    """A tube is taken only if a rollout stays inside it and stops at its end. Otherwise the
    vehicle brakes along the tube that it has, which the planner has withdrawn.

    A `checked` model is a prior, of which the flight relies on as much as it has borne out.
    """

    def __init__(
        self, settings: Settings, model: VehicleModel | None, height_m: float, checked: bool = False
    ) -> None:
        if not settings.identify:
            require_usable(settings, checked)
        self.profile: Profile | None = None
        self.refusal = ""  # why the latest tube was not taken
        self._requested = settings
        self._prior, self._checked = model, checked or settings.learn_in_flight
        self._model = model = model or VehicleModel.unknown(settings)
        self._height_m = height_m
        self._known: VehicleInFlight | None = None
        self._last = self._carried = np.zeros((2, 3))
        self._switched, self._time_s = False, 0.0
        warm_up()
        straight = Route.from_points([(0, 0), (2, 0)])
        first = planned(straight, model, settings, Motion(ZERO, ZERO), None)
        first.learned_share[0] = 0.5
        planned(straight, model, settings, Motion(ZERO, ZERO), first)
        self._flyable(straight, model, settings, Motion(ZERO, ZERO))

    @property
    def route(self) -> Route | None:
        return self.lap.centre if self.lap else None

    @property
    def has_route(self) -> bool:
        return True  # it takes off and hovers without one

    @property
    def requested(self) -> Settings:
        return self._requested

    @property
    def notes(self) -> tuple[str, ...]:
        return self._known.notes if self._known else ()

    @property
    def limits(self) -> Limits:
        return Limits(*map(min, self.allowed, self.autopilot_limits))

    def departure(self, at: Odometry) -> Departure:
        return Departure(self._height_m, too_low(at, self._height_m, "takeoff_height_m"))

    def offer(self, route: Route) -> bool:
        """Switch to this tube, if it can be flown from where the vehicle is now."""
        at = self.flight.odometry.latest
        if at is None or not self.flight.clear_to_fly():
            return False
        settings = self.autopilot_limits.lowered(self._requested)
        if self._checked and self._known is None:
            self._known = VehicleInFlight(self._prior, settings, float(route.radius_m[0]))
        model = self._model if self._known is None else self._known.stage.vehicle
        found = None if route.closed else self._flyable(route, model, settings, self._motion(at))
        if found is None:
            self.refuse("the latest tube cannot be flown from here")
            return False
        line, profile = found
        plan = profile.plan._replace(offset_m=line.own_offset_m) if line else profile.plan
        before, self.lap = self.lap, Lap(route, plan, False, None, line)
        if self._known is not None:
            self._known.settings = settings
            slow_m_s = np.minimum(profile.speed_m_s, settings.first_lap_speed_m_s)
            ceiling_m_s = np.where(profile.learned_share < 1, profile.speed_m_s, np.inf)
            FirstPass(self.lap, self._known, slow_m_s, ceiling_m_s)
        if before is not None and before.progress.samples:
            self.lap.take_over(before)
            self._switched = True
        self.profile, self.refusal = profile, ""
        self.flight.begin_leg(LAP)
        return True

    def refuse(self, reason: str) -> None:
        self.refusal = reason
        self.flight.brake(reason)

    def begin(self, sample: Odometry) -> None:
        """It holds its place until a tube is offered."""
        self.flight.fire(Event.COMMIT)

    def step(self, sample: Odometry) -> Command:
        assert self.lap is not None
        command = self._steer(self.lap, sample)
        if not self.lap.finished:
            return self._blended(sample.time_s, command)
        self.drop("")
        self.flight.end_leg()
        return command

    def drop(self, reason: str) -> None:
        self.lap, self._carried = None, np.zeros((2, 3))

    def _flyable(
        self, tube: Route, model: VehicleModel, settings: Settings, motion: Motion
    ) -> tuple[FreeLine | None, Profile] | None:
        """A free line if one is asked for and can be flown, or else the centre line."""
        if _cusped(tube):
            return None
        if settings.line == "free":
            flown = self.lap.route if self.lap and self.lap.progress.samples else None
            line = single_pass_line(tube, flown, motion, model, settings)
            profile = planned(line.route, model, settings, motion, self.profile)
            if profile.peak_share <= _ACCEPTED_SHARE - ROOM_RADII and not _cusped(line.route):
                return line, profile
        profile = planned(tube, model, settings, motion, self.profile)
        return (None, profile) if profile.peak_share <= _ACCEPTED_SHARE else None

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


def _cusped(route: Route) -> bool:
    return bool(np.linalg.norm(route.curvature_per_m, axis=1).max() > _SHARPEST_PER_M)
