"""The VIP node's side of its exchange with the link node."""

from __future__ import annotations

import math
from collections.abc import Callable

from rclpy.node import Node

from vip_core.flight.flight import AnyFlight
from vip_core.geometry.frames import FrameTransform
from vip_core.px4.status import AutopilotStatus
from vip_core.px4.supervisor import Supervisor
from vip_msgs import msg
from vip_ros.runtime import spin

_SEQUENCES = (
    "origin_deg",
    "parameter_names",
    "parameter_values",
    "home_m",
    "fence",
    "order_numbers",
    "order_results",
)


class AutopilotPort:
    """Unless the flight has a supervisor, it only listens.

    `clock` is that of the ticks, if not the ROS clock.
    """

    def __init__(
        self, node: Node, flight: AnyFlight, clock: Callable[[], float] | None = None
    ) -> None:
        self._clock = clock or (lambda: spin.now_s(node))
        self.status = AutopilotStatus()
        self._transform: FrameTransform | None = None
        self._node, self._flight = node, flight
        self._supervisor = flight.autopilot if isinstance(flight.autopilot, Supervisor) else None
        self._request = msg.AutopilotRequest()
        self._requests = node.create_publisher(msg.AutopilotRequest, "autopilot_request", 10)
        node.create_subscription(msg.Autopilot, "autopilot", self._on_autopilot, 10)

    def send_request(self, transform: FrameTransform | None = None) -> None:
        """`transform` is the one that takes the odometry into the route's frame."""
        self._transform = transform
        if self._supervisor is not None:
            self._request.request = self._supervisor.request
            self._fill_heading(self._supervisor.heading_rad)
            self._request.text = self._supervisor.text(self._flight)
            self._request.orders = [
                msg.Order(
                    number=number, command=command, parameters=list(parameters), component=component
                )
                for number, (
                    command,
                    parameters,
                    component,
                ) in self._flight.task.outbox.waiting.items()
            ]
            self._requests.publish(self._request)
            self._log_notices(self._supervisor)

    def _fill_heading(self, heading_rad: float) -> None:
        self._request.has_heading = math.isfinite(heading_rad)
        if self._request.has_heading:
            nose = math.cos(heading_rad), math.sin(heading_rad), 0.0
            east, north, _ = self._transform.inner_vector(nose) if self._transform else nose
            self._request.heading_rad = math.atan2(north, east)

    def _on_autopilot(self, message: msg.Autopilot) -> None:
        self._request.header.stamp = message.header.stamp  # the link may have another clock
        fields = {name: getattr(message, name) for name in AutopilotStatus._fields}
        fields |= {name: tuple(fields[name]) for name in _SEQUENCES}
        self.status = AutopilotStatus(**fields)
        if self._supervisor is not None:
            self._supervisor.on_status(self._flight, self._clock(), self.status, self._transform)
            self._log_notices(self._supervisor)

    def _log_notices(self, supervisor: Supervisor) -> None:
        for text, warning in supervisor.take_notices(self._flight):
            if warning:
                self._node.get_logger().warning(f"pre-flight: {text}")
            else:
                self._node.get_logger().info(f"pre-flight: {text}")
