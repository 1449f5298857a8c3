"""The view node: the tube, the line coloured by speed and the trail, as markers for RViz."""

from __future__ import annotations

import colorsys
import sys
from collections import deque

import numpy as np
from geometry_msgs.msg import Point, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from vip_core.geometry.vector import xyz
from vip_msgs.msg import SpeedProfile
from vip_ros.conversions import messages
from vip_ros.options import view_frame
from vip_ros.runtime import spin

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # then there is no RViz either
    TFMessage = None

_MOST_POINTS, _MOST_RINGS, _RING_SIDES = 1000, 150, 16
_TRAIL_POINTS, _TRAIL_STEP_M = 600, 0.25
_UNNAMED = "odom"  # stands for a frame that has no name


class View:
    """A node of its own, so that drawing can never delay a command."""

    def __init__(self, node: Node) -> None:
        self.exit_status: int | None = None
        self._trail: deque[Point] = deque(maxlen=_TRAIL_POINTS)
        self._frame = ""
        self._profile: SpeedProfile | None = None
        self._line: SpeedProfile | None = None
        self._anchor = TransformStamped(child_frame_id=view_frame(node.get_namespace()))
        self._anchor.transform.rotation.w = 1.0
        self._anchors = TFMessage and node.create_publisher(
            TFMessage, "/tf_static", messages.LATCHED
        )
        self._routes = node.create_publisher(MarkerArray, "route_markers", messages.LATCHED)
        self._trails = node.create_publisher(Marker, "trail", 1)
        node.create_subscription(SpeedProfile, "speed_profile", self._on_profile, messages.LATCHED)
        node.create_subscription(SpeedProfile, "line", self._on_line, messages.LATCHED)
        node.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        spin.every(node, 0.2, self._draw_trail)

    def interrupt(self) -> None:
        self.exit_status = 0

    def close(self) -> None:
        """Nothing is held."""

    def _on_profile(self, profile: SpeedProfile) -> None:
        self._profile = profile
        self._draw_route()

    def _on_line(self, line: SpeedProfile) -> None:
        self._line = line
        self._draw_route()

    def _draw_route(self) -> None:
        """RViz has to be given its fixed frame before anyone knows the route's, so it gets one
        that is tied to the route's here."""
        profile = self._profile
        frame = (profile.header.frame_id if profile else "") or self._frame or _UNNAMED
        if self._anchors and frame.lstrip("/") != self._anchor.header.frame_id:
            self._anchor.header.frame_id = frame.lstrip("/")
            self._anchors.publish(TFMessage(transforms=[self._anchor]))
        if profile is not None:
            markers = [_speed_line(frame, self._line or profile), _tube_rings(frame, profile)]
            self._routes.publish(MarkerArray(markers=markers))

    def _on_odometry(self, odometry: Odometry) -> None:
        frame, point = odometry.header.frame_id or _UNNAMED, odometry.pose.pose.position
        if frame != self._frame:
            self._frame = frame
            self._trail.clear()
            self._draw_route()
        last = xyz(self._trail[-1]) if self._trail else (np.inf,) * 3
        if np.linalg.norm(np.subtract(xyz(point), last)) > _TRAIL_STEP_M:
            self._trail.append(point)

    def _draw_trail(self) -> None:
        if len(self._trail) > 1:
            trail = _marker(self._frame, "trail", Marker.LINE_STRIP, 0.05, 1.0)
            trail.points = list(self._trail)
            self._trails.publish(trail)


def _marker(frame: str, name: str, kind: int, width_m: float, alpha: float) -> Marker:
    marker = Marker(ns=name, type=kind, color=ColorRGBA(r=1.0, g=1.0, b=1.0, a=alpha))
    marker.header.frame_id, marker.scale.x = frame, width_m
    return marker


def _drawn(profile: SpeedProfile, most: int) -> list[int]:
    count = len(profile.speed_m_s)
    return [round(place) for place in np.linspace(0, count - 1, min(count, most))]


def _speed_line(frame: str, profile: SpeedProfile) -> Marker:
    """Blue is slow and red is the fastest."""
    line, top_m_s = _marker(frame, "speed", Marker.LINE_STRIP, 0.2, 1.0), max(profile.speed_m_s)
    for index in _drawn(profile, _MOST_POINTS):
        line.points.append(Point(x=profile.x_m[index], y=profile.y_m[index], z=profile.z_m[index]))
        r, g, b = colorsys.hsv_to_rgb(0.66 * (1 - profile.speed_m_s[index] / top_m_s), 1.0, 1.0)
        line.colors.append(ColorRGBA(r=r, g=g, b=b, a=1.0))
    return line


def _tube_rings(frame: str, profile: SpeedProfile) -> Marker:
    rings = _marker(frame, "tube", Marker.LINE_LIST, 0.02, 0.4)
    centres_m = np.column_stack([profile.x_m, profile.y_m, profile.z_m])
    directions = np.gradient(centres_m, axis=0)
    angles = np.repeat(np.linspace(0, 2 * np.pi, _RING_SIDES + 1), 2)[1:-1]
    for index in _drawn(profile, _MOST_RINGS):
        across = np.linalg.svd(directions[index][None])[2][1:]
        offsets_m = profile.radius_m[index] * np.c_[np.cos(angles), np.sin(angles)] @ across
        rings.points += [
            Point(x=x, y=y, z=z) for x, y, z in (centres_m[index] + offsets_m).tolist()
        ]
    return rings


def main() -> int:
    return spin.run("view", View)


if __name__ == "__main__":
    sys.exit(main())
