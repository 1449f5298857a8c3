"""The transform from the odometry's frame to the route's, through tf2 where it is installed."""

from __future__ import annotations

import math

from rclpy.node import Node
from rclpy.time import Time

from vip_core.flight.stamps import StampAge
from vip_core.geometry.frames import FrameTransform, Transform
from vip_core.geometry.geodesy import GeodeticTransform, Origin
from vip_core.geometry.vector import xyz
from vip_core.px4.status import AutopilotStatus
from vip_ros.conversions.messages import seconds, xyzw
from vip_ros.runtime.clock import SteadyClock

_MOST_TILT_RAD = 0.1  # 6°; with more, the climb and descent caps would act along a wrong vertical


class FrameLookup:
    """`transform` takes odometry into the route's frame; None means that they are one frame.

    With `trouble` it is of no use. One that is only `outdated` is still good enough to brake on.
    """

    def __init__(self, node: Node, timeout_s: float = math.inf) -> None:
        self.transform: FrameTransform | None = None
        self.trouble = self.outdated = ""
        self._node, self._timeout_s = node, timeout_s
        self._clock, self._age = SteadyClock(node), StampAge()
        self._listener = None

    def update_geodetic(self, route: Origin, autopilot: AutopilotStatus) -> None:
        """A route in latitude and longitude is placed by PX4's origin, not by frame names."""
        self.transform, self.trouble, self.outdated = None, "", ""
        if autopilot.origin_deg:
            self.transform = GeodeticTransform(
                Origin(*autopilot.origin_deg), route, autopilot.ground_m
            )
        else:
            self.trouble = "the route is geodetic, and the odometry has no global position yet"

    def update(self, route_frame: str, odometry_frame: str) -> None:
        """Look up the newest transform. An unnamed frame is taken to be the other one."""
        route_frame, odometry_frame = route_frame.lstrip("/"), odometry_frame.lstrip("/")
        self.transform, self.trouble, self.outdated = None, "", ""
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
        transform = Transform(xyzw(found.transform.rotation), xyz(found.transform.translation))
        self.transform = transform
        if transform.tilt_rad > _MOST_TILT_RAD:
            self.trouble = f"{apart}, and they do not agree on which way is up"
        stamp_s = seconds(found.header.stamp)  # zero if the transform is static
        if stamp_s and self._age.age_s(self._clock.now_s(), stamp_s) > self._timeout_s:
            self.outdated = (
                f"the transform from '{odometry_frame}' to '{route_frame}' is stale: "
                f"none for {self._timeout_s:g} s"
            )
