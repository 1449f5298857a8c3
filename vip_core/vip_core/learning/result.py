"""The record of a finished lap."""

from __future__ import annotations

import math
from dataclasses import dataclass

from vip_core.arrays import Floats
from vip_core.control.plan import Distortion
from vip_core.learning.trace import Trace

_NOTABLE_RAD = math.radians(4)  # a sound vehicle is measured to within less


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
    film_time_s: Floats
    film_m: Floats  # (frames, robots, 3), of at most 300 robots


def distortion_lines(found: Distortion) -> list[str]:
    """What the laps have shown to be amiss in the vehicle's set-up, for people."""
    lines = []
    if abs(found.frame_rad) > _NOTABLE_RAD:
        lines.append(
            f"the commands' frame is turned {math.degrees(found.frame_rad):.0f}° from the "
            "odometry's; this is corrected, but check how the two are aligned"
        )
    if abs(found.heading_rad) > _NOTABLE_RAD:
        lines.append(
            f"the vehicle tilts {math.degrees(found.heading_rad):.0f}° beside the way it is told "
            "to; this is corrected, but check its compass"
        )
    if math.isfinite(found.speed_cap_m_s):
        lines.append(f"the autopilot limits the speed to {found.speed_cap_m_s:.1f} m/s")
    if math.isfinite(found.jerk_m_s3):
        lines.append(f"the vehicle's acceleration changes by at most {found.jerk_m_s3:.0f} m/s³")
    return lines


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
