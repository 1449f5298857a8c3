"""Fly laps and learn from them: reach the start, fly, and return along an open route."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.flight.legs import Leg, leg_to_start
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import LAP, RETURN, Cause, Event
from vip_core.flight.tasks.takeoff import takeoff_refusal
from vip_core.flight.tasks.task import Departure, LearningTask
from vip_core.laps.lap import COMPLETE, Command, Lap
from vip_core.laps.progress import ARRIVED
from vip_core.learning.laws import identifies
from vip_core.profile.caps import Limits, limits_of
from vip_core.settings import FlightSettings, Settings
from vip_core.vehicle.rest import AT_REST_M_S

if TYPE_CHECKING:
    from vip_core.flight.flight import AnyFlight

_MOST_LEGS = 4  # to reach the start; more means that the vehicle cannot hold its place


class Laps(LearningTask):
    resumes = True

    def __init__(self) -> None:
        self._counted = False  # whether `lap` is one to learn from
        self._legs = 0
        self._leg_stops = False  # it ends short of its route's end
        self._arrived: Lap | None = None  # the lap that has just ended at the route's end
        self._returned: Lap | None = None  # the way back, which shows the vehicle as a lap does
        self._awaiting = False  # the update that the last lap began
        # The user's settings and the lowered ones. Any others in the learner are the user's too.
        self._lowered: tuple[Settings, Settings] | None = None

    @property
    def requested(self) -> Settings:
        settings = self._learner.settings if self._worker else super().requested
        return self._lowered[0] if self._lowered and settings is self._lowered[1] else settings

    @property
    def limits(self) -> Limits:
        return limits_of(self._learner.settings)

    def departure(self, at: Odometry, settings: FlightSettings) -> Departure:
        route, most_m = self._learner.route, settings.max_start_distance_m
        return Departure(float(route.points_m[0, 2]), takeoff_refusal(at, route, most_m))

    def begin(self, flight: AnyFlight, sample: Odometry) -> None:
        if flight.settled:
            self._take_up_limits(flight)
        if not flight.settled or math.hypot(*sample.velocity_m_s) > AT_REST_M_S:
            return
        flight.fire(Event.COMMIT)
        try:
            leg = self._next_leg(flight, sample)
        except VipError as error:
            flight.stop(str(error), Cause.START)
            return
        self._legs = self._legs + 1 if leg else 0
        if self._legs > _MOST_LEGS:
            self._legs = 0
            flight.stop("the vehicle did not settle at the start", Cause.START)
            return
        name, plan = leg[:2] if leg else (LAP, self._learner.lap_plan())
        belief = flight.autopilot.with_known_gains(plan.belief)
        if name == LAP and (back := self._returned) and back.plan.belief is plan.belief:
            belief = belief.with_response_of(back.belief)
        if identifies(plan.settings) and belief is not plan.belief:
            plan = replace(plan, belief=belief)
        plan = self._fitted(flight, plan)
        self.lap = Lap(plan, advisory=False) if leg else self._learner.carry_on(plan)
        self._leg_stops = leg is not None and leg.from_m is not None
        if leg and leg.from_m is not None:
            self.lap.begin_at(leg.from_m)
            self.lap.stop_at(leg.to_m)
        self._set_off(flight, self.lap)
        if name == RETURN and self._arrived is not None:
            # The autopilot's integrator is still wound up, which the lap has measured.
            self.lap.take_over(self._arrived)
        self._counted, self._arrived = name == LAP, None
        self._returned = self.lap if name == RETURN else None
        self._awaiting = False
        flight.begin_leg(name)

    def step(self, flight: AnyFlight, sample: Odometry) -> Command:
        assert self.lap is not None
        lap = self.lap
        self._take_up_update(flight, lap)
        command = self._steer(flight, lap, sample)
        if self._leg_stops and lap.stands and not lap.stopping:
            lap.arrive()
        if lap.finished:
            self._end(flight, lap)
            if lap.route.closed and lap.outcome == ARRIVED and self._counted:
                self._fly_on(flight, lap)
            else:
                flight.end_leg()
        return command

    def drop(self, flight: AnyFlight, reason: str) -> None:
        if self.lap is not None:
            self.lap.abort(reason)
            self._end(flight, self.lap)

    def _next_leg(self, flight: AnyFlight, sample: Odometry) -> Leg | None:
        """None for a lap."""
        return leg_to_start(self._learner, sample, flight.settings.max_start_distance_m)

    def _fitted(self, flight: AnyFlight, plan: Plan) -> Plan:
        """Under any limits that the learner does not know of."""
        return plan

    def _set_off(self, flight: AnyFlight, lap: Lap) -> None:
        """It is about to be flown from rest."""

    def _counts(self, flight: AnyFlight, lap: Lap) -> bool:
        return lap.verdict()[0] == COMPLETE

    def _goes_round_again(self, flight: AnyFlight) -> bool:
        return flight.laps_left > 0

    def _take_up_limits(self, flight: AnyFlight) -> None:
        """Only when a leg is next, so that a limit that passes leaves the profile alone."""
        lowered = self.autopilot_limits.lowered(self.requested)
        if lowered != self._learner.settings:
            self._lowered = (self.requested, lowered)
            flight.change("PX4's limits", lambda learner: learner.configure(lowered))

    def _take_up_update(self, flight: AnyFlight, lap: Lap) -> None:
        worker = self._worker
        if self._awaiting and not lap.stopping and worker is not None and not worker.busy:
            self._awaiting = False
            lap.adopt(self._fitted(flight, worker.learner.lap_plan()))

    def _end(self, flight: AnyFlight, lap: Lap) -> None:
        self.lap, self._arrived = None, lap if lap.outcome == ARRIVED else None
        if lap.stopping:
            self._legs = 0  # one that was cut short says nothing of how the vehicle holds its place
        if self._counted:
            # Held back for now, it shows nothing of how fast the route can be flown. An exit does.
            left = flight.stopped is not None and flight.stopped.cause is Cause.LEFT_TUBE
            flight.count_lap(lap, self._counts(flight, lap), learn=left or not self._limits_passing)

    def _fly_on(self, flight: AnyFlight, flown: Lap) -> None:
        """A loop does not wait for the update: it keeps the old profile until the new is ready."""
        self._counted = self._goes_round_again(flight)
        if self._counted:
            self.lap = self._learner.carry_on(flown.plan)
            self._awaiting = True
        else:
            self.lap = Lap(flown.plan, False, flown)
            flight.brake("")
