"""Simulated vehicles on ROS. They own `/clock`, and step once their last odometry is answered."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from vip_core.geometry.frames import yaw_quaternion
from vip_core.geometry.vector import ZERO, Vector, minus, xyz
from vip_core.sim.vehicle import Vehicle
from vip_msgs.msg import Command
from vip_ros.conversions import messages
from vip_ros.options import SimClockOptions
from vip_ros.runtime import spin

_ANSWER_TIMEOUT_S = 2.0  # of wall time, for a node that has been keeping up
_COMMAND_TIMEOUT_S = 0.3  # then the vehicle holds, as it would after the PX4 link's watchdog
_JOINING_S = 1.0  # how late an answer may be and still have its node waited for


class Simulated:
    """One vehicle, with `odom` and `command` under `prefix`. Odometry counts from `origin_m`.

    One that is `parked` meets no gust until it is told to move, so that its seed gives the same
    flight however long the nodes took to start.
    """

    def __init__(
        self, vehicle: Vehicle, prefix: str = "", origin_m: Vector = ZERO, parked: bool = False
    ) -> None:
        self.vehicle, self.prefix, self.origin_m = vehicle, prefix, origin_m
        self.odometry = Odometry(child_frame_id="base_link")
        self.command, self.commanded_s = Command(), 0.0
        self.answering = self.answered = False
        self.yaw_rad, self._parked = 0.0, parked

    def step(self) -> None:
        vehicle, command = self.vehicle, self.command
        wanted = (xyz(command.velocity_m_s), xyz(command.acceleration_m_s2))
        fresh = vehicle.time_s - self.commanded_s < _COMMAND_TIMEOUT_S
        self._parked &= not any(sum(wanted, ()))
        if self._parked:
            vehicle.wait()
        elif fresh and math.isfinite(sum(sum(wanted, ()))):
            vehicle.advance(*wanted)
        else:
            vehicle.hold()
        position_m, velocity_m_s = vehicle.odometry()
        if math.hypot(*velocity_m_s[:2]) > 0.5:
            self.yaw_rad = math.atan2(velocity_m_s[1], velocity_m_s[0])
        local_m, attitude = minus(position_m, self.origin_m), yaw_quaternion(self.yaw_rad)
        messages.fill_odometry(self.odometry, vehicle.time_s, local_m, velocity_m_s, attitude)


class Simulator:
    def __init__(self, node: Node, options: SimClockOptions, vehicles: list[Simulated]) -> None:
        self.exit_status: int | None = None
        self._options, self._vehicles = options, vehicles
        self._step_s, self._stepped_s = vehicles[0].vehicle.step_s, 0.0
        self._until_s = math.inf
        self._clock, self._clocks = Clock(), node.create_publisher(Clock, "/clock", 1)
        self._odometries = [node.create_publisher(Odometry, f"{v.prefix}odom", 5) for v in vehicles]
        for each in vehicles:
            each.odometry.header.frame_id = each.prefix + options.frame
            node.create_subscription(Command, f"{each.prefix}command", self._listener(each), 1)
        self._step()
        spin.every(node, self._step_s / min(options.time_factor, 1.0), self._on_timer)

    def interrupt(self) -> None:
        self.exit_status = 0

    def close(self) -> None:
        """Nothing is held."""

    def _allow(self, until_s: float) -> None:
        """Run no further than this for now, so that a node with no command to give keeps up."""
        self._until_s = until_s
        self._step_if_answered()

    def _listener(self, each: Simulated) -> Callable[[Command], None]:
        def on_command(command: Command) -> None:
            each.command, each.commanded_s = command, each.vehicle.time_s
            if command.header.stamp == each.odometry.header.stamp:
                each.answering = each.answered = True
                self._step_if_answered()
            elif any(other.answering for other in self._vehicles):
                # The quickest node sets the rate, so a slower one might never be in time to join.
                late_s = each.vehicle.time_s - messages.seconds(command.header.stamp)
                each.answering |= 0 < late_s < _JOINING_S

        return on_command

    def _step_if_answered(self) -> None:
        answers = [each.answered for each in self._vehicles if each.answering]
        if answers and all(answers) and self._vehicles[0].vehicle.time_s < self._until_s:
            due_s = self._stepped_s + self._step_s / self._options.time_factor
            time.sleep(max(due_s - time.monotonic(), 0.0))
            self._step()

    def _on_timer(self) -> None:
        """With nobody answering, the timer steps the simulation."""
        if time.monotonic() - self._stepped_s > _ANSWER_TIMEOUT_S:
            self._until_s = math.inf
            for each in self._vehicles:
                each.answering = each.answered
            self._step()
        elif not any(each.answering for each in self._vehicles):
            self._step()

    def _step(self) -> None:
        self._stepped_s = time.monotonic()
        for each in self._vehicles:
            each.answered = False
            each.step()
        self._clock.clock = self._vehicles[0].odometry.header.stamp
        self._clocks.publish(self._clock)
        for each, publisher in zip(self._vehicles, self._odometries, strict=True):
            publisher.publish(each.odometry)
