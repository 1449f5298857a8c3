"""The record of a finished lap."""

from __future__ import annotations

from dataclasses import dataclass

from vip_core.arrays import Floats
from vip_core.learning.trace import Trace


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


def lap_line(lap: LapResult) -> str:
    """One line about a lap, for people."""
    remarks = [f"{lap.status}: {lap.reason}"] if lap.reason else []
    remarks += ["LEFT THE TUBE"] * lap.left_tube + ["converged"] * lap.converged
    figures = f"lap {lap.number:2d}  {lap.time_s:7.2f} s  peak error {lap.peak_error_m:.2f} m"
    return "  ".join([figures, *remarks])
