"""Join the odometry's frame to the route's, through tf2 where it is installed."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.time import Time

from vip_core.flight.autopilot import Autopilot
from vip_core.geometry.frames import Join, Transform
from vip_core.geometry.geodesy import GeodeticJoin, Origin
from vip_core.geometry.vector import xyz
from vip_ros.messages import xyzw

_MOST_TILT_RAD = 0.1


class FrameJoin:
    """`transform` takes odometry into the route's frame; None means that they are one frame."""

    def __init__(self, node: Node) -> None:
        self.transform: Join | None = None
        self.trouble = ""
        self._node = node
        self._listener = None

    def update_geodetic(self, route: Origin, autopilot: Autopilot) -> None:
        """A route in latitude and longitude is placed by PX4's origin, not by frame names."""
        self.transform, self.trouble = None, ""
        if autopilot.origin_deg:
            self.transform = GeodeticJoin(Origin(*autopilot.origin_deg), route, autopilot.ground_m)
        else:
            self.trouble = "the route is geodetic, and the odometry has no global position yet"

    def update(self, route_frame: str, odometry_frame: str) -> None:
        """Look up the newest transform. An unnamed frame is taken to be the other one."""
        route_frame, odometry_frame = route_frame.lstrip("/"), odometry_frame.lstrip("/")
        self.transform, self.trouble = None, ""
        if route_frame == odometry_frame or not route_frame or not odometry_frame:
            return
        apart = f"the route is in frame '{route_frame}' and the odometry in '{odometry_frame}'"
        try:
            import tf2_ros
        except ImportError:
            self.trouble = f"{apart}, and tf2_ros is not installed to join them"
            return
        if self._listener is None:
            self._listener = tf2_ros.TransformListener(tf2_ros.Buffer(), self._node)
        assert self._listener is not None
        try:
            found = self._listener.buffer.lookup_transform(route_frame, odometry_frame, Time())
        except tf2_ros.TransformException:
            self.trouble = f"{apart}, and tf2 has no transform between them"
            return
        self.transform = join = Transform(
            xyzw(found.transform.rotation), xyz(found.transform.translation)
        )
        if join.tilt_rad > _MOST_TILT_RAD:
            self.trouble = f"{apart}, and they do not agree on which way is up"
