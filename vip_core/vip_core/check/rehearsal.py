"""How long a job takes: flown by VIP on a simulated vehicle, and by a model of Mission mode."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vip_core.export.px4_rules import MOST_ITEMS
from vip_core.flight.autopilot import Autopilot
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.flight.tasks.job import JobTask
from vip_core.flight.worker import LearningWorker
from vip_core.geometry.route import Route
from vip_core.job import walls
from vip_core.job.battery import Way
from vip_core.job.conditions import Conditions
from vip_core.job.job import LAP, Job, Waypoint
from vip_core.job.logbook import Logbook
from vip_core.job.orders import ACCEPTED
from vip_core.laps.lap import Command
from vip_core.learning.learner import Learner
from vip_core.settings import FlightSettings
from vip_core.sim import mission_mode
from vip_core.sim.airframes import Airframe
from vip_core.sim.vehicle import Vehicle


class Rehearsal(NamedTuple):
    way: Way  # from the route's start to the end of its last lap
    trouble: str  # why it was not finished


class _Obliging(Autopilot):
    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions._replace(battery=math.nan, heading_rad=math.nan)

    @property
    def conditions(self) -> Conditions:
        return self._conditions


def rehearse(job: Job, learner: Learner, airframe: Airframe, autopilot: Conditions) -> Rehearsal:
    """The node's own flight, with a payload that accepts everything. `learner` learns from it."""
    if found := walls.objections(job, learner.route, autopilot):
        return Rehearsal(Way(0.0, 0.0), found[0])
    flight = Flight(FlightSettings(), task := JobTask(), _Obliging(autopilot))
    logbook = Logbook.blank(job)
    vehicle = Vehicle(airframe, (logbook.stage.route if job.stages else learner.route).points_m[0])
    time_s = length_m = 0.0
    with ThreadPoolExecutor(1) as learning:
        flight.take_route(LearningWorker(learner, None, learning, learning, logbook=logbook))
        flight.start(job.laps)
        while flight.laps_left:
            if flight.worker and flight.worker.busy:
                learning.submit(bool).result()  # simulated time waits for it
            sample = Odometry(vehicle.time_s, *vehicle.odometry())
            command = flight.on_odometry(vehicle.time_s, sample)
            flight.on_tick(vehicle.time_s)
            flight.take_job_results()
            for number in list(task.outbox.waiting):
                task.outbox.on_result(number, ACCEPTED)
            assert isinstance(command, Command)
            vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)
            time_s += vehicle.step_s * flight.has_set_off
            length_m += vehicle.step_s * math.hypot(*sample.velocity_m_s) * flight.in_flight
    return Rehearsal(Way(time_s, length_m), flight.stop_reason)


def mission_mode_s(job: Job, route: Route, limits: mission_mode.Limits) -> float | None:
    """Over the same way. None if PX4 could not hold so many waypoints, or would not finish."""
    stages = {number: list(stage.waypoints) for number, stage in job.stages.items()}
    if not stages:
        given = route.waypoints
        rows = zip(given.points_m.tolist(), np.roll(given.speed_cap_m_s, 1), strict=True)
        lap = [Waypoint(0, 0.0, tuple(point_m), most_m_s=cap_m_s) for point_m, cap_m_s in rows]
        stages = {LAP: lap + lap[:1] * given.closed}
    if sum(map(len, stages.values())) > MOST_ITEMS:
        return None
    flown: list[Waypoint] = []
    for number, waypoints in stages.items():
        for waypoint in waypoints * (job.laps if number == LAP else 1):
            if flown and flown[-1].place_m == waypoint.place_m:
                flown[-1] = replace(flown[-1], actions=flown[-1].actions + waypoint.actions)
            else:
                flown.append(waypoint)
    speed_m_s = np.array([each.most_m_s for each in flown])
    legs = mission_mode.Legs(
        np.array([each.place_m for each in flown]),
        np.where(np.isfinite(speed_m_s), speed_m_s, limits.MPC_XY_CRUISE),
        np.full(len(flown), limits.NAV_ACC_RAD),
        np.array([sum(action.hold_s for action in each.actions) for each in flown], float),
    )
    modelled = mission_mode.setpoints(legs, limits)
    return (
        len(modelled.target) * mission_mode.STEP_S + legs.hold_s[0] if modelled.finished else None
    )
