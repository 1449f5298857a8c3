"""What a transport carries, in PX4's own terms."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from vip_core.geometry.geodesy import Origin
from vip_core.geometry.vector import Vector

DO_SET_MODE, ARM_DISARM = 176, 400


class Order(NamedTuple):
    """A vehicle command and its first three parameters."""

    command: int
    parameters: tuple[float, float, float]


OFFBOARD_MODE = Order(DO_SET_MODE, (1.0, 6.0, 0.0))
HOLD_MODE = Order(DO_SET_MODE, (1.0, 4.0, 3.0))
LAND_MODE = Order(DO_SET_MODE, (1.0, 4.0, 6.0))
ARM = Order(ARM_DISARM, (1.0, 0.0, 0.0))


class Setpoint(NamedTuple):
    velocity_ned_m_s: Vector
    acceleration_ned_m_s2: Vector
    yaw_ned_rad: float  # NaN keeps the heading


class Estimate(NamedTuple):
    time_s: float  # on PX4's clock, which may jump
    position_ned_m: Vector
    velocity_ned_m_s: Vector
    attitude_wxyz: tuple[float, float, float, float]
    resets: int


class Mode(NamedTuple):
    """What PX4 reports. Acknowledgements are ignored: over MAVLink the first is always yes."""

    armed: bool
    airborne: bool
    offboard: bool
    holding: bool
    failsafe: bool


Report = Estimate | Mode | Origin  # the last is that of its local frame


class Transport(Protocol):
    def receive(self) -> list[Report]:
        """What has arrived since the last call. Never blocks."""

    def stream(self, setpoint: Setpoint, offboard: bool) -> None:
        """Keep offboard mode available and, if it is on, fly `setpoint`."""

    def order(self, order: Order) -> None: ...

    def explain_silence(self) -> str: ...

    def close(self) -> None: ...
