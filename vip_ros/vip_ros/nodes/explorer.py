"""The VIP node for tubes that are flown once: it plans each one's profile from a vehicle model."""

from __future__ import annotations

import sys
from pathlib import Path

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from vip_core import precompile
from vip_core.errors import ParameterError, VipError
from vip_core.flight.flight import Flight
from vip_core.flight.tasks.explore import Explore
from vip_core.geometry.free_line import between_lines
from vip_core.io.models import read_model, read_prior
from vip_core.io.routes.messages import route_from_tube
from vip_core.px4.supervisor import Supervisor
from vip_core.settings import AutopilotSettings, FlightSettings, RouteOptions, Settings
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_core.vehicle.model import VehicleModel
from vip_msgs import msg
from vip_ros.components.autopilot_port import AutopilotPort
from vip_ros.components.outputs import CommandOutput, StatusReports
from vip_ros.conversions import messages
from vip_ros.options import ExplorerOptions
from vip_ros.runtime import parameters, spin
from vip_ros.runtime.clock import SteadyClock
from vip_ros.runtime.wind_down import WindDown

_MOST_POINTS, _MOST_RADII = 2000, 500  # a tube is planned between two control steps


class ExplorerNode:
    def __init__(self, node: Node) -> None:
        self.exit_status: int | None = None
        self._node = node
        options = parameters.declare(node, ExplorerOptions)
        autopilot = parameters.declare(node, AutopilotSettings)
        flight = parameters.declare(node, FlightSettings)
        settings = parameters.declare(node, Settings)
        if flight.advisory or settings.law != "guarded":
            raise ParameterError("the explorer is never advisory, and takes only the guarded law")
        model = _model(options, settings)
        task = Explore(settings, model, options.takeoff_height_m, bool(options.prior))
        supervisor = Supervisor(autopilot, accept_heights=True) if autopilot.autopilot else None
        self._flight = Flight(flight, task, supervisor)
        self._clock = clock = SteadyClock(node)
        self._port = AutopilotPort(node, self._flight, clock.now_s) if supervisor else None
        self._output, self._statuses = CommandOutput(node, advisory=False), StatusReports(node)
        self._profiles = node.create_publisher(msg.SpeedProfile, "speed_profile", messages.LATCHED)
        self._lines = node.create_publisher(msg.SpeedProfile, "line", messages.LATCHED)
        self._frame = ""
        self._wind_down = WindDown(node, self._flight)
        node.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        # Two, because a stop may be followed at once by a new tube.
        node.create_subscription(msg.Tube, "tube", self._on_tube, 2)
        spin.every(node, spin.TICK_S, self._on_tick)
        self._flight.start(1)

    def interrupt(self) -> None:
        self._wind_down.begin()

    def close(self) -> None:
        """Nothing is held."""

    def _on_odometry(self, message: Odometry) -> None:
        self._wind_down.on_input()
        if message.header.frame_id != self._frame:
            self._flight.abort(f"the odometry's frame changed to '{message.header.frame_id}'")
            self._frame = message.header.frame_id
        command = self._flight.on_odometry(self._clock.now_s(), self._clock.sample(message))
        if command is not None:
            self._output.send(message.header, command, None)

    def _on_tube(self, tube: msg.Tube) -> None:
        flight = self._flight
        if not tube.points:
            flight.task.refuse(flight, "")
            return
        try:
            if tube.header.frame_id.lstrip("/") not in ("", self._frame.lstrip("/")):
                raise VipError(f"it is in frame '{tube.header.frame_id}', not '{self._frame}'")
            if len(tube.points) > _MOST_POINTS:
                raise VipError(f"it has more than {_MOST_POINTS} points")
            data = route_from_tube(tube)
            data.require_shorter(_MOST_RADII)
            taken = flight.task.offer(flight, data.route(RouteOptions()))
        except Exception as error:  # whatever it is, the vehicle is still flying
            flight.task.refuse(flight, f"tube refused: {error}")
            return
        if taken and (lap := flight.task.lap) and (profile := flight.task.profile):
            header, speed_m_s = self._statuses.header(self._frame), profile.speed_m_s
            centre_m_s = between_lines(speed_m_s, lap.line, None)
            self._profiles.publish(messages.profile_message(header, lap.centre, centre_m_s, 0))
            line = lap.line.as_tube() if lap.line else lap.centre
            self._lines.publish(messages.profile_message(header, line, speed_m_s, 0))

    def _on_tick(self) -> None:
        flight = self._flight
        flight.block(self._clock.trouble if flight.odometry.latest else "", placed=True)
        if (command := flight.on_tick(self._clock.now_s())) is not None:
            self._output.send(self._statuses.header(self._frame), command, None)
        if self._port is not None:
            self._port.send_request()
        idle = not (flight.in_flight or self._wind_down.begun)
        problems = [flight.stop_reason, flight.task.refusal, flight.waiting_for if idle else ""]
        self._statuses.status(flight, [*problems, *flight.notes])
        if self._wind_down.advance():
            self.exit_status = 0


def _model(options: ExplorerOptions, settings: Settings) -> VehicleModel | None:
    name = options.model
    if options.prior and name:
        raise ParameterError("give the explorer `model` or `prior`, not both")
    if options.prior:
        return read_prior(Path(options.prior).expanduser())
    if not name and settings.learn_in_flight:
        return None
    if name.startswith("sim:") and name[4:] in AIRFRAMES:
        return model_of(AIRFRAMES[name[4:]])
    if not name:
        raise ParameterError(
            "without `learn_in_flight`, the explorer needs `prior`, or `model`: a file that "
            "`vip fit` made for this vehicle"
        )
    return read_model(Path(name).expanduser())


def main() -> int:
    return spin.run("explorer", ExplorerNode, precompile.EXPLORER)


if __name__ == "__main__":
    sys.exit(main())
