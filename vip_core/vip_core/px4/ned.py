"""PX4 is north-east-down with a forward-right-down body. Nothing else in VIP is.

Each conversion is its own inverse.
"""

from __future__ import annotations

import math

from vip_core.geometry.frames import QuaternionXyzw
from vip_core.geometry.vector import Vector


def swap_world(vector: Vector) -> Vector:
    """NED to ENU, or ENU to NED."""
    return (vector[1], vector[0], -vector[2])


def swap_yaw(yaw_rad: float) -> float:
    return math.remainder(math.pi / 2 - yaw_rad, math.tau)


def attitude_enu_xyzw(w: float, x: float, y: float, z: float) -> QuaternionXyzw:
    """PX4's body-to-world quaternion, which has w first, as ROS has it."""
    half = math.sqrt(0.5)
    return (half * (x + y), half * (x - y), half * (w - z), half * (w + z))
