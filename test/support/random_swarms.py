"""Seeded random swarms, judged on their true positions by geometry of this file's own."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from support.random_flights import log_uniform, random_airframe, random_points
from vip_core import Route, SwarmLearner, VipError
from vip_core.sim.fleet import Fleet


@dataclass
class Referee:
    """The smallest true distances so far: between two centres, and from a centre to the wall."""

    route: Route
    apart_m: float = np.inf
    wall_m: float = np.inf

    def __post_init__(self):
        self.tree = cKDTree(self.route.points_m)

    def watch(self, position_m):
        off_m, index = self.tree.query(position_m)
        self.apart_m = min(self.apart_m, pdist(position_m).min(initial=np.inf))
        for at_m in position_m[self.route.radius_m[index] - off_m < self.wall_m]:
            # Where branches cross, the nearest may be the narrower one.
            rooms_m = self.route.radius_m - np.linalg.norm(self.route.points_m - at_m, axis=1)
            self.wall_m = min(self.wall_m, rooms_m.max())

    def saw_contact(self, safety_radius_m=0.25):
        return self.apart_m < 2 * safety_radius_m or self.wall_m < safety_radius_m


def fly_swarm_lap(learner, fleet, referee, tamper=lambda lap, position, velocity: None):
    lap = learner.start_lap()
    while not lap.finished:
        position_m, velocity_m_s = (each.copy() for each in fleet.odometry())
        tamper(lap, position_m, velocity_m_s)
        command = lap.step(fleet.time_s, position_m, velocity_m_s)
        fleet.advance(command.velocity_m_s, command.acceleration_m_s2)
        if fleet.steps % 2:
            referee.watch(fleet.position_m)
    return learner.finish_lap(lap)


def fly_swarm_laps(learner, airframe, laps, seed=0, step_s=0.02):
    results, referee, fleet = [], Referee(learner.route), None
    for number in range(laps):
        fleet = fleet or Fleet(
            airframe, learner.formation.start_grid(), 100 * seed + number, step_s
        )
        results.append(fly_swarm_lap(learner, fleet, referee))
        if not learner.route.closed or results[-1].status != "complete":
            fleet = None
    return results, referee


def random_swarm(seed):
    """A learner, its airframe and its step. Swarms that do not fit their tube are drawn again."""
    rng = np.random.default_rng(seed)
    while True:
        _, points, closed = random_points(rng)
        radius_m, waves = log_uniform(rng, 1.2, 5.0), rng.integers(1, 4)
        phase = 2 * np.pi * waves * np.arange(len(points)) / len(points)
        necks = 1 - rng.choice([0.0, 0.6]) * np.sin(phase / 2) ** 4
        try:
            learner = SwarmLearner(
                Route.from_points(points, np.maximum(radius_m * necks, 1.0), closed),
                int(log_uniform(rng, 2, 40)),
                rng.uniform(4, 14),
                acceleration_feedforward=bool(rng.random() < 0.7),
                planar=bool(rng.random() < 0.3),
            )
            learner.formation.start_grid()
        except VipError:
            continue
        # The margins are those of a 0.6 m tube, but estimates drift as satellite navigation's do.
        airframe = random_airframe(rng, 0.6)
        airframe = airframe._replace(drift_m_s=2.5 * airframe.drift_m_s)
        return learner, airframe, float(rng.choice([0.02, 0.02, 0.05]))
