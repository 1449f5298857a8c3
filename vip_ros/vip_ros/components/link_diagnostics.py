"""A line on `/diagnostics` for each of a swarm node's links."""

from __future__ import annotations

import time

from rclpy.node import Node

from vip_core.swarm.network.endpoint import Endpoint
from vip_core.swarm.network.links import name_of
from vip_core.swarm.protocol import SILENCE_S
from vip_ros.runtime.diagnostics import ERROR, OK, WARN, Diagnostics, Line

_PERIOD_S = 1.0
_POOR_LOSS = 0.2  # from about here, robots begin to brake for reports that they have missed


class LinkDiagnostics:
    def __init__(self, node: Node, endpoint: Endpoint) -> None:
        self._diagnostics, self._endpoint, self._due_s = Diagnostics(node), endpoint, 0.0

    def report(self, now_s: float) -> None:
        if time.monotonic() < self._due_s:
            return
        self._due_s, lines = time.monotonic() + _PERIOD_S, {}
        for sender, meter in self._endpoint.meters().items():
            loss, age_s = meter.loss, meter.age_s(now_s)
            level = ERROR if age_s > SILENCE_S else WARN if loss > _POOR_LOSS else OK
            text = f"silent for {age_s:.1f} s" if level == ERROR else f"{loss:.0%} lost"
            values = {"loss": round(loss, 3), "age_s": round(age_s, 3)}
            lines[f": link from {name_of(sender)}"] = Line(level, text, values)
        if lines:
            self._diagnostics.publish(lines)
