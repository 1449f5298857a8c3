"""A node's line on `/diagnostics`."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_PERIOD_S = 0.9  # under the status's period, so that no report of that is skipped


class Line(NamedTuple):
    level: bytes
    text: str
    values: Mapping[str, object]


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 5)
        self._level, self._due_s = OK, 0.0

    def report(self, level: bytes, text: str, values: Mapping[str, object]) -> None:
        """Published about once a second, or at once if the level has changed."""
        if level == self._level and time.monotonic() < self._due_s:
            return
        self._level, self._due_s = level, time.monotonic() + _PERIOD_S
        self.publish({"": Line(level, text, values)})

    def publish(self, lines: Mapping[str, Line]) -> None:
        """Each is named by the node's name followed by its key."""
        statuses = [
            DiagnosticStatus(
                level=line.level,
                name=self._node.get_fully_qualified_name() + suffix,
                message=line.text,
                hardware_id=self._node.get_namespace(),
                values=[KeyValue(key=key, value=str(value)) for key, value in line.values.items()],
            )
            for suffix, line in lines.items()
        ]
        message = DiagnosticArray(status=statuses)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
