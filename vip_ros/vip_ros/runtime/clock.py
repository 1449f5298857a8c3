"""The clock for time-outs, which a step of the system's clock must not set off."""

from __future__ import annotations

import time

from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.node import Node

from vip_core.flight.odometry import Odometry
from vip_core.flight.stamps import SteadyStamps
from vip_ros.conversions import messages
from vip_ros.runtime import spin


class SteadyClock:
    """The machine's monotonic clock, or `/clock` if the node uses that."""

    def __init__(self, node: Node) -> None:
        self._node, self._stamps = node, SteadyStamps()

    def now_s(self) -> float:
        return spin.now_s(self._node) if self.simulated else time.monotonic()

    def sample(self, message: OdometryMessage) -> Odometry:
        """The message, stamped as if the system's clock had never been set."""
        before_s, ros_s, after_s = time.monotonic(), spin.now_s(self._node), time.monotonic()
        sample = messages.odometry_from(message, ros_s)
        if self.simulated:
            return sample
        offset_s = ros_s - (before_s + after_s) / 2
        return sample._replace(time_s=self._stamps.steadied(sample.time_s, offset_s))

    @property
    def simulated(self) -> bool:
        return bool(self._node.get_clock().ros_time_is_active)
