"""The VIP node's side of its exchange with the link node."""

from __future__ import annotations

from rclpy.node import Node

from vip_core.flight.autopilot import Autopilot
from vip_core.flight.supervisor import Supervisor
from vip_msgs import msg
from vip_ros import spin


class AutopilotPort:
    def __init__(self, node: Node, supervisor: Supervisor) -> None:
        self._node, self._supervisor = node, supervisor
        self._requests = node.create_publisher(msg.AutopilotRequest, "autopilot_request", 10)
        node.create_subscription(msg.Autopilot, "autopilot", self._on_autopilot, 10)

    def send_request(self) -> None:
        self._requests.publish(msg.AutopilotRequest(request=self._supervisor.request))

    def _on_autopilot(self, message: msg.Autopilot) -> None:
        autopilot = Autopilot(*(getattr(message, name) for name in Autopilot._fields))
        self._supervisor.on_autopilot(spin.now_s(self._node), autopilot)
