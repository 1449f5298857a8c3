"""Message definitions for bags that hold none, as Humble writes them.

PX4 changes a layout without changing its name, so a type can have several, newest first. Fields
that VIP does not read are run together under one name.
"""

import math
from typing import Any

_LOCAL_POSITION = (
    "uint64 timestamp, uint64 timestamp_sample, uint8 xy_valid, uint8 z_valid, uint8[2] v_valid, "
    "float32 x, float32 y, float32 z, float32[2] delta_xy, uint8 xy_reset_counter, "
    "float32 delta_z, uint8 z_reset_counter, float32 vx, float32 vy, float32 vz"
)
_ORIGIN = "bool xy_global, bool z_global, uint64 ref_timestamp, float64 ref_lat, float64 ref_lon"
_BEFORE_ORIGIN_1_13 = "float32[11] rates_and_heading, uint8[2] heading_flags"
_BEFORE_ORIGIN_1_15 = "float32[15] rates_and_heading"
_ODOMETRY = (
    "uint64 timestamp, uint64 timestamp_sample, uint8 pose_frame, float32[3] position, "
    "float32[4] q, uint8 velocity_frame, float32[3] velocity"
)

DEFINITIONS = {
    "vip_msgs/msg/Tube": [
        "std_msgs/Header header, geometry_msgs/Point[] points, float64[] radius_m, "
        "float64[] speed_cap_m_s, bool closed"
    ],
    "vip_msgs/msg/Command": [
        "std_msgs/Header header, geometry_msgs/Vector3 velocity_m_s, "
        "geometry_msgs/Vector3 acceleration_m_s2"
    ],
    "mavros_msgs/msg/PositionTarget": [
        "std_msgs/Header header, uint8 coordinate_frame, uint16 type_mask, "
        "geometry_msgs/Point position, geometry_msgs/Vector3 velocity, "
        "geometry_msgs/Vector3 acceleration_or_force, float32 yaw, float32 yaw_rate"
    ],
    "px4_msgs/msg/VehicleLocalPosition": [
        f"{_LOCAL_POSITION}, {before}, {_ORIGIN}, float32[{rest}] accuracy_and_limits"
        for before, rest in (
            (_BEFORE_ORIGIN_1_15, 16),  # 1.16 to 1.18
            (_BEFORE_ORIGIN_1_15, 12),
            (_BEFORE_ORIGIN_1_13, 12),  # 1.14
            (_BEFORE_ORIGIN_1_13, 11),
        )
    ],
    "px4_msgs/msg/VehicleOdometry": [
        f"{_ODOMETRY}, float32[12] rates_and_variances, uint8 reset_counter, int8 quality",
        "uint64 timestamp, uint64 timestamp_sample, uint8 local_frame, float32 x, float32 y, "
        "float32 z, float32[29] attitude_and_covariance, uint8 velocity_frame, float32 vx, "
        "float32 vy, float32 vz, float32[24] rates_and_covariance, uint8 reset_counter",  # 1.13
    ],
    "px4_msgs/msg/TrajectorySetpoint": [
        "uint64 timestamp, float32[3] position, float32[3] velocity, float32[3] acceleration, "
        "float32[5] jerk_and_yaw"
    ],
}
# How these have begun in every release since 1.14, and in how many bytes.
BEGINNINGS = {
    "px4_msgs/msg/VehicleLocalPosition": (_LOCAL_POSITION, 64),
    "px4_msgs/msg/VehicleOdometry": (_ODOMETRY, 64),
}


def is_possible(message: Any) -> bool:
    """Whether one of those beginnings makes sense. An unknown attitude is NaN, and passes."""
    if hasattr(message, "q"):
        return message.pose_frame <= 2 and not abs(math.hypot(*message.q) - 1) > 0.01
    return bool(max(message.xy_valid, message.z_valid, *message.v_valid) <= 1)
