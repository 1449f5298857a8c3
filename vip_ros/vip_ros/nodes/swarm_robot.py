"""The node of one robot of a swarm: its odometry and its neighbours in, its command out.

It runs in `robotN`, directly below the coordinator's namespace.
"""

from __future__ import annotations

import math
import sys
import time

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from vip_core import precompile
from vip_core.flight.flight import Flight
from vip_core.flight.tasks.task import Advice, Output
from vip_core.flight.wind_down import WindDown
from vip_core.geometry.frames import FrameTransform, Transform
from vip_core.geometry.geodesy import GeodeticTransform, Origin
from vip_core.parameters import coordinates
from vip_core.px4.supervisor import Supervisor
from vip_core.settings import AutopilotSettings, FlightSettings, MemberSettings
from vip_core.swarm.adviser import advice_for
from vip_core.swarm.member import Member
from vip_core.swarm.network.robot_endpoint import RobotEndpoint
from vip_core.swarm.protocol import MOST_NEIGHBOURS
from vip_ros.components.autopilot_port import AutopilotPort
from vip_ros.components.link_diagnostics import LinkDiagnostics
from vip_ros.components.outputs import CommandOutput, StatusReports, header_now
from vip_ros.components.swarm_port import SwarmPort
from vip_ros.runtime import parameters, spin
from vip_ros.runtime.clock import Standstill, SteadyClock


class SwarmRobot:
    def __init__(self, node: Node) -> None:
        self.exit_status: int | None = None
        self._node = node
        self._clock = clock = SteadyClock(node)
        self._options = options = parameters.declare(node, MemberSettings)
        flight = parameters.declare(node, FlightSettings)
        autopilot = parameters.declare(node, AutopilotSettings)
        supervised = autopilot.autopilot and not flight.advisory
        supervisor = Supervisor(autopilot, options.accept_heights) if supervised else None
        self._member, self._advisory = Member(options), flight.advisory
        self._flight = Flight(flight, self._member, supervisor)
        self._port = AutopilotPort(node, self._flight, clock.now_s) if autopilot.autopilot else None
        self._transform: FrameTransform | None = None
        if options.origin_m:
            self._transform = Transform((0, 0, 0, 1), coordinates("origin_m", options.origin_m))
        self._output, self._statuses = CommandOutput(node, flight.advisory), StatusReports(node)
        self._advice, self._frame, self._sampled_s = Advice(math.nan, 0.0), "", -math.inf
        self._wind_down = WindDown(self._flight, time.monotonic, Standstill(node).lasts)
        # Without an autopilot between them, a simulator stamps every robot's samples alike.
        self._in_lockstep = clock.simulated and not autopilot.autopilot
        self._endpoint = RobotEndpoint(self._flight, shared_clock=self._in_lockstep)
        namespace = node.get_namespace().rpartition("/")[0]
        self._swarm = SwarmPort(node, namespace, self._endpoint, MOST_NEIGHBOURS)
        self._links = LinkDiagnostics(node, self._endpoint)
        node.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        spin.every(node, spin.TICK_S, self._on_tick)

    def interrupt(self) -> None:
        self._wind_down.begin()

    def close(self) -> None:
        """Nothing is held."""

    def _now_s(self) -> float:
        """`/clock` may arrive a step later than the sample."""
        now_s = self._clock.now_s()
        return max(now_s, self._sampled_s) if self._in_lockstep else now_s

    def _on_odometry(self, message: Odometry) -> None:
        self._wind_down.on_input()
        if message.header.frame_id != self._frame:
            self._flight.abort(f"the odometry's frame changed to '{message.header.frame_id}'")
            self._frame = message.header.frame_id
            self._place()
        sample = self._clock.sample(message)
        now_s = self._sampled_s = sample.time_s if self._in_lockstep else self._clock.now_s()
        self._swarm.receive(self._now_s)
        command = self._flight.on_odometry(
            now_s, sample.through(self._transform) if self._transform else sample
        )
        # The report goes first: a simulator steps as soon as it has the command.
        self._swarm.send(now_s)
        if command is not None:
            self._output.answer(message, self._outgoing(command), self._transform, self._flight)

    def _on_tick(self) -> None:
        flight = self._flight
        self._swarm.receive(self._now_s)
        self._place()
        self._member.on_tick(flight, now_s := self._now_s())
        if (command := flight.on_tick(now_s)) is not None:
            header = header_now(self._node, self._frame)
            self._output.send(header, self._outgoing(command), self._transform)
        if self._port is not None:
            self._port.send_request(self._transform)
            self._endpoint.report_origin(self._port.status.origin_deg)
        if flight.odometry.latest is None:  # else each sample is reported while it is new
            self._swarm.send(now_s)
        self._swarm.connect(self._endpoint.likely_receivers, 1)
        self._statuses.status(flight, [flight.stop_reason, flight.waiting_for, *flight.notes])
        self._links.report(now_s)
        if self._wind_down.advance():
            self.exit_status = 0

    def _outgoing(self, command: Output) -> Output:
        if self._advisory:
            placed = None if self._flight.blocked_by else self._flight.odometry.latest
            self._advice = advice_for(self._member.newest, placed, self._advice)
        return self._advice if self._advisory else command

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
        timeless = self._clock.trouble if self._flight.odometry.latest else ""
        self._flight.block(self._endpoint.objection or trouble or timeless)


def main() -> int:
    return spin.run("swarm_robot", SwarmRobot, precompile.SWARM, lossy=True)


if __name__ == "__main__":
    sys.exit(main())
