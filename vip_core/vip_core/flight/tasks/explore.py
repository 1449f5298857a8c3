"""Fly a succession of tubes, each once, on profiles that are planned from a model."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vip_core.estimator.belief import Belief, Trust
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import LAP, Event
from vip_core.flight.tasks.takeoff import too_low
from vip_core.flight.tasks.task import Departure, LapTask
from vip_core.geometry.route import Route
from vip_core.geometry.vector import ZERO
from vip_core.laps.lap import Command, Lap
from vip_core.learning.laws import identifies, require_usable
from vip_core.learning.warm_up import warm_up
from vip_core.planning.rollouts import Motion, Profile, planned
from vip_core.planning.single_pass_line import single_pass_line
from vip_core.profile.caps import Limits
from vip_core.profile.line import UNTRIED_ROOM_RADII
from vip_core.settings import FlightSettings, Settings
from vip_core.sim.airframes import airframe_of
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of, differences, exact_belief

if TYPE_CHECKING:
    from vip_core.flight.flight import AnyFlight

_SHARPEST_PER_M = 5.0  # near the tip of a sharper turn, it is not clear which side a vehicle is on
_ACCEPTED_SHARE = 0.6  # of the radius; the rest is for wind and for what the model misses


class Explore(LapTask):
    """A tube is taken only if a rollout stays inside it and stops at its end. Otherwise the
    vehicle brakes along the tube that it has, which the planner has withdrawn.

    A `checked` model is a prior, of which the flight relies on as much as it has borne out. Any
    other is taken to be exact. With none, the vehicle is learned in flight.
    """

    def __init__(
        self, settings: Settings, model: VehicleModel | None, height_m: float, checked: bool = False
    ) -> None:
        if not settings.identify:
            require_usable(settings, checked)
        self.profile: Profile | None = None
        self.refusal = ""  # why the latest tube was not taken
        self._requested = settings
        self._prior = belief_of(model) if model and checked else None
        self._exact = model if model and not checked else None
        self._known = exact_belief(self._exact) if self._exact else self._prior or Belief()
        self._height_m = height_m
        self._flown: Lap | None = None  # the last to be stepped: a tube may be replaced before that
        warm_up()
        self._flyable(
            Route.from_points([(0, 0), (2, 0)]), self._known, settings, Motion(ZERO, ZERO)
        )

    @property
    def route(self) -> Route | None:
        return self.lap.centre if self.lap else None

    @property
    def has_route(self) -> bool:
        return True  # it takes off and hovers without one

    @property
    def requested(self) -> Settings:
        return self._requested

    def notes(self, flight: AnyFlight) -> tuple[str, ...]:
        return differences(self._prior, self._belief) if self._prior else ()

    @property
    def limits(self) -> Limits:
        return Limits(*map(min, self.allowed, self.autopilot_limits))

    def departure(self, at: Odometry, settings: FlightSettings) -> Departure:
        return Departure(self._height_m, too_low(at, self._height_m, "takeoff_height_m"))

    def offer(self, flight: AnyFlight, route: Route) -> bool:
        """Switch to this tube, if it can be flown from where the vehicle is now."""
        at = flight.odometry.latest
        if at is None or not flight.clear_to_fly():
            return False
        settings = self.autopilot_limits.lowered(self._requested)
        if identifies(settings) and not (self._flown or self._exact):
            self._known = flight.autopilot.informed(self._known)
        motion = Motion(at.position_m, at.velocity_m_s, self._flown)
        profile = None if route.closed else self._flyable(route, self._borne_out, settings, motion)
        if profile is None:
            self.refuse(flight, "the latest tube cannot be flown from here")
            return False
        plan = profile.plan
        if not self._exact:
            plan = replace(plan, belief=self._belief, trust=Trust.PRIOR)
        self.lap = Lap(plan, advisory=False)
        if self._flown is not None:
            self.lap.take_over(self._flown)
        self.profile, self.refusal = profile, ""
        flight.begin_leg(LAP)
        return True

    def refuse(self, flight: AnyFlight, reason: str) -> None:
        self.refusal = reason
        flight.brake(reason)

    def begin(self, flight: AnyFlight, sample: Odometry) -> None:
        """It holds its place until a tube is offered."""
        flight.fire(Event.COMMIT)

    def step(self, flight: AnyFlight, sample: Odometry) -> Command:
        assert self.lap is not None
        self._flown = self.lap
        command = self._steer(flight, self.lap, sample)
        if self.lap.finished:
            self.drop(flight, "")
            flight.end_leg()
        return command

    def drop(self, flight: AnyFlight, reason: str) -> None:
        self._known, self.lap, self._flown = self._belief, None, None

    @property
    def _belief(self) -> Belief:
        return self._flown.belief if self._flown and not self._exact else self._known

    @property
    def _borne_out(self) -> Belief:
        """With only the thrust that this flight has shown, since a lap brakes with no more."""
        if self._exact:
            return self._known
        unproved = replace(self._known, thrust_m_s2=0.0, thrust_met=False)
        return unproved.after(self._flown.progress.pilot.estimate) if self._flown else unproved

    def _flyable(
        self, tube: Route, belief: Belief, settings: Settings, motion: Motion
    ) -> Profile | None:
        """Along a free line if one is asked for and can be flown, or else the centre line."""
        if _cusped(tube):
            return None
        vehicle = belief, airframe_of(self._exact or VehicleModel.believed(belief))
        if settings.line == "free":
            line = single_pass_line(tube, motion, belief, settings)
            profile = planned(tube, line, *vehicle, settings, motion, self.profile)
            inside = profile.peak_share <= _ACCEPTED_SHARE - UNTRIED_ROOM_RADII
            if inside and not _cusped(line.route):
                return profile
        profile = planned(tube, None, *vehicle, settings, motion, self.profile)
        return profile if profile.peak_share <= _ACCEPTED_SHARE else None


def _cusped(route: Route) -> bool:
    return bool(np.linalg.norm(route.curvature_per_m, axis=1).max() > _SHARPEST_PER_M)
