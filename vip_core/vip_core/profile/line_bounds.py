"""What a vehicle's model and the caps allow a line."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.profile.ceilings import lag_limited_m_s2
from vip_core.profile.limits import vehicle_limits
from vip_core.profile.quickest_line import Bounds
from vip_core.profile.speed import cornering_m_s2
from vip_core.settings import Settings
from vip_core.vehicle.dynamics import planned_drag
from vip_core.vehicle.model import VehicleModel


def line_bounds(
    route: Route, vehicle: VehicleModel, ceiling_m_s: Floats, room_m: Floats, settings: Settings
) -> Bounds:
    limits, envelope = vehicle_limits(vehicle, settings), vehicle.envelope(settings)
    lag_m_s2 = lag_limited_m_s2(1.0, vehicle.horizontal) * route.radius_m
    return Bounds(
        room_m=room_m,
        speed_m_s=np.minimum(np.minimum(route.track.speed_cap_m_s, limits.speed_m_s), ceiling_m_s),
        acceleration_m_s2=np.minimum(lag_m_s2, cornering_m_s2(vehicle, settings)),
        drag_per_s=planned_drag(vehicle.horizontal, vehicle.distortion),
        climb_m_s=min(limits.climb_m_s, envelope.climb_m_s),
        descent_m_s=min(limits.descent_m_s, envelope.descent_m_s),
    )
