"""The simulated vehicle node. It owns `/clock`, and steps once its last odometry is answered."""

from __future__ import annotations

import math
import sys
import time
from pathlib import Path

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from vip_core.geometry.frames import yaw_quaternion
from vip_core.geometry.vector import ZERO
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions, SimulationOptions
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.vehicle import Vehicle
from vip_msgs.msg import Command
from vip_ros import messages, parameters, spin
from vip_ros.options import SimVehicleOptions

_PATIENCE_S = 2.0  # of wall time, for a controller that has been keeping up
_COMMAND_TIMEOUT_S = 0.3


class SimVehicle:
    def __init__(self, node: Node) -> None:
        self.exit_status: int | None = None
        simulation = parameters.declare(node, SimulationOptions)
        self._options = options = parameters.declare(node, SimVehicleOptions)
        start_m = ZERO
        if options.route:
            start_m = read_route(Path(options.route).expanduser()).route(RouteOptions()).points_m[0]
        start_m = (start_m[0], start_m[1], start_m[2] + options.altitude_m)
        airframe = AIRFRAMES[simulation.vehicle]
        self._vehicle = Vehicle(airframe, start_m, simulation.seed, 1 / options.rate_hz)
        self._command, self._commanded_s = Command(), 0.0
        self._odometry, self._clock = Odometry(child_frame_id="base_link"), Clock()
        self._odometry.header.frame_id = options.frame
        self._yaw_rad = 0.0
        self._stepped_s = 0.0
        self._answered = False
        self._odometries = node.create_publisher(Odometry, "odom", 5)
        self._clocks = node.create_publisher(Clock, "/clock", 1)
        node.create_subscription(Command, "command", self._on_command, 1)
        self._step()
        spin.every(node, self._vehicle.step_s / min(options.time_factor, 1.0), self._on_timer)

    def interrupt(self) -> None:
        self.exit_status = 0

    def close(self) -> None:
        """Nothing is held."""

    def _on_command(self, command: Command) -> None:
        self._command, self._commanded_s = command, self._vehicle.time_s
        if command.header.stamp == self._odometry.header.stamp:
            self._answered = True
            due_s = self._stepped_s + self._vehicle.step_s / self._options.time_factor
            time.sleep(max(due_s - time.monotonic(), 0.0))
            self._step()

    def _on_timer(self) -> None:
        """With nobody answering, time passes at its own pace."""
        if not self._answered or time.monotonic() - self._stepped_s > _PATIENCE_S:
            self._answered = False
            self._step()

    def _step(self) -> None:
        vehicle, command = self._vehicle, self._command
        self._stepped_s = time.monotonic()
        wanted = (messages.xyz(command.velocity_m_s), messages.xyz(command.acceleration_m_s2))
        fresh = vehicle.time_s - self._commanded_s < _COMMAND_TIMEOUT_S
        vehicle.advance(
            *(wanted if fresh and math.isfinite(sum(sum(wanted, ()))) else (ZERO, ZERO))
        )
        position_m, velocity_m_s = vehicle.odometry()
        if math.hypot(*velocity_m_s[:2]) > 0.5:
            self._yaw_rad = math.atan2(velocity_m_s[1], velocity_m_s[0])
        attitude = yaw_quaternion(self._yaw_rad)
        messages.fill_odometry(self._odometry, vehicle.time_s, position_m, velocity_m_s, attitude)
        self._clock.clock = self._odometry.header.stamp
        self._clocks.publish(self._clock)
        self._odometries.publish(self._odometry)


def main() -> int:
    return spin.run("sim_vehicle", SimVehicle)


if __name__ == "__main__":
    sys.exit(main())
