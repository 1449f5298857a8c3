"""What a transport carries, in PX4's own terms."""

from __future__ import annotations

from typing import NamedTuple, Protocol, runtime_checkable

from vip_core.geometry.geodesy import Origin
from vip_core.geometry.vector import ZERO, Vector
from vip_core.job.orders import Order

DO_SET_MODE, ARM_DISARM = 176, 400
MISSION, FENCE = 0, 1  # the kinds of list that PX4 stores


class VehicleCommand(NamedTuple):
    """A vehicle command and its first three parameters."""

    command: int
    parameters: tuple[float, float, float]


OFFBOARD_MODE = VehicleCommand(DO_SET_MODE, (1.0, 6.0, 0.0))
HOLD_MODE = VehicleCommand(DO_SET_MODE, (1.0, 4.0, 3.0))
RETURN_MODE = VehicleCommand(DO_SET_MODE, (1.0, 4.0, 5.0))
LAND_MODE = VehicleCommand(DO_SET_MODE, (1.0, 4.0, 6.0))
ARM = VehicleCommand(ARM_DISARM, (1.0, 0.0, 0.0))


class Setpoint(NamedTuple):
    velocity_ned_m_s: Vector
    acceleration_ned_m_s2: Vector
    yaw_ned_rad: float  # NaN keeps the heading


class Estimate(NamedTuple):
    time_s: float  # since PX4 booted; over DDS it may jump
    position_ned_m: Vector
    velocity_ned_m_s: Vector
    attitude_wxyz: tuple[float, float, float, float]
    resets: int
    position_variance_m2: Vector = ZERO  # zero or NaN if unknown


class Mode(NamedTuple):
    """What PX4 reports. Acknowledgements are ignored: over MAVLink the first is always yes."""

    armed: bool
    airborne: bool
    offboard: bool
    holding: bool
    failsafe: bool
    multirotor: bool = True  # on a wing, PX4 accepts offboard mode and ignores a velocity


class Identity(NamedTuple):
    doubt: str  # why commands may not reach just the vehicle that is meant; empty if they do


class Validity(NamedTuple):
    """PX4 does not act on this in offboard mode, unless the setpoint has a position."""

    position_valid: bool


class Heading(NamedTuple):
    final: bool  # no reset to the compass is still to come


class Parameter(NamedTuple):
    name: str
    value: float


class Complaints(NamedTuple):
    text: str  # why PX4 would not arm


class Battery(NamedTuple):
    share: float  # negative if unknown


class Elevation(NamedTuple):
    above_sea_m: float  # of the origin


class Answer(NamedTuple):
    """To an order."""

    command: int
    result: int
    from_camera: bool


class ItemCount(NamedTuple):
    kind: int
    items: int


class StoredItem(NamedTuple):
    kind: int
    number: int
    command: int
    frame: int
    parameters: tuple[float, ...]  # seven, with a place in degrees
    continues: bool


Reply = Parameter | Elevation | Answer | ItemCount | StoredItem
# The origin is that of PX4's local frame.
Telemetry = Estimate | Mode | Identity | Origin | Validity | Heading | Battery | Complaints | Reply


class Transport(Protocol):
    def receive(self) -> list[Telemetry]:
        """What has arrived since the last call. Never blocks."""

    def stream(self, setpoint: Setpoint, offboard: bool) -> None:
        """Keep offboard mode available and, if it is on, fly `setpoint`."""

    def vehicle_command(self, vehicle_command: VehicleCommand) -> None: ...

    @property
    def sender(self) -> tuple[int, int]:
        """The system and the component that its orders come from."""

    def order(self, order: Order) -> None: ...

    def explain_silence(self) -> str: ...

    def close(self) -> None: ...


@runtime_checkable
class ReadsParameters(Protocol):
    """A transport that can ask for PX4's parameters."""

    def request_parameter(self, name: str) -> None:
        """The answer, if there is one, comes from `receive`."""


@runtime_checkable
class KeepsMissions(Protocol):
    """A transport that can read PX4's lists, and reach a ground station."""

    def request_items(self, kind: int, number: int | None) -> None:
        """One item, or else their count."""

    def end_download(self, kind: int) -> None: ...

    def tell(self, text: str) -> None: ...
