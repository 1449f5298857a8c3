"""The caps on speed, climb and descent."""

from __future__ import annotations

from typing import NamedTuple

from vip_core.settings import Settings


class Limits(NamedTuple):
    speed_m_s: float
    climb_m_s: float
    descent_m_s: float


def limits_of(settings: Settings) -> Limits:
    return Limits(settings.max_speed_m_s, settings.max_climb_m_s, settings.max_descent_m_s)
