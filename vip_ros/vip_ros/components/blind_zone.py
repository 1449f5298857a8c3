"""Ask the node that publishes the scans how near a return may be before it drops it."""

from __future__ import annotations

import time
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node

_PARAMETER = "preprocess.blind"  # FAST-LIO2's, in metres
_ANSWER_TIMEOUT_S = 5.0  # for discovery and the answer; a node may have no parameter services


class BlindZone:
    def __init__(self, node: Node, topic: str) -> None:
        self._node, self._topic = node, node.resolve_topic_name(topic)
        self._clients: dict[str, Any] = {}
        self._answers: dict[str, Any] = {}
        self._until_s: float | None = None

    def radius_m(self) -> float | None:
        """Call when a scan has come. None while an answer is awaited, and 0 if there is none."""
        self._until_s = self._until_s or time.monotonic() + _ANSWER_TIMEOUT_S
        waiting = self._ask()
        if waiting and time.monotonic() < self._until_s:
            return None
        answered = (each.result() for each in self._answers.values() if each.done())
        return max((value.double_value for each in answered for value in each.values), default=0.0)

    def _ask(self) -> bool:
        """Whether any publisher has yet to answer."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        names = {f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in publishers}
        # A node's name is discovered later than its publishers, and is not a valid one until then.
        known = {name for name in names if name.startswith("/") and "_UNKNOWN_" not in name}
        for name in known - self._answers.keys():
            if name not in self._clients:
                service = f"{name}/get_parameters"
                self._clients[name] = self._node.create_client(GetParameters, service)
            if self._clients[name].service_is_ready():
                request = GetParameters.Request(names=[_PARAMETER])
                self._answers[name] = self._clients[name].call_async(request)
        return not names or not all(k in self._answers and self._answers[k].done() for k in names)
