"""The clock for time-outs, which a step of the system's clock must not set off."""

from __future__ import annotations

import math
import time

from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.node import Node

from vip_core.flight.odometry import Odometry
from vip_core.flight.stamps import SteadyStamps
from vip_ros.conversions import messages
from vip_ros.runtime import spin

NO_CLOCK = "use_sim_time is set, and nothing is heard on /clock"
_AT_ONCE_S = 0.0005  # two readings that are further apart were interrupted
_STANDSTILL_S = 3.0  # of wall time; the slowest simulator steps far more often


def uses_sim_time(node: Node) -> bool:
    return bool(node.get_clock().ros_time_is_active)


def ros_ahead_s(node: Node, before_s: float = math.nan) -> float:
    """How far ROS time is ahead of the monotonic clock. A poor reading gives `before_s` again."""
    first_s, ros_s, last_s = time.monotonic(), spin.now_s(node), time.monotonic()
    poor = last_s - first_s > _AT_ONCE_S and math.isfinite(before_s)
    return before_s if poor else ros_s - (first_s + last_s) / 2


class SteadyClock:
    """The machine's monotonic clock, or `/clock` if the node uses that."""

    def __init__(self, node: Node) -> None:
        self._node, self._stamps, self._ahead_s = node, SteadyStamps(), math.nan

    def now_s(self) -> float:
        return spin.now_s(self._node) if self.simulated else time.monotonic()

    def sample(self, message: OdometryMessage) -> Odometry:
        """The message, stamped as if the system's clock had never been set."""
        sample = messages.odometry_from(message, spin.now_s(self._node))
        if self.simulated:
            return sample
        self._ahead_s = ros_ahead_s(self._node, self._ahead_s)
        return sample._replace(time_s=self._stamps.steadied(sample.time_s, self._ahead_s))

    @property
    def simulated(self) -> bool:
        return uses_sim_time(self._node)

    @property
    def trouble(self) -> str:
        """With no time, no time-out would ever stop the vehicle."""
        return "" if self.now_s() else NO_CLOCK


class Standstill:
    """Tells that ROS time has stopped, as it does when a simulator is paused or has ended."""

    def __init__(self, node: Node) -> None:
        self._node, self._time_s, self._moved_s = node, math.nan, 0.0

    def lasts(self) -> bool:
        """Call it often."""
        if (time_s := spin.now_s(self._node)) != self._time_s:
            self._time_s, self._moved_s = time_s, time.monotonic()
        return time.monotonic() - self._moved_s > _STANDSTILL_S
