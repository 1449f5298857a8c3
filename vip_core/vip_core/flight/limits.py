"""The limits that an autopilot puts on a flight, whatever the user has allowed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.control.plan import Plan
from vip_core.geometry.route import Route
from vip_core.profile.ceilings import capped_speed
from vip_core.profile.limits import Limits
from vip_core.profile.passes import braked_speed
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

    def lowered_plan(self, route: Route, plan: Plan) -> Plan:
        """For a profile that was made elsewhere. It is returned itself if it is within bounds."""
        limits = Limits(*map(min, plan.limits, self))
        demonstrated_m_s2 = min(plan.vehicle.demonstrated_m_s2, self.max_acceleration_m_s2)
        if limits == plan.limits and demonstrated_m_s2 == plan.vehicle.demonstrated_m_s2:
            return plan
        # Cornering goes with the square of the speed.
        speed_m_s = plan.speed_m_s * math.sqrt(demonstrated_m_s2 / plan.vehicle.demonstrated_m_s2)
        speed_m_s = np.minimum(speed_m_s, capped_speed(route, limits))
        excitation_m_s2 = min(plan.vehicle.excitation_m_s2, self.max_acceleration_m_s2)
        vehicle = plan.vehicle._replace(
            demonstrated_m_s2=demonstrated_m_s2, excitation_m_s2=excitation_m_s2
        )
        speed_m_s = braked_speed(route, speed_m_s, demonstrated_m_s2)
        return plan._replace(speed_m_s=speed_m_s, limits=limits, vehicle=vehicle)
