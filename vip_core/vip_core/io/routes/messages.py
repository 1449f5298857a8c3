"""Routes from ROS messages, live or out of a bag. Anything with their fields will do."""

from __future__ import annotations

from typing import Any

import numpy as np

from vip_core.errors import RouteError
from vip_core.geometry.vector import xyz
from vip_core.io.routes.data import RouteData


def route_from_path(message: Any, source: str = "path") -> RouteData:
    return RouteData(source, np.array([xyz(pose.pose.position) for pose in message.poses]))


def route_from_tube(message: Any, source: str = "tube") -> RouteData:
    points_m, radius_m = np.array([xyz(point) for point in message.points]), message.radius_m
    caps_m_s = np.array(message.speed_cap_m_s) if len(message.speed_cap_m_s) else None
    return RouteData(source, points_m, np.squeeze(np.array(radius_m)), caps_m_s, message.closed)


def route_in_one_frame(path: Any) -> RouteData:
    frames = {pose.header.frame_id for pose in path.poses} | {path.header.frame_id}
    if len(named := sorted(frames - {""})) > 1:
        raise RouteError(f"path: its poses are in several frames: {', '.join(named)}")
    return route_from_path(path)
