"""The record of a swarm's finished lap."""

from __future__ import annotations

import math
from dataclasses import dataclass

from vip_core.arrays import Floats
from vip_core.laps.result import LapResult
from vip_core.swarm.network.links import LapLink


@dataclass(frozen=True, eq=False)
class SwarmLapResult(LapResult):
    """What `SwarmLearner.finish_lap` returns. The error is that of the worst robot, from its lane,
    and the trace is the leading robot's. Distances are from the robots' centres."""

    contact: bool
    robot_distance_m: float  # the smallest; infinite for a lone robot
    wall_distance_m: float
    robot_distances_m: Floats  # per grid point, as are the next three; NaN where none came
    wall_distances_m: Floats
    density_energy: Floats  # V_m, where the swarm's centre was
    density_zeta: Floats  # the same, over the top of its band
    history_time_s: Floats
    history_m: Floats  # (frames, robots, 3), of at most 300 robots
    links: tuple[LapLink, ...] = ()  # of a swarm that flew over a network

    def line(self) -> str:
        return super().line() + ("  CONTACT" if self.contact else "")

    def _figures(self) -> str:
        alone = math.isinf(self.robot_distance_m)
        apart = "" if alone else f"  apart {self.robot_distance_m:.2f} m"
        return f"{super()._figures()}{apart}  wall {self.wall_distance_m:.2f} m"
