"""The record of a finished lap."""

from __future__ import annotations

from dataclasses import dataclass, field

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
    notes: tuple[str, ...] = field(default=(), kw_only=True)  # on a prior, or a step size

    def line(self) -> str:
        """For people."""
        remarks = [f"{self.status}: {self.reason}"] if self.reason else []
        remarks += ["LEFT THE TUBE"] if self.left_tube else []
        remarks += ["converged"] if self.converged else []
        return "  ".join([self._figures(), *remarks, *self.notes])

    def _figures(self) -> str:
        return f"lap {self.number:2d}  {self.time_s:7.2f} s  peak error {self.peak_error_m:.2f} m"
