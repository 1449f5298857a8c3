"""One lap, as a law sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from vip_core.arrays import Floats
from vip_core.laps.samples import samples_of
from vip_core.laps.trace import Trace
from vip_core.vehicle.signals import Samples

_SHORTEST_MEASURABLE_S = 1.0  # several lags


@dataclass(frozen=True, eq=False)
class LapData:
    """One lap, as a law sees it."""

    trace: Trace
    before: Trace | None  # the end of the previous lap, if this one carried straight on
    energy_m2: Floats  # per sample
    planned_m_s: Floats  # per grid point
    commanded: bool  # False if another controller flew
    complete: bool
    left_tube: bool
    available_m_s2: float = math.inf  # the thrust at which the monitor saw the vehicle fall short
    joined: tuple[float, float] = (0.0, 0.0)  # when it took up its line, and from how far

    @property
    def samples(self) -> Samples:
        return samples_of(self.trace.unthinned(), self.before)

    @property
    def clean(self) -> bool:
        return self.complete and not self.left_tube

    @property
    def long_enough(self) -> bool:
        return bool(self.trace.time_s[-1] - self.trace.time_s[0] > _SHORTEST_MEASURABLE_S)

    @property
    def measurable(self) -> bool:
        return self.clean and self.long_enough
