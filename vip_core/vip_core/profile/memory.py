"""What the laps of one route have taught about that route."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vip_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class RouteMemory:
    """The tables are per grid point."""

    speed_m_s: Floats  # what the recorded energy allows
    near_wall_m_s: Floats  # stay below this, after a close call; infinite where there was none
    noise_m: float = math.inf  # the least seen, since speed only adds to it

    @classmethod
    def of(cls, speed_m_s: Floats) -> RouteMemory:
        """With no close call."""
        return cls(speed_m_s, np.full_like(speed_m_s, np.inf))
