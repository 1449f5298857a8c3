"""One lap, as a law sees it."""

from __future__ import annotations

from dataclasses import dataclass

from vip_core.arrays import Floats
from vip_core.laps.trace import Trace


@dataclass(frozen=True, eq=False)
class LapData:
    trace: Trace
    energy_m2: Floats  # per sample
    planned_m_s: Floats  # per grid point
    commanded: bool  # False if another controller flew
    complete: bool
    left_tube: bool

    @property
    def clean(self) -> bool:
        return self.complete and not self.left_tube
