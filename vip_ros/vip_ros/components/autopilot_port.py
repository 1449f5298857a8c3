"""The VIP node's side of its exchange with the link node."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from vip_core.flight.session import Session
from vip_core.px4.status import Autopilot
from vip_core.px4.supervisor import Supervised
from vip_msgs import msg
from vip_ros.runtime import spin

_SEQUENCES = ("origin_deg", "parameter_names", "parameter_values")


class AutopilotPort:
    """An advisory session only listens. `clock` is that of its ticks, if not the ROS clock."""

    def __init__(
        self, node: Node, session: Session[Any], clock: Callable[[], float] | None = None
    ) -> None:
        self._clock = clock or (lambda: spin.now_s(node))
        self.autopilot = Autopilot()
        self._node, self._session = node, session
        self._requests = node.create_publisher(msg.AutopilotRequest, "autopilot_request", 10)
        node.create_subscription(msg.Autopilot, "autopilot", self._on_autopilot, 10)

    def send_request(self) -> None:
        if isinstance(self._session, Supervised):
            self._requests.publish(msg.AutopilotRequest(request=self._session.request))
            self._log_notices(self._session)

    def _on_autopilot(self, message: msg.Autopilot) -> None:
        fields = {name: getattr(message, name) for name in Autopilot._fields}
        fields |= {name: tuple(fields[name]) for name in _SEQUENCES}
        self.autopilot = Autopilot(**fields)
        if isinstance(self._session, Supervised):
            self._session.on_autopilot(self._clock(), self.autopilot)
            self._log_notices(self._session)

    def _log_notices(self, session: Supervised) -> None:
        for text, warning in session.take_notices():
            if warning:
                self._node.get_logger().warning(f"pre-flight: {text}")
            else:
                self._node.get_logger().info(f"pre-flight: {text}")
