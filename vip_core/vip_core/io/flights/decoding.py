"""Bytes to messages: by the bag's own definitions, and only failing those by what is known."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Callable
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from vip_core.io.flights.containers import Channel

# For bags with no definitions, as Humble writes them.
_KNOWN_TYPES = {
    "vip_msgs/msg/Tube": """std_msgs/Header header
geometry_msgs/Point[] points
float64[] radius_m
float64[] speed_cap_m_s
bool closed""",
    "vip_msgs/msg/Command": """std_msgs/Header header
geometry_msgs/Vector3 velocity_m_s
geometry_msgs/Vector3 acceleration_m_s2""",
    "mavros_msgs/msg/PositionTarget": """std_msgs/Header header
uint8 coordinate_frame
uint16 type_mask
geometry_msgs/Point position
geometry_msgs/Vector3 velocity
geometry_msgs/Vector3 acceleration_or_force
float32 yaw
float32 yaw_rate""",
}
_LONGEST_DEFINITION = 200_000
_CDR_HEADER_BYTES = 4

# PX4 changes a message's layout without changing its name, so its size has to tell them apart.
# VehicleLocalPosition begins the same way from 1.13 to 1.18; these are the offsets of xy_global
# and ref_lat by size.
_LOCAL_POSITION_ORIGINS = {180: (110, 120), 184: (110, 120), 200: (124, 136), 216: (124, 136)}
_ODOMETRY_BYTES, _OLD_ODOMETRY_BYTES = 114, 261  # from 1.14, and in 1.13
_SETPOINT_BYTES = 64  # from 1.14


def decoder(channel: Channel) -> Callable[[bytes], Any]:
    """A function that raises if the bytes do not fit."""
    if not channel.definition.strip() and channel.kind.startswith("px4_msgs/"):
        if channel.kind.endswith("TrajectorySetpoint"):
            return _px4_setpoint
        return _px4_odometry if channel.kind.endswith("Odometry") else _px4_local_position
    store = _types(channel.kind, channel.definition, channel.ros1)
    decode = store.deserialize_ros1 if channel.ros1 else store.deserialize_cdr
    return partial(decode, typename=channel.kind)


@cache
def _types(kind: str, definition: str, ros1: bool) -> Any:
    if len(definition) > _LONGEST_DEFINITION:
        raise ValueError("the definition is too long")
    if not definition.strip():
        store = get_typestore(Stores.ROS2_HUMBLE)
        if kind in _KNOWN_TYPES:
            store.register(get_types_from_msg(_KNOWN_TYPES[kind], kind))
        return store
    store = get_typestore(Stores.EMPTY)
    types: dict[str, Any] = {}
    if re.search(r"^IDL: ", definition, re.M):
        for part in re.split(r"^=+\nIDL: .*\n", definition, flags=re.M)[1:]:
            types |= get_types_from_idl(part)
    else:
        types = get_types_from_msg(definition, kind)
    store.register(types)
    return store


def _unpack(data: bytes, layout: str, offset: int) -> tuple[Any, ...]:
    order = "<" if data[1] & 1 else ">"
    return struct.unpack_from(order + layout, data, _CDR_HEADER_BYTES + offset)


def _known_size(data: bytes, sizes: Any) -> int | None:
    """A writer may pad a message to a multiple of four."""
    size = len(data) - _CDR_HEADER_BYTES
    return next((known for known in sizes if size in (known, known + -known % 4)), None)


def _px4_local_position(data: bytes) -> SimpleNamespace:
    names = [
        "timestamp",
        "xy_valid",
        "z_valid",
        "x",
        "y",
        "z",
        "xy_reset_counter",
        "z_reset_counter",
        "vx",
        "vy",
        "vz",
    ]
    fields = dict(zip(names, _unpack(data, "Q8xBB2x3f8xB7xB3x3f", 0), strict=True))
    if max(_unpack(data, "4B", 16)) > 1:
        raise ValueError("its flags are not true or false")
    size = _known_size(data, _LOCAL_POSITION_ORIGINS)
    if size is not None:
        flag, place = _LOCAL_POSITION_ORIGINS[size]
        (fields["xy_global"],) = _unpack(data, "B", flag)
        fields["ref_lat"], fields["ref_lon"] = _unpack(data, "2d", place)
    return SimpleNamespace(**fields, guessed=size is None)


def _px4_setpoint(data: bytes) -> SimpleNamespace:
    if _known_size(data, (_SETPOINT_BYTES,)) is None:
        raise ValueError("its size is not a known one")
    parts = _unpack(data, "9f", 8)
    return SimpleNamespace(position=parts[:3], velocity=parts[3:6], acceleration=parts[6:])


def _px4_odometry(data: bytes) -> SimpleNamespace:
    size = _known_size(data, (_ODOMETRY_BYTES, _OLD_ODOMETRY_BYTES))
    timestamp, frame, *pose = _unpack(data, "Q8xB3x7f", 0)
    if size == _OLD_ODOMETRY_BYTES:
        fields = dict(zip("xyz", pose, strict=False))
        return SimpleNamespace(timestamp=timestamp, **fields, vx=math.nan, vy=math.nan, vz=math.nan)
    if frame > 2 or abs(math.hypot(*pose[3:]) - 1) > 0.01:  # an unknown attitude is NaN, and passes
        raise ValueError("its frame or its attitude is impossible")
    velocity_frame, *velocity = _unpack(data, "B3x3f", 48)
    return SimpleNamespace(
        timestamp=timestamp,
        pose_frame=frame,
        position=pose[:3],
        q=pose[3:],
        velocity_frame=velocity_frame,
        velocity=velocity,
        reset_counter=_unpack(data, "B", 112)[0] if size else 0,
        guessed=size is None,
    )
