"""The VIP node: odometry in, one core call, command out."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data

from vip_core import precompile
from vip_core.flight.flight import Flight
from vip_core.flight.hold import zero_velocity
from vip_core.flight.states import Cause
from vip_core.flight.tasks.advise import Advise
from vip_core.flight.tasks.job import JobTask
from vip_core.flight.tasks.laps import Laps
from vip_core.io.run import Run, is_run
from vip_core.io.store import RunStore
from vip_core.px4.supervisor import Supervisor
from vip_core.settings import AutopilotSettings, FlightSettings, RouteOptions
from vip_ros.components.autopilot_port import AutopilotPort
from vip_ros.components.frames import FrameLookup
from vip_ros.components.learning_node import LearningNode
from vip_ros.components.outputs import CommandOutput
from vip_ros.runtime import parameters, spin
from vip_ros.runtime.clock import SteadyClock

_FEEDFORWARD = "acceleration_feedforward"


class Vip(LearningNode):
    _session: Flight[Any]

    def __init__(self, node: Node) -> None:
        flight = parameters.declare(node, FlightSettings)
        autopilot = parameters.declare(node, AutopilotSettings)
        route = parameters.declare(node, RouteOptions)
        supervised = autopilot.autopilot and not flight.advisory
        supervisor = Supervisor(autopilot, route.accept_heights) if supervised else None
        task = Advise() if flight.advisory else JobTask() if supervised else Laps()
        session = Flight(flight, task, supervisor)
        super().__init__(
            node, session, route, RunStore.learner, supervised, not flight.advisory, supervised
        )
        self._clock = clock = SteadyClock(node)
        self._port = AutopilotPort(node, session, clock.now_s) if autopilot.autopilot else None
        self._frames = FrameLookup(node, flight.transform_timeout_s)
        self._output = CommandOutput(node, flight.advisory)
        node.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        self._chooses_command = not (supervised or flight.advisory)
        self._chooses_command &= _FEEDFORWARD not in parameters.given(node)
        if (
            self._chooses_command
            and self._run.out
            and is_run(out := Path(self._run.out).expanduser())
        ):
            self._set_feedforward(Run(out).settings.acceleration_feedforward)

    def close(self) -> None:
        if self._session.task.steers and self._session.in_flight:
            # Only an error ends the node in flight. Its last command must not be flown on.
            self._output.send(self._reports.header(self._odometry_frame), zero_velocity(), None)
        super().close()

    def _on_odometry(self, message: Odometry) -> None:
        now_s = self._clock.now_s()
        self._wind_down.on_input()
        if message.header.frame_id != self._odometry_frame:
            self._session.abort(f"the odometry's frame changed to '{message.header.frame_id}'")
            self._odometry_frame = message.header.frame_id
            self._look_up_frames()
        sample, transform = self._clock.sample(message), self._frames.transform
        if transform is not None:
            sample = sample.through(transform)
        if (output := self._session.on_odometry(now_s, sample)) is not None:
            self._output.send(message.header, output, transform)

    def _work(self) -> None:
        session = self._session
        self._look_up_frames()
        self._choose_command()
        if (output := session.on_tick(self._clock.now_s())) is not None:
            self._output.send(
                self._reports.header(self._odometry_frame), output, self._frames.transform
            )
        if self._port is not None:
            self._port.send_request(self._frames.transform)

    def _choose_command(self) -> None:
        """Once the vehicle is there, and until it sets off. `cmd_vel` carries no acceleration."""
        session = self._session
        if not self._chooses_command or session.odometry.latest is None:
            return
        if velocity_only := self._output.velocity_only:
            self._node.get_logger().info("only cmd_vel is taken, so no acceleration is counted on")
            self._set_feedforward(False)
        self._chooses_command = not (velocity_only or session.has_set_off)

    def _set_feedforward(self, on: bool) -> None:
        self._node.set_parameters([Parameter(_FEEDFORWARD, value=on)])

    def _look_up_frames(self) -> None:
        session = self._session
        origin = session.worker.learner.route.origin if session.worker else None
        if origin is not None and self._port is not None:
            self._frames.update_geodetic(origin, self._port.status)
        else:
            self._frames.update(self._switch.frame, self._odometry_frame)
        if trouble := self._frames.trouble:
            session.abort(trouble, Cause.INPUT)
        timeless = self._clock.trouble if session.odometry.latest else ""
        reason = trouble or timeless or self._frames.outdated or self._route_trouble
        session.block(reason, placed=not trouble)


def main() -> int:
    return spin.run("vip", Vip, precompile.FLIGHT)


if __name__ == "__main__":
    sys.exit(main())
