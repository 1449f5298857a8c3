"""The limits that an autopilot puts on a flight, whatever the user has allowed."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.settings import Settings


class AutopilotLimits(NamedTuple):
    """Each field lowers the parameter of the same name. Infinite where nothing is known."""

    max_speed_m_s: float = math.inf
    max_climb_m_s: float = math.inf
    max_descent_m_s: float = math.inf
    max_acceleration_m_s2: float = math.inf

    def lowered(self, settings: Settings) -> Settings:
        least = {name: min(most, getattr(settings, name)) for name, most in self._asdict().items()}
        return settings.changed(**least)
