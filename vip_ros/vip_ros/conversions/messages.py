"""Messages to and from the core's types."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from typing import Any

from nav_msgs.msg import Odometry as OdometryMessage
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from vip_core.arrays import Floats
from vip_core.flight.odometry import Odometry
from vip_core.geometry.frames import QuaternionXyzw, inverse, rotated
from vip_core.geometry.route import Route
from vip_core.geometry.vector import Vector, xyz
from vip_core.laps.result import LapResult
from vip_msgs.msg import Lap, SpeedProfile, Tube

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# For what is worse late than never.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def xyzw(field: Any) -> QuaternionXyzw:
    return (field.x, field.y, field.z, field.w)


def fill(field: Any, values: Iterable[float]) -> None:
    field.x, field.y, field.z = values


def fill_stamp(stamp: Any, time_s: float) -> None:
    stamp.sec, stamp.nanosec = divmod(round(time_s * 1e9), 10**9)


def odometry_from(message: OdometryMessage, now_s: float) -> Odometry:
    """The twist is turned from the child frame into the world. No stamp means now."""
    pose, velocity_m_s = message.pose.pose, xyz(message.twist.twist.linear)
    if message.child_frame_id != message.header.frame_id or not message.child_frame_id:
        velocity_m_s = rotated(xyzw(pose.orientation), velocity_m_s)
    return Odometry(seconds(message.header.stamp) or now_s, xyz(pose.position), velocity_m_s)


def fill_odometry(
    message: OdometryMessage,
    time_s: float,
    position_m: Vector,
    velocity_m_s: Vector,
    attitude: QuaternionXyzw,
) -> None:
    """The opposite of `odometry_from`."""
    pose = message.pose.pose
    fill_stamp(message.header.stamp, time_s)
    fill(pose.position, position_m)
    pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w = attitude
    fill(message.twist.twist.linear, rotated(inverse(attitude), velocity_m_s))


def lap_message(header: Header, result: LapResult) -> Lap:
    return Lap(
        header=header,
        number=result.number,
        status=result.status,
        reason=result.reason,
        time_s=result.time_s,
        peak_error_m=result.peak_error_m,
        left_tube=result.left_tube,
        converged=result.converged,
    )


def profile_message(header: Header, route: Route, speed_m_s: Floats, laps: int) -> SpeedProfile:
    tables = dict(zip(("x_m", "y_m", "z_m"), route.points_m.T, strict=True))
    tables |= {"arc_length_m": route.arc_length_m, "radius_m": route.radius_m}
    tables["speed_m_s"] = speed_m_s
    return SpeedProfile(
        header=header,
        laps=laps,
        closed=route.closed,
        **{name: array("d", table.tobytes()) for name, table in tables.items()},
    )


def frame_of(route: Path | Tube) -> str:
    """A path may name its frame only in its poses."""
    poses = getattr(route, "poses", None)
    return str(route.header.frame_id or (poses[0].header.frame_id if poses else ""))
