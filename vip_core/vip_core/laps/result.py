"""The record of a finished lap."""

from __future__ import annotations

import math
from dataclasses import dataclass

from vip_core.arrays import Floats
from vip_core.laps.trace import Trace


@dataclass(frozen=True, eq=False)
class LapResult:
    """What `Learner.finish_lap` returns. Arrays have one row per grid point of the route."""

    number: int  # from 1
    status: str  # "complete", "partial" or "aborted"
    reason: str  # why it is not complete
    time_s: float
    peak_error_m: float
    left_tube: bool
    converged: bool
    planned_m_s: Floats  # the profile that was flown
    energy_m2: Floats  # peaks; NaN where the lap never came
    trace: Trace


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


def lap_line(lap: LapResult) -> str:
    """One line about a lap, for people."""
    remarks = [f"{lap.status}: {lap.reason}"] if lap.reason else []
    remarks += ["LEFT THE TUBE"] * lap.left_tube + ["converged"] * lap.converged
    figures = f"lap {lap.number:2d}  {lap.time_s:7.2f} s  peak error {lap.peak_error_m:.2f} m"
    if isinstance(lap, SwarmLapResult):
        figures += f"  apart {lap.robot_distance_m:.2f} m" * math.isfinite(lap.robot_distance_m)
        figures += f"  wall {lap.wall_distance_m:.2f} m"
        remarks += ["CONTACT"] * lap.contact
    return "  ".join([figures, *remarks])
