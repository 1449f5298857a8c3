"""Everything that the tracker needs for a lap."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.profile.limits import Limits, vehicle_limits
from vip_core.settings import Settings
from vip_core.vehicle.dynamics import Dynamics
from vip_core.vehicle.model import VehicleModel

_ON_THE_CENTRE = np.empty((0, 3))


class Plan(NamedTuple):
    speed_m_s: Floats  # the paper's v_t, per grid point
    limits: Limits
    vehicle: Dynamics
    paper_controller: bool = False
    paper_gain_per_m_s: float = 0.0
    offset_m: Floats = _ON_THE_CENTRE  # from the tube's centre to the track, per grid point


def make_plan(speed_m_s: Floats, vehicle: VehicleModel, settings: Settings) -> Plan:
    limits, dynamics = vehicle_limits(vehicle, settings), vehicle.dynamics(settings)
    return Plan(speed_m_s, limits, dynamics, settings.law != "guarded", settings.paper_gain_per_m_s)
