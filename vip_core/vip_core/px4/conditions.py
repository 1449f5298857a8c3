"""PX4's status, as a job needs it."""

from __future__ import annotations

import math

import numpy as np

from vip_core.geometry.fence import Zone
from vip_core.geometry.frames import FrameTransform
from vip_core.job.conditions import Conditions
from vip_core.px4.status import AutopilotStatus
from vip_core.px4.stopping import OFFBOARD_LOSS_S, coasting_s
from vip_core.px4.stored import zones_of

_BY_PARAMETER = {
    "BAT_LOW_THR": "reserve",
    "MPC_ACC_HOR": "braking_m_s2",
    "RTL_RETURN_ALT": "return_height_m",
    "MPC_XY_CRUISE": "cruise_m_s",
    "MPC_Z_V_AUTO_UP": "climb_m_s",
    "MPC_Z_V_AUTO_DN": "descent_m_s",
    "GF_MAX_VER_DIST": "highest_m",
}
PARAMETERS = (*_BY_PARAMETER, "GF_MAX_HOR_DIST", "MPC_YAW_MODE", "TRIG_MIN_INTERVA")
_SAME_PLACE_M = 0.1


def conditions_of(
    status: AutopilotStatus, transform: FrameTransform | None, fence: tuple[Zone, ...]
) -> Conditions:
    """`transform` leads into the route's frame."""
    read, home_m = status.parameters, (status.home_m[0], status.home_m[1], status.ground_m)
    east_m, north_m, up_m = map(float, transform.point(home_m) if transform else home_m)
    return Conditions(
        battery=status.battery if status.battery >= 0 else math.nan,
        home_m=(east_m, north_m, up_m),
        heading_rad=status.heading_rad if status.follows_headings else math.nan,
        yaw_mode=round(read.get("MPC_YAW_MODE", 0)),
        photo_interval_s=read.get("TRIG_MIN_INTERVA", 0.0) / 1000,
        fence=fence,
        coasting_s=coasting_s(read.get("COM_OF_LOSS_T", OFFBOARD_LOSS_S)),
        **{field: read[name] for name, field in _BY_PARAMETER.items() if read.get(name, 0) > 0},
    )


def fence_of(
    status: AutopilotStatus, transform: FrameTransform | None, before: tuple[Zone, ...]
) -> tuple[Zone, ...]:
    """It is `before` itself unless it has changed, so that what was worked out for that holds."""
    zones = zones_of(status.fence, transform)
    if radius_m := status.parameters.get("GF_MAX_HOR_DIST"):
        home_m = conditions_of(status, transform, ()).home_m
        zones += (Zone("GF_MAX_HOR_DIST", np.array([home_m[:2]]), True, radius_m),)
    same = len(zones) == len(before) and all(map(_same, zones, before))
    return before if same else zones


def _same(one: Zone, other: Zone) -> bool:
    shapes = [(each.name, each.radius_m, each.corners_m.shape) for each in (one, other)]
    return shapes[0] == shapes[1] and np.allclose(one.corners_m, other.corners_m, 0, _SAME_PLACE_M)
