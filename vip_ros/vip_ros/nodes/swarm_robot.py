"""The node of one robot of a swarm: its odometry and its neighbours in, its command out.

It runs in `robotN`, directly below the coordinator's namespace.
"""

from __future__ import annotations

import math
import sys
import time
from functools import partial

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Header

from vip_core.errors import VipError
from vip_core.flight.flight import Flight
from vip_core.flight.tasks.task import Advice, Output
from vip_core.geometry.frames import FrameTransform, Transform
from vip_core.geometry.geodesy import GeodeticTransform, Origin
from vip_core.parameters import coordinates
from vip_core.px4.supervisor import Supervisor
from vip_core.settings import AutopilotSettings, FlightSettings, MemberSettings
from vip_core.swarm.adviser import advice_for
from vip_core.swarm.member import Member
from vip_msgs import msg
from vip_ros.components.autopilot_port import AutopilotPort
from vip_ros.components.outputs import CommandOutput, StatusReports
from vip_ros.conversions import messages, swarm_messages
from vip_ros.conversions.swarm_messages import (
    ALL_RECENT,
    CONFIGURATION_TOPIC,
    ORDER_TOPIC,
    REPORT_TOPIC,
)
from vip_ros.options import robot_name
from vip_ros.runtime import parameters, spin
from vip_ros.runtime.wind_down import WindDown


class SwarmRobot:
    def __init__(self, node: Node) -> None:
        self.exit_status: int | None = None
        self._node = node
        self._options = options = parameters.declare(node, MemberSettings)
        flight = parameters.declare(node, FlightSettings)
        autopilot = parameters.declare(node, AutopilotSettings)
        supervisor = Supervisor(autopilot) if autopilot.autopilot and not flight.advisory else None
        self._member, self._advisory = Member(options), flight.advisory
        self._flight = Flight(flight, self._member, supervisor)
        self._port = AutopilotPort(node, supervisor) if autopilot.autopilot else None
        self._transform: FrameTransform | None = None
        if options.origin_m:
            self._transform = Transform((0, 0, 0, 1), coordinates("origin_m", options.origin_m))
        self._output, self._statuses = CommandOutput(node, flight.advisory), StatusReports(node)
        self._reports = node.create_publisher(msg.SwarmReport, REPORT_TOPIC, ALL_RECENT)
        self._advice = Advice(math.nan, 0.0)
        self._frame = self._refusal = ""
        self._neighbours, self._wind_down = 0, WindDown(self._flight)
        self._simulated = node.get_parameter("use_sim_time").value
        self._namespace = node.get_namespace().rpartition("/")[0]
        node.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        node.create_subscription(
            msg.SwarmBriefing,
            f"{self._namespace}/{CONFIGURATION_TOPIC}",
            self._on_configuration,
            messages.LATCHED,
        )
        if not flight.advisory:
            topic = f"{self._namespace}/{ORDER_TOPIC}"
            node.create_subscription(msg.SwarmOrder, topic, self._on_order, 1)
        spin.every(node, spin.TICK_S, self._on_tick)

    def interrupt(self) -> None:
        self._wind_down.begin()

    def close(self) -> None:
        """Nothing is held."""

    def _on_configuration(self, message: msg.SwarmBriefing) -> None:
        configuration = swarm_messages.configuration_from(message)
        try:
            self._member.on_configuration(configuration)
            self._refusal = ""
        except VipError as error:
            self._refusal = str(error)
            return
        for robot in range(self._neighbours, 0 if self._advisory else configuration.swarm.robots):
            if robot != self._options.robot:
                topic = f"{self._namespace}/{robot_name(robot)}/{REPORT_TOPIC}"
                callback = partial(self._on_neighbour, robot)
                self._node.create_subscription(msg.SwarmReport, topic, callback, messages.NEWEST)
        self._neighbours = max(self._neighbours, configuration.swarm.robots)

    def _on_neighbour(self, robot: int, message: msg.SwarmReport) -> None:
        self._member.on_report(robot, swarm_messages.report_from(message))

    def _on_order(self, message: msg.SwarmOrder) -> None:
        if not self._wind_down.begun:
            self._member.on_order(time.monotonic(), swarm_messages.order_from(message))

    def _on_odometry(self, message: Odometry) -> None:
        now_s = spin.now_s(self._node)
        self._wind_down.on_input()
        if message.header.frame_id != self._frame:
            self._flight.abort(f"the odometry's frame changed to '{message.header.frame_id}'")
            self._frame = message.header.frame_id
            self._place()
        sample = messages.odometry_from(message, now_s)
        if self._simulated:
            now_s = sample.time_s  # `/clock` may arrive a step later than the sample
        command = self._flight.on_odometry(
            now_s, sample.through(self._transform) if self._transform else sample
        )
        if command is not None:
            self._send(message.header, command, now_s)

    def _on_tick(self) -> None:
        member, now_s = self._member, spin.now_s(self._node)
        self._place()
        member.on_wall_tick(time.monotonic())
        if (command := self._flight.on_tick(now_s)) is not None:
            self._send(self._statuses.header(self._frame), command, now_s)
        if self._port is not None:
            self._port.send_request()
        self._statuses.status(self._flight, [self._flight.stop_reason, self._flight.waiting_for])
        if self._wind_down.advance():
            self.exit_status = 0

    def _send(self, header: Header, command: Output, time_s: float) -> None:
        member = self._member
        report = member.report(time_s)
        if self._port is not None:
            report = report._replace(origin_deg=self._port.status.origin_deg)
        # The report goes first: a simulator steps as soon as it has the command.
        self._reports.publish(swarm_messages.report_message(report))
        if self._advisory:
            placed = self._flight.odometry.latest if math.isfinite(report.position_m[0]) else None
            self._advice = advice_for(member.newest, placed, self._advice)
        self._output.send(header, self._advice if self._advisory else command, self._transform)

    def _place(self) -> None:
        """Without an origin of its own, a robot on PX4 is placed by its global position."""
        trouble, configuration = "", self._member.newest
        if self._port is not None and not self._options.origin_m:
            autopilot = self._port.status
            if (
                autopilot.origin_deg
                and configuration is not None
                and configuration.origin is not None
            ):
                own = Origin(*autopilot.origin_deg)
                self._transform = GeodeticTransform(own, configuration.origin, autopilot.ground_m)
            else:
                trouble = "no global position yet, and no origin_m"
                self._flight.abort(trouble)
        self._flight.block(self._refusal or trouble)


def main() -> int:
    return spin.run("swarm_robot", SwarmRobot)


if __name__ == "__main__":
    sys.exit(main())
