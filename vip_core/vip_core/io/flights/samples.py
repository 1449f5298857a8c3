"""From one decoded message to samples in ENU. Fields are found by name, never by position."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from vip_core.geometry.frames import rotated
from vip_core.geometry.vector import Vector, xyz
from vip_core.px4.ned import swap_world

UNKNOWN: Vector = (math.nan,) * 3
_PX4_BODY_FRAME = 3


class Sample(NamedTuple):
    suffix: str  # tells the transforms on one topic apart
    frame: str
    time_s: float
    position_m: Vector
    velocity_m_s: Vector = UNKNOWN
    resets: float = 0.0
    yaw_rad: float = math.nan


def _stamped(
    message: Any, place: Any, orientation: Any, velocity_m_s: Vector = UNKNOWN, suffix: str = ""
) -> Sample:
    header = message.header
    time_s = header.stamp.sec + 1e-9 * header.stamp.nanosec
    frame = header.frame_id.lstrip("/")
    return Sample(suffix, frame, time_s, xyz(place), velocity_m_s, 0.0, _yaw_rad(orientation))


def _yaw_rad(orientation: Any) -> float:
    east, north, _ = rotated((*xyz(orientation), orientation.w), (1.0, 0.0, 0.0))
    return math.atan2(north, east)


def _odometry(message: Any) -> Iterator[Sample]:
    pose = message.pose.pose
    attitude = (*xyz(pose.orientation), pose.orientation.w)
    velocity_m_s = rotated(attitude, xyz(message.twist.twist.linear))
    yield _stamped(message, pose.position, pose.orientation, velocity_m_s)


def _pose(message: Any) -> Iterator[Sample]:
    pose = getattr(message.pose, "pose", message.pose)
    yield _stamped(message, pose.position, pose.orientation)


def _transforms(message: Any) -> Iterator[Sample]:
    for each in message.transforms:
        suffix = f":{each.child_frame_id.lstrip('/')}"
        yield _stamped(each, each.transform.translation, each.transform.rotation, suffix=suffix)


def _px4(message: Any) -> Iterator[Sample]:
    if hasattr(message, "position"):
        position_m, velocity_m_s = tuple(message.position), tuple(message.velocity)
        if message.velocity_frame == _PX4_BODY_FRAME:
            w, x, y, z = map(float, message.q)
            velocity_m_s = rotated((x, y, z, w), velocity_m_s)
    else:
        position_m, velocity_m_s = xyz(message), (message.vx, message.vy, message.vz)
    if not (getattr(message, "xy_valid", True) and getattr(message, "z_valid", True)):
        position_m = UNKNOWN
    resets = sum(getattr(message, f"{axes}reset_counter", 0) for axes in ("", "xy_", "z_"))
    yield Sample(
        "", "", message.timestamp / 1e6, swap_world(position_m), swap_world(velocity_m_s), resets
    )


# In the order of preference.
READERS: dict[str, Callable[[Any], Iterator[Sample]]] = {
    "nav_msgs/msg/Odometry": _odometry,
    "px4_msgs/msg/VehicleLocalPosition": _px4,
    "px4_msgs/msg/VehicleOdometry": _px4,
    "geometry_msgs/msg/PoseStamped": _pose,
    "geometry_msgs/msg/PoseWithCovarianceStamped": _pose,
    "tf2_msgs/msg/TFMessage": _transforms,
    "tf/msg/tfMessage": _transforms,
}
