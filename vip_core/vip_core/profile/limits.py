"""The caps on speed, climb and descent."""

from __future__ import annotations

from typing import NamedTuple

from vip_core.settings import Settings
from vip_core.vehicle.model import VehicleModel


class Limits(NamedTuple):
    speed_m_s: float
    climb_m_s: float
    descent_m_s: float


def limits_of(settings: Settings) -> Limits:
    return Limits(settings.max_speed_m_s, settings.max_climb_m_s, settings.max_descent_m_s)


def vehicle_limits(vehicle: VehicleModel, settings: Settings) -> Limits:
    """The user's caps, and the one that the autopilot has been found to have."""
    speed_m_s = min(settings.max_speed_m_s, vehicle.speed_cap_m_s)
    return Limits(speed_m_s, settings.max_climb_m_s, settings.max_descent_m_s)
