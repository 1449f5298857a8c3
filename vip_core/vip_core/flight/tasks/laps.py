"""The supervisor of a commanded flight: reach the start, fly laps, return, stop on any fault."""

from __future__ import annotations

import math

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.flight.flight import AT_REST_M_S, Commander, Departure
from vip_core.flight.legs import RETURN, leg_to_start
from vip_core.flight.odometry import Odometry
from vip_core.flight.profile_switch import ProfileSwitch
from vip_core.flight.session import LAP, STOPPING
from vip_core.flight.tasks.takeoff import takeoff_refusal
from vip_core.geometry.track import value_at
from vip_core.laps.lap import COMPLETE, Command, Lap
from vip_core.laps.progress import ARRIVED
from vip_core.profile.limits import Limits
from vip_core.settings import FlightSettings

_MOST_LEGS = 4  # to reach the start; more means that the vehicle cannot hold its place


class Mission(Commander):
    def __init__(self, settings: FlightSettings) -> None:
        super().__init__(settings)
        self._leg = ""  # what `lap` is, if it is not a lap to learn from
        self._legs = 0
        self._arrived: Lap | None = None  # the lap that has just ended at the route's end
        self._awaiting_since_s: float | None = None  # the update that the last lap began
        self._switch: ProfileSwitch | None = None
        self._flown_m_s: Floats | None = None  # the profile of a lap that switched

    @property
    def state(self) -> str:
        if self.lap is None:
            return super().state
        return STOPPING if self.lap.stopping else self._leg or LAP

    @property
    def limits(self) -> Limits:
        assert self.worker is not None
        return self.worker.learner.plan().limits

    def departure(self, at: Odometry) -> Departure:
        assert self.worker is not None
        route, most_m = self.worker.learner.route, self.settings.max_start_distance_m
        return Departure(float(route.points_m[0, 2]), takeoff_refusal(at, route, most_m))

    def on_tick(self, now_s: float) -> Command | None:
        command = super().on_tick(now_s)
        if self.lap is None:
            self._apply_changes()
        return command

    def stop(self, reason: str) -> None:
        """Brake along the route, and stay stopped until the next `start`."""
        super().stop(reason)
        self._brake(reason)

    def _brake(self, reason: str) -> bool:
        if self.lap is not None:
            self.lap.stop(reason)
        return True

    def _give_up(self, reason: str) -> None:
        if self.lap is not None:
            self.lap.abort(reason)
            self._end(self.lap)

    def _begin_next(self, sample: Odometry) -> None:
        if self.worker is None or not self.laps_left or self.waiting_for or not self.settled:
            return
        if math.hypot(*sample.velocity_m_s) > AT_REST_M_S:
            return
        learner, self.under_way = self.worker.learner, True
        try:
            leg = leg_to_start(learner, sample, self.settings.max_start_distance_m)
        except VipError as error:
            self.stop(str(error))
            return
        self._legs = self._legs + 1 if leg else 0
        if self._legs > _MOST_LEGS:
            self._legs = 0
            self.stop("the vehicle did not settle at the start")
        else:
            self._leg, self.lap = leg or ("", learner.start_lap())
            self._awaiting_since_s = self._switch = None
            if self._leg == RETURN and self._arrived is not None:
                # The autopilot's integrator is still wound up, which the lap has measured.
                self.lap.take_over(self._arrived)
            self._arrived = None

    def _fly(self, sample: Odometry) -> Command:
        assert self.lap is not None
        lap = self.lap
        self._take_up_update(lap, sample.time_s)
        command = lap.step(*sample)
        tracker, route = lap.progress.tracker, lap.route
        error_m = math.hypot(*tracker.offset_m)
        if not self.stop_reason and error_m > value_at(route.track, route.radius_m, tracker.arc_m):
            self.stop(f"left the tube by {lap.arc_length_m:.1f} m along the {self._leg or 'route'}")
        if lap.finished:
            plan = lap.plan
            self._end(lap)
            if route.closed and lap.progress.outcome == ARRIVED:
                self._fly_on(lap, plan)
        return command

    def _take_up_update(self, lap: Lap, time_s: float) -> None:
        assert self.worker is not None
        if lap.stopping:
            return
        if self._awaiting_since_s is not None and not self.worker.busy:
            waited_s, self._awaiting_since_s = time_s - self._awaiting_since_s, None
            self._switch = ProfileSwitch(lap, self.worker.learner.plan(), waited_s)
            self._flown_m_s = self._switch.flown_m_s
        if self._switch is not None:
            lap.plan = self._switch.plan_at(lap.progress.tracker.arc_m)

    def _end(self, lap: Lap) -> None:
        assert self.worker is not None
        self.lap = None
        self._forget_place()
        if self._flown_m_s is not None:
            lap.plan, self._flown_m_s = lap.plan._replace(speed_m_s=self._flown_m_s), None
        # First, so that a roll-back undoes the update it was meant for and not this lap's.
        self._apply_changes()
        status, reason = lap.verdict()
        if lap.progress.outcome != ARRIVED and not lap.stopping:
            self.stop(reason)
        self._arrived = lap if lap.progress.outcome == ARRIVED else None
        if lap.stopping:
            self._legs = 0  # one that was cut short says nothing of how the vehicle holds its place
        if not self._leg:
            self.worker.finish(lap)
            self.laps_left = max(self.laps_left - (status == COMPLETE), 0)

    def _fly_on(self, flown: Lap, plan: Plan) -> None:
        """A loop does not wait for the update: it keeps the old profile until the new is ready."""
        assert self.worker is not None
        if self.laps_left:
            self.lap = self.worker.learner.start_lap()
            self.lap.plan, self._awaiting_since_s = plan, flown.progress.tracker.time_s
        else:
            self._leg, self.lap = STOPPING, Lap(flown.route, plan, False, flown)
            self.lap.stop()
