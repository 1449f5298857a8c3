"""The limits that an autopilot puts on a flight, whatever the user has allowed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.control.plan import Limits, Plan
from vip_core.control.profile import GRAVITY_M_S2, braked_speed, capped_speed
from vip_core.flight.autopilot import Autopilot
from vip_core.geometry.route import Route
from vip_core.settings import Settings

_LEAST = 0.2  # within the bounds of every parameter that a ceiling lowers
_STEEPEST_DEG = 89.0
_FIRST_LAP_MARGIN = 2.0  # a first lap may use this multiple of the acceleration that it plans with


class Ceiling(NamedTuple):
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
        shown_m_s2 = min(plan.shown_m_s2, self.max_acceleration_m_s2)
        if limits == plan.limits and shown_m_s2 == plan.shown_m_s2:
            return plan
        # Cornering goes with the square of the speed.
        speed_m_s = plan.speed_m_s * math.sqrt(shown_m_s2 / plan.shown_m_s2)
        speed_m_s = np.minimum(speed_m_s, capped_speed(route, limits))
        return plan._replace(
            speed_m_s=braked_speed(route, speed_m_s, shown_m_s2),
            limits=limits,
            shown_m_s2=shown_m_s2,
            probe_m_s2=min(plan.probe_m_s2, self.max_acceleration_m_s2),
        )


def tuned_ceiling(autopilot: Autopilot) -> Ceiling:
    """What PX4's parameters allow, as far as they were read."""
    read = autopilot.parameters
    names = ("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN")
    limits = [read.get(name, math.inf) for name in names]
    if (tilt_deg := read.get("MPC_TILTMAX_AIR")) is not None:
        limits.append(GRAVITY_M_S2 * math.tan(math.radians(min(tilt_deg, _STEEPEST_DEG))))
    return Ceiling(*(max(limit, _LEAST) for limit in limits))


def present_ceiling(autopilot: Autopilot, settings: Settings) -> Ceiling:
    """A heading reset at a steep tilt can come out far wrong, so until then flight is gentle."""
    tuned = tuned_ceiling(autopilot)
    if not autopilot.heading_reset_due:
        return tuned
    gentle_m_s2 = _FIRST_LAP_MARGIN * settings.first_lap_acceleration_m_s2
    return tuned._replace(
        max_speed_m_s=min(tuned.max_speed_m_s, max(settings.first_lap_speed_m_s, _LEAST)),
        max_acceleration_m_s2=min(tuned.max_acceleration_m_s2, gentle_m_s2),
    )
