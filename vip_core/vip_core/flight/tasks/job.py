"""Fly a whole job on an autopilot: its laps, its actions, and the way back to where it left off."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from vip_core.control.plan import Plan
from vip_core.flight.legs import Leg, first_pass
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import JOB, Cause, JobProgress
from vip_core.flight.tasks.laps import Laps
from vip_core.flight.tasks.takeoff import too_low
from vip_core.flight.tasks.task import Departure
from vip_core.flight.ways import start_refusal, top_of_way_m, way_to_job
from vip_core.flight.worker import LearningWorker
from vip_core.job import heading, outlook, walls
from vip_core.job.battery import BatteryMeter
from vip_core.job.crew import Crew, Moment
from vip_core.job.job import AFTER, LAP, Ending, Job
from vip_core.job.logbook import Logbook
from vip_core.job.probes import Probes
from vip_core.laps.lap import Command, Lap
from vip_core.laps.progress import ARRIVED
from vip_core.learning.learner import Learner
from vip_core.profile.caps import traversal_time_s
from vip_core.settings import FlightSettings

if TYPE_CHECKING:
    from vip_core.flight.flight import AnyFlight


class JobTask(Laps):
    """A route that is no plan is flown as `Laps` does, within the battery and the fence."""

    def __init__(self) -> None:
        super().__init__()
        self._meter = BatteryMeter()
        self._working = False  # whether `lap` is one of the job's stages
        self._left_m: float | None = None  # where on the present stage the vehicle was last
        self._ending = Ending.UNSTATED

    @property
    def logbook(self) -> Logbook:
        return self._crew.logbook

    @property
    def job(self) -> Job:
        return self.logbook.job

    @property
    def ending(self) -> Ending:
        return self._ending

    @property
    def progress(self) -> JobProgress:
        if not self._working:
            return JobProgress()
        waypoints = self._crew.waypoints
        index = min(self._crew.index, len(waypoints) - 1)
        return JobProgress(waypoints[index].item, index + 1, len(waypoints))

    def take_route(self, worker: LearningWorker[Learner]) -> None:
        super().take_route(worker)
        logbook = worker.logbook or Logbook.blank(Job.of_route(worker.learner.route))
        self._crew, self._probes = Crew(logbook, self.outbox), Probes(logbook.job)
        self._left_m = None

    def notes(self, flight: AnyFlight) -> tuple[str, ...]:
        return (*super().notes(flight), self._crew.missed) if self._worker else ()

    def objections(self, flight: AnyFlight) -> list[str]:
        autopilot, route = flight.autopilot.conditions, self._learner.route
        found = [*self._probes.objections, *walls.objections(self.job, route, autopilot)]
        if not flight.has_set_off and (at := flight.odometry.latest):
            found.append(self._shortfall(flight, at))
        return list(filter(None, found))

    def departure(self, at: Odometry, settings: FlightSettings) -> Departure:
        if not self.job.stages:
            return super().departure(at, settings)
        logbook = self.logbook.to_fly
        top_m = top_of_way_m(logbook)
        refusal = start_refusal(logbook, at, settings.max_start_distance_m)
        return Departure(top_m, too_low(at, top_m) or refusal)

    def attend(self, flight: AnyFlight) -> None:
        if self._worker is None:
            return
        self._probes.advance(self.outbox)
        self._crew.collect()
        if self._crew.failure and self._working:
            flight.stop(self._crew.failure, Cause.JOB)
        if not flight.committed:
            self._meter.pause()
        if not flight.laps_left:
            self._crew.pause()
        self._worker.keep(self.logbook)

    def begin(self, flight: AnyFlight, sample: Odometry) -> None:
        if self._crew.busy:
            return  # where the job goes on depends on the results
        self._ending = Ending.UNSTATED
        self._crew.open()
        if shortfall := self._shortfall(flight, sample):
            self._turn_back(flight, sample, shortfall)
        else:
            super().begin(flight, sample)

    def _next_leg(self, flight: AnyFlight, sample: Odometry) -> Leg | None:
        if not self.job.stages:
            return super()._next_leg(flight, sample)
        logbook, learner, most_m = self.logbook, self._learner, flight.settings.max_start_distance_m
        way = way_to_job(
            logbook, learner, sample, self._left_m, flight.autopilot.conditions, most_m
        )
        if way is not None:
            leg, self._left_m = way
            return leg
        self._working, self._legs = True, 0
        self._crew.begin(logbook.progress, from_rest=True)
        if logbook.progress.stage == LAP:
            return None
        return Leg(JOB, first_pass(logbook.stage.route, learner))

    def _fitted(self, flight: AnyFlight, plan: Plan) -> Plan:
        waypoints = self._crew.waypoints if self._working else ()
        ceiling_m_s = walls.ceiling_m_s(
            self.job, plan.centre, waypoints, flight.autopilot.conditions
        )
        if (ceiling_m_s >= plan.limits.speed_m_s).all():
            return plan
        return replace(plan, memory=plan.memory.under(ceiling_m_s))

    def _set_off(self, flight: AnyFlight, lap: Lap) -> None:
        if self._working:
            lap.begin_at(self.logbook.waypoint.arc_m)
            lap.stop_at(self._stop_m(flight))

    def _steer(self, flight: AnyFlight, lap: Lap, sample: Odometry) -> Command:
        command, autopilot = super()._steer(flight, lap, sample), flight.autopilot.conditions
        at_m, crew = sample.position_m, self._crew
        crew.note_use(self._meter.update(self.logbook.battery, *sample[:2], autopilot.battery))
        if not lap.stopping and (
            shortfall := outlook.shortfall_here(self.logbook, at_m, autopilot)
        ):
            self._turn_back(flight, sample, shortfall)
        if not self.job.stages or lap.stopping:
            return command
        if not self._working:
            end_m = tuple(lap.route.points_m[-1])
            ahead_rad = math.nan if self._leg_stops else heading.bearing_rad(at_m, end_m)
            return replace(command, heading_rad=ahead_rad)
        wanted_rad = heading.heading_rad(crew.waypoints, crew.facing, lap.along_m, at_m, autopilot)
        self._work(flight, lap, sample, heading.faces(wanted_rad, autopilot))
        return replace(command, heading_rad=wanted_rad)

    def _work(self, flight: AnyFlight, lap: Lap, sample: Odometry, faces: bool) -> None:
        crew, self._left_m = self._crew, lap.along_m
        arc_m = math.inf if lap.outcome == ARRIVED else self._left_m
        while not (crew.through or lap.stopping):
            crew.collect()
            if not crew.step(Moment(sample.time_s, sample.position_m, arc_m, lap.stands, faces)):
                break
            lap.stop_at(self._stop_m(flight))  # it may have left one, and no longer stands
            if not crew.through and (shortfall := self._shortfall(flight, sample)):
                self._turn_back(flight, sample, shortfall)
        if not crew.through or crew.busy or lap.stopping:
            lap.stop_at(self._stop_m(flight))
        elif not lap.centre.closed:
            lap.stop_at(math.inf)  # it settles at its end, which is more exact than a stop
        elif lap.stands:
            lap.arrive()

    def _stop_m(self, flight: AnyFlight) -> float:
        goes_round = self._crew.stage.route.closed and flight.laps_left > 1
        return self._crew.stop_m(at_the_end=not goes_round or self._crew.waypoints[0].stops)

    def _counts(self, flight: AnyFlight, lap: Lap) -> bool:
        """A lap that was resumed counts too. The last one does only with what comes after it."""
        if not self.job.stages:
            return super()._counts(flight, lap)
        return lap.outcome == ARRIVED and (flight.laps_left > 1 or AFTER not in self.job.stages)

    def _end(self, flight: AnyFlight, lap: Lap) -> None:
        working, last_lap, self._working = self._working, flight.laps_left <= 1, False
        super()._end(flight, lap)
        if working and lap.outcome != ARRIVED:
            self._crew.pause()
        elif working:
            stage = self._crew.end_stage(last_lap)
            goes_back = stage == LAP and self._counted and not lap.centre.closed
            self._left_m = lap.centre.length_m if goes_back else 0.0
            if goes_back:
                self._crew.pause()
            if stage is None:
                self._ending, self._left_m = self.job.ending, None
                flight.finish_goal()

    def _goes_round_again(self, flight: AnyFlight) -> bool:
        if self.job.stages or not flight.laps_left:
            return bool(flight.laps_left) and self._crew.next.stage == LAP
        at = flight.odometry.latest
        if at is not None and (shortfall := self._shortfall(flight, at)):
            self._turn_back(flight, at, shortfall)
        return bool(flight.laps_left)

    def _fly_on(self, flight: AnyFlight, flown: Lap) -> None:
        super()._fly_on(flight, flown)
        if self.job.stages and self._counted and self.lap is not None:
            self._working = True
            self._crew.begin(self._crew.next, from_rest=False)
            self.lap.stop_at(self._stop_m(flight))

    def _shortfall(self, flight: AnyFlight, at: Odometry) -> str:
        """Of the battery, for what would be flown next."""
        logbook, autopilot = self.logbook.to_fly, flight.autopilot.conditions
        pace_m_s = self.limits.speed_m_s
        if not logbook.job.stages:
            learned, route = self._learner.learned, self._learner.route
            lap_s = route.length_m / min(pace_m_s, autopilot.cruise_m_s)
            if not learned.untried:
                lap_s = traversal_time_s(learned.route_in(route), learned.speed_m_s)
            return outlook.shortfall_for_lap(logbook, route, lap_s, at.position_m, autopilot)
        index = self._crew.index if self._working else max(logbook.progress.waypoint, 0) + 1
        stage = self._crew.stage if self._working else logbook.stage
        return outlook.shortfall_for_leg(logbook, stage, index, at.position_m, pace_m_s, autopilot)

    def _turn_back(self, flight: AnyFlight, at: Odometry, reason: str) -> None:
        autopilot = flight.autopilot.conditions
        clear = walls.is_clear(self.job.fence + autopilot.fence, at.position_m, autopilot.home_m)
        self._ending = Ending.RETURN if clear else Ending.HOLD
        flight.stop(reason if clear else f"{reason}; the fence bars the way", Cause.BATTERY)
