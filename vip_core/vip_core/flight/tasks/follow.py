"""Follow the newest of a planner's paths, and always be able to stop in the last that was taken."""

from __future__ import annotations

import math
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from vip_core.errors import ParameterError, RouteError, VipError
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.update import trust_anew
from vip_core.flight.odometry import Odometry
from vip_core.flight.planner_watch import PlannerWatch
from vip_core.flight.states import LAP, Cause, Event
from vip_core.flight.tasks.takeoff import too_low
from vip_core.flight.tasks.task import Departure, LapTask
from vip_core.geometry.polyline import RADIUS, Polyline
from vip_core.geometry.route import Route
from vip_core.geometry.splice import BEHIND_RADII, STEP_RADII, Place, splice
from vip_core.geometry.track import point_at, tangent_at
from vip_core.geometry.vector import ZERO, Vector, minus, norm
from vip_core.geometry.waypoints import Waypoints
from vip_core.job import walls
from vip_core.laps.lap import Command, Lap
from vip_core.laps.progress import ARRIVED
from vip_core.laps.trace import EnergyFunction, tracking_energy
from vip_core.learning.laws import identifies, require_usable
from vip_core.learning.places import Places
from vip_core.learning.warm_up import warm_up
from vip_core.planning.joining import plan_joining
from vip_core.planning.rollouts import Motion, Profile
from vip_core.profile.caps import Limits
from vip_core.settings import FlightSettings, FollowSettings, Settings
from vip_core.sim.airframes import Airframe, airframe_of
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of, differences, exact_belief

if TYPE_CHECKING:
    from vip_core.flight.flight import AnyFlight

NO_PATH, EMPTY = "no path has come yet", "the path is empty"
ENDED = "at the end of the path, and the planner has sent no other"
_RETRY_S, _RENEWAL_S = 0.2, 1.0  # of a path that was refused, and of the stretch that is planned
# That stretch lasts this long, with room to speed up so much and to brake with half the thrust.
_AHEAD_S, _SPEEDING_M_S, _BRAKING_SHARE = 3.0, 5.0, 0.5
_MOST_RADII = 500  # of its narrowest place; it is planned between two control steps
_MOST_SMOOTHED_M = 40.0  # smoothing reaches no further, however wide the tube
_THERE_RADII = 0.3  # about as exactly as a vehicle holds its place
_LEARNING_S = 10.0  # of flight for each update; a force that is steady for less is one of the place


@dataclass(frozen=True, eq=False)
class _Stretch:
    """The part of a path that a lap flies, by the arc lengths of that path."""

    path: Polyline
    from_m: float
    to_m: float
    loop: Polyline | None  # what follows the path's end, again and again

    @property
    def is_last(self) -> bool:
        return self.to_m >= self.path.length_m


