"""The link's time: what its time-outs run on, and the stamps of PX4's estimates."""

from __future__ import annotations

import math
import random
import time

from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from vip_core.px4.timebase import SimulatorClock, Stamper
from vip_ros.runtime.clock import Standstill, ros_ahead_s, uses_sim_time

_DRIFTED_S = 0.5  # more than any link delays an estimate
_PACE_S, _SLOWEST = 0.1, 4.0  # a pause looks like any slowness, and must not be followed by a gap


class WallTime:
    standing_still, slowness = False, 1.0

    def __init__(self, node: Node) -> None:
        self._node, self._stamper, self._ahead_s = node, Stamper(), ros_ahead_s(node)

    def now_s(self) -> float:
        return time.monotonic()

    def stamp_s(self, px4_s: float, since_boot_s: float, armed: bool) -> float:
        """It follows a step of the system's clock, as every other stamp on this machine does."""
        steady_s = self._stamper.stamp(px4_s, time.monotonic(), armed)
        self._ahead_s = ros_ahead_s(self._node, self._ahead_s)
        if abs(self._stamper.behind_s) > _DRIFTED_S:
            self._node.get_logger().warning(
                "PX4's clock does not keep to this machine's, so the odometry's stamps match no "
                "other sensor's; with a simulator, give use_sim_time:=true",
                once=True,
            )
        return steady_s + self._ahead_s


class SimTime:
    def __init__(self, node: Node) -> None:
        self._node, self._stamper = node, Stamper()
        self._clock, self._standstill = SimulatorClock(random.random()), Standstill(node)
        self.slowness = 1.0  # wall time over the simulator's, and at least 1
        self._paced_s = (time.monotonic(), math.nan)
        self._clocks = node.create_publisher(Clock, "/clock", 1)

    @property
    def standing_still(self) -> bool:
        return self._standstill.lasts()

    def now_s(self) -> float:
        self._clock.hear(time.monotonic(), self._node.get_clock().now().nanoseconds)
        return self._clock.elapsed_s

    def stamp_s(self, px4_s: float, since_boot_s: float, armed: bool) -> float:
        """NaN until the time is known."""
        self._measure_pace(px4_s)
        if (clock_ns := self._clock.on_estimate(px4_s, since_boot_s)) is not None:
            self._clocks.publish(Clock(clock=Time(nanoseconds=clock_ns).to_msg()))
        if math.isnan(self._clock.time_s):
            return math.nan
        return self._stamper.stamp(px4_s, self._clock.time_s, armed)

    def _measure_pace(self, px4_s: float) -> None:
        wall_s, (wall_before_s, px4_before_s) = time.monotonic(), self._paced_s
        if px4_s - px4_before_s < _PACE_S:
            return
        if math.isfinite(px4_before_s):
            self.slowness = min(
                max((wall_s - wall_before_s) / (px4_s - px4_before_s), 1.0), _SLOWEST
            )
        self._paced_s = wall_s, px4_s


def link_clock(node: Node) -> WallTime | SimTime:
    return SimTime(node) if uses_sim_time(node) else WallTime(node)
