"""The planner, the explorer and a vehicle with a lidar, in a forest, with no ROS."""

import math
from dataclasses import dataclass

import numpy as np

from support.flying import PX4
from support.following import follower, path_of
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.flight.tasks.follow import EMPTY
from vip_core.planning.fitting import Tube
from vip_core.planning.replanner import FLYING, Replanner
from vip_core.settings import FlightSettings, SensorSettings, Settings, TubeSettings
from vip_core.sim.airframes import model_of
from vip_core.sim.vehicle import Vehicle

SCAN_STEPS = 5  # a tube also takes this long to arrive
VIEW_RAD = np.radians([-45, 45])
BODY_M = TubeSettings.vehicle_radius_m


@dataclass
class Expedition:
    state: str
    reason: str
    time_s: float  # from setting off to arriving
    path_m: np.ndarray
    commands_m_s: np.ndarray
    switches: list  # the steps at which a new tube was taken
    tubes: list
    clearance_m: float  # from the vehicle's centre to the nearest bark
    notes: tuple

    @property
    def speed_m_s(self):
        return np.linalg.norm(np.diff(self.path_m, axis=0), axis=1).sum() / self.time_s


def act_on(outlook, explorer, planner):
    """What the two nodes tell each other. The new tube, if one was taken."""
    task, before = explorer.task, explorer.task.profile
    if outlook and outlook.stop:
        task.withdraw(explorer, EMPTY)
    if outlook and outlook.tube and (at := explorer.odometry.latest):
        task.offer(at.time_s, path_of(*outlook.tube))
    task.attend(explorer)
    if task.profile is before:
        return None
    planner.on_accepted(tube := Tube(task.route.points_m, task.route.radius_m))
    return tube


def explore(
    forest, max_speed_m_s=5.0, seed=0, airframe=PX4, planner_dies_s=math.inf, task=None, **sensing
):
    sensor, rng = SensorSettings(**sensing), np.random.default_rng(seed)
    planner = Replanner(forest.box_m, TubeSettings(), sensor, seed)
    planner.head_for(forest.goal_m)
    settings = Settings(max_speed_m_s, 3.0, 1.5)
    task = task or follower(settings, model_of(airframe))
    explorer = Flight(FlightSettings(), task)
    explorer.start(1)
    vehicle = Vehicle(airframe, forest.start_m, seed)
    path_m, commands, switches, tubes, outlook, began_s = [], [], [], [], None, None
    while vehicle.time_s < min(120, planner_dies_s + 8):
        at = Odometry(vehicle.time_s, *vehicle.odometry())
        if vehicle.steps % SCAN_STEPS == 0 and at.time_s >= planner_dies_s:
            tubes += filter(None, [act_on(None, explorer, planner)])
        elif vehicle.steps % SCAN_STEPS == 0:
            if outlook is not None and outlook.state != FLYING:
                break
            if tube := act_on(outlook, explorer, planner):
                began_s = began_s or at.time_s
                switches.append(len(commands))
                tubes.append(tube)
            hits_m = forest.scan(vehicle.body.position_m, sensor.sensor_range_m, VIEW_RAD, rng)
            outlook = planner.on_scan(hits_m, at.position_m, *at)
        command = explorer.on_odometry(at.time_s, at)
        vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)
        if began_s is not None or not path_m:
            path_m.append(vehicle.body.position_m)
        commands.append(command.velocity_m_s)
    path_m = np.array(path_m)
    return Expedition(
        outlook.state,
        explorer.stop_reason or outlook.reason,
        vehicle.time_s - (began_s or 0),
        path_m,
        np.array(commands),
        switches,
        tubes,
        float(forest.distance_m(path_m).min()),
        explorer.notes,
    )
