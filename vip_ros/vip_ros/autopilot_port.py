"""The VIP node's side of its exchange with the link node."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node

from vip_core.flight.autopilot import Autopilot
from vip_core.flight.session import Session
from vip_core.flight.supervisor import Supervised
from vip_msgs import msg
from vip_ros import spin


class AutopilotPort:
    """An advisory session only listens."""

    def __init__(self, node: Node, session: Session[Any]) -> None:
        self.autopilot = Autopilot()
        self._node, self._session = node, session
        self._requests = node.create_publisher(msg.AutopilotRequest, "autopilot_request", 10)
        node.create_subscription(msg.Autopilot, "autopilot", self._on_autopilot, 10)

    def send_request(self) -> None:
        if isinstance(self._session, Supervised):
            self._requests.publish(msg.AutopilotRequest(request=self._session.request))

    def _on_autopilot(self, message: msg.Autopilot) -> None:
        autopilot = Autopilot(*(getattr(message, name) for name in Autopilot._fields))
        self.autopilot = autopilot._replace(origin_deg=tuple(message.origin_deg))
        if isinstance(self._session, Supervised):
            self._session.on_autopilot(spin.now_s(self._node), self.autopilot)