class Follow(LapTask):
    """A path is taken only if a rollout stays inside it and stops there. Otherwise the vehicle
    brakes along the one that it has, and tries again as it slows down.

    A `checked` model is a prior, of which the flight relies on as much as it has borne out. Any
    other is taken to be exact. With none, the vehicle is learned in flight.
    """

    resumes = True

    def __init__(
        self,
        settings: Settings,
        following: FollowSettings,
        learning: Executor,
        model: VehicleModel | None = None,
        checked: bool = False,
        energy: EnergyFunction = tracking_energy,
    ) -> None:
        self._prior = belief_of(model) if model and checked else None
        self._exact = model if model and not checked else None
        self._known = exact_belief(self._exact) if self._exact else self._prior or Belief()
        self._trust = Trust.PRIOR
        self._requested = self._usable(settings)
        self._following, self._learning, self._energy = following, learning, energy
        self.profile: Profile | None = None  # of the latest stretch that was taken
        self.refusal = NO_PATH  # why the newest path is not being flown
        self._planner = PlannerWatch(following.path_timeout_s)
        self._offered: Waypoints | None = None  # the newest path, until it is taken
        self._stretch: _Stretch | None = None
        self._withdrawn = False  # the planner no longer stands by that stretch
        self._resting = False  # it has to come to rest before it takes another
        self._due_s = -math.inf
        # Since the last update. A lap may be replaced before its first step.
        self._flown: list[Lap] = []
        self._latest: Lap | None = None
        self._places, self._update = Places(), Future[Places]()
        self._update.set_result(self._places)
        warm_up()
        route = Route.from_points([(0, 0), (2, 0)])
        plan_joining(
            route, self._places.memory(route), self._vehicle, settings, Motion(ZERO, ZERO), None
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

    @property
    def limits(self) -> Limits:
        return Limits(*map(min, self.allowed, self.autopilot_limits))

    @property
    def vehicle_model(self) -> VehicleModel | None:
        """What flying has shown, once that is enough for a prior."""
        belief = self._belief
        learned = belief is not self._prior and belief.responds and not self._exact
        return VehicleModel.believed(belief) if learned and self.profile else None

    def notes(self, flight: AnyFlight) -> tuple[str, ...]:
        return differences(self._prior, self._belief) if self._prior else ()

    def departure(self, at: Odometry, settings: FlightSettings) -> Departure:
        height_m = self._following.takeoff_height_m
        return Departure(height_m, too_low(at, height_m, "takeoff_height_m"))

    def offer(self, now_s: float, path: Waypoints) -> None:
        """It is in the odometry's frame, and `now_s` is on the odometry's clock."""
        if self._planner.is_new(now_s, path):
            self._offered, self._due_s = path, -math.inf

    def withdraw(self, flight: AnyFlight, reason: str) -> None:
        """The newest path is of no use, so the vehicle brakes until another comes."""
        self._offered = None
        self._planner.forget()
        self._refuse(flight, reason)

    def configure(self, flight: AnyFlight, settings: Settings) -> None:
        """Lower limits at speed could not be braked for, so they apply from rest."""
        self._requested = self._usable(settings)
        flight.brake("stopped for new parameters")

    def attend(self, flight: AnyFlight) -> None:
        """Planning takes some milliseconds, so call this after a command has been sent."""
        self._take_up_update(flight)
        if (at := flight.odometry.latest) is None:
            return
        if flight.stopped is not None:  # the odometry may have moved under all that it has
            self._offered, self._withdrawn, self.refusal = None, True, ""
            self._planner.forget()
        elif self._planner.silent(at.time_s) and (self._offered or not self._withdrawn):
            self.withdraw(flight, f"the planner has been silent for {self._planner.timeout_s:g} s")
        goes_on = self._stretch and not self._withdrawn and not (self.lap and self._stretch.is_last)
        due = at.time_s >= self._due_s and not self._resting
        if due and (self._offered or goes_on) and flight.clear_to_fly():
            self._due_s = at.time_s + _RETRY_S
            try:
                self._go_on(flight, at)
            except Exception as error:  # whatever it is, the vehicle may be flying
                reason = str(error) if isinstance(error, VipError) else f"path refused: {error!r}"
                if self._offered or not self.lap:  # otherwise the rest of its stretch is still good
                    self._refuse(flight, reason, withdrawn=bool(self._offered))

    def begin(self, flight: AnyFlight, sample: Odometry) -> None:
        """It holds its place until a path is taken."""
        flight.fire(Event.COMMIT)

    def step(self, flight: AnyFlight, sample: Odometry) -> Command:
        assert self.lap is not None
        assert self._stretch is not None
        if (lap := self.lap) is not self._latest:
            self._learn(at_least_s=_LEARNING_S)
            self._flown.append(lap)
            self._latest = lap
        command = self._steer(flight, lap, sample)
        if lap.finished:
            if lap.outcome == ARRIVED and self._stretch.is_last:
                self._withdrawn, self.refusal = True, ENDED
            self.drop(flight, "")
            flight.end_leg()
        return command

    def brake(self, flight: AnyFlight, reason: str) -> None:
        super().brake(flight, reason)
        self._resting = self.lap is not None

    def drop(self, flight: AnyFlight, reason: str) -> None:
        if (lap := self._latest) and self._stretch and self.lap:
            place = self._place(self._stretch, self.lap, tuple(lap.progress.pilot.position_m))
            rest = place.path.part(place.arc_m, math.inf)
            self._stretch = replace(self._stretch, path=rest, from_m=0.0, to_m=0.0)
            self._known = self._belief
            self._trust = Trust.OWN if self._known.responds else self._trust
        self._learn(at_least_s=0.0)
        self.lap = self._latest = None
        self._resting, self._due_s = False, -math.inf

    def _go_on(self, flight: AnyFlight, at: Odometry) -> None:
        """Take the newest path, or the next stretch of the old one."""
        old, lap = self._stretch, self.lap
        place = self._place(old, lap, at.position_m) if old and lap else None
        if (given := self._offered) is not None:
            path = Polyline.of(given)
            loop = path if given.closed else None
            new = path.then(loop) if loop else path
            place = splice(at.position_m, norm(at.velocity_m_s), place, new)
        else:
            assert old is not None
            loop, place = old.loop, place or splice(at.position_m, 0.0, None, old.path)
        if not lap and place.path.length_m < _THERE_RADII * place.path.radius_m(math.inf):
            self._offered, self._withdrawn, self.refusal = None, True, ENDED
            return
        settings = self.autopilot_limits.lowered(self._requested)
        if identifies(settings) and not (self._latest or self._exact):
            self._known = flight.autopilot.with_known_gains(self._known)
        self._take(flight, at, place, self._next_stretch(place, loop, at, settings), settings)

    def _next_stretch(
        self, place: Place, loop: Polyline | None, at: Odometry, settings: Settings
    ) -> _Stretch:
        path, arc_m = place.path, place.arc_m
        speed_m_s = min(norm(at.velocity_m_s) + _SPEEDING_M_S, settings.max_speed_m_s)
        braking_m_s2 = min(self._vehicle[0].sure_m_s2(settings), settings.max_acceleration_m_s2)
        ahead_m = speed_m_s * (_AHEAD_S + 0.5 * speed_m_s / (_BRAKING_SHARE * braking_m_s2))
        smoothed_m = min(BEHIND_RADII * path.radius_m(arc_m), _MOST_SMOOTHED_M)
        ahead_m, from_m = max(ahead_m, smoothed_m), max(arc_m - smoothed_m, 0.0)
        laps = loop
        while laps and path.length_m <= arc_m + ahead_m:
            path, laps = path.then(laps), laps.then(laps)
        ahead_m = min(
            ahead_m, _MOST_RADII * path.part(from_m, arc_m + ahead_m).rows[:, RADIUS].min()
        )
        return _Stretch(path, from_m, arc_m + ahead_m, loop)

    def _take(
        self, flight: AnyFlight, at: Odometry, place: Place, stretch: _Stretch, settings: Settings
    ) -> None:
        radius_m, behind_m = place.path.radius_m(place.arc_m), place.arc_m - stretch.from_m
        tube = stretch.path.part(stretch.from_m, stretch.to_m, STEP_RADII * radius_m).route()
        conditions = flight.autopilot.conditions
        if objection := flight.autopilot.objection_to(tube) or walls.breach(tube, conditions):
            raise RouteError(objection)
        memory = self._places.memory(tube).under(walls.stoppable_m_s(tube, (), conditions))
        near_m = behind_m - 3 * radius_m, behind_m + radius_m
        arc_m = Polyline.centre_of(tube).place_near_m(at.position_m, place.heading, *near_m)
        motion = Motion(at.position_m, at.velocity_m_s, self._latest, arc_m)
        error_radii = norm(place.error_m) / radius_m
        profile = plan_joining(
            tube, memory, self._vehicle, settings, motion, self.profile, error_radii
        )
        if profile is None:
            raise RouteError(
                "the newest path cannot be joined from here"
                + (" at this speed" if self.lap else "")
            )
        plan = replace(
            profile.plan, memory=replace(profile.plan.memory, force_m_s2=memory.force_m_s2)
        )
        if not self._exact:
            plan = replace(plan, belief=self._belief, trust=self._trust)
        self.lap = motion.lap(plan)
        kept = stretch.path.part(stretch.from_m, math.inf)
        self._stretch = _Stretch(kept, 0.0, stretch.to_m - stretch.from_m, stretch.loop)
        self.profile, self.refusal = profile, ""
        self._offered, self._withdrawn, self._due_s = None, False, at.time_s + _RENEWAL_S
        flight.begin_leg(LAP)

    def _place(self, stretch: _Stretch, lap: Lap, position_m: Vector) -> Place:
        centre, radius_m = lap.centre, lap.centre.median_radius_m
        heading = tangent_at(centre.track, lap.along_m)
        # Smoothing only shortens the way.
        spare_m = min(stretch.to_m, stretch.path.length_m) - centre.length_m
        near_m = lap.along_m - radius_m, lap.along_m + max(spare_m, 0.0) + radius_m
        arc_m = stretch.path.place_near_m(position_m, heading, *near_m)
        error_m = minus(position_m, point_at(centre.track, lap.along_m))
        return Place(stretch.path, arc_m, position_m, heading, error_m)

    def _refuse(self, flight: AnyFlight, reason: str, withdrawn: bool = True) -> None:
        resting, self.refusal = self._resting, reason
        self._withdrawn |= withdrawn
        flight.brake(reason)
        self._resting = resting

    def _learn(self, at_least_s: float) -> None:
        laps = self._flown
        if not laps or laps[-1].progress.pilot.time_s - laps[0].progress.pilot.time_s < at_least_s:
            return
        before, self._flown = self._update, []
        known = self._belief, laps[-1].plan.settings, self._energy
        self._update = self._learning.submit(lambda: before.result().after(laps, *known))

    def _take_up_update(self, flight: AnyFlight) -> None:
        if not self._update.done():
            return
        if error := self._update.exception():
            self._update = self._learning.submit(lambda: self._places)
            flight.stop(f"learning failed: {error}", Cause.LEARNING)
        elif (places := self._update.result()) is not self._places:
            self._places = places
            if self._latest:
                trust_anew(self._latest.progress.pilot.estimate, self._belief)

    def _usable(self, settings: Settings) -> Settings:
        if settings.law != "guarded":
            raise ParameterError("following takes only the guarded law")
        if not settings.identify:
            require_usable(settings, self._prior is not None)
        return settings

    @property
    def _belief(self) -> Belief:
        return self._latest.belief if self._latest and not self._exact else self._known

    @property
    def _vehicle(self) -> tuple[Belief, Airframe]:
        """With only the thrust that this flight has shown, since a lap brakes with no more."""
        if self._exact:
            return self._known, airframe_of(self._exact)
        belief = replace(self._known, thrust_m_s2=0.0, thrust_met=False)
        belief = belief.after(self._latest.progress.pilot.estimate) if self._latest else belief
        return belief, airframe_of(VehicleModel.believed(belief))
