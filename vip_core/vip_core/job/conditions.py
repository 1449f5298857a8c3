"""What a job needs to know of the autopilot."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.geometry.fence import Zone
from vip_core.geometry.vector import ZERO, Vector

# The values of MPC_YAW_MODE that do not face the way flown.
TOWARDS_HOME, AWAY_FROM_HOME, FIXED = 1, 2, 5


class Conditions(NamedTuple):
    """Places are in the route's frame. The defaults are PX4's for a multirotor."""

    battery: float = math.nan  # the share that is left
    reserve: float = 0.15
    home_m: Vector = ZERO
    heading_rad: float = math.nan  # NaN if the job's headings are not followed
    yaw_mode: int = 0
    photo_interval_s: float = 0.0  # the least
    fence: tuple[Zone, ...] = ()
    highest_m: float = math.inf  # above home
    # After the worst fault it flies straight on for this long, and then brakes so hard.
    coasting_s: float = 1.9
    braking_m_s2: float = 3.0
    # How it returns.
    return_height_m: float = 30.0
    cruise_m_s: float = 5.0
    climb_m_s: float = 3.0
    descent_m_s: float = 1.5
