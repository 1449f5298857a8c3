"""How a node that flies ends after Ctrl-C."""

from __future__ import annotations

import time
from typing import Any

from rclpy.node import Node

from vip_core.flight import wind_down
from vip_core.flight.session import Session
from vip_ros.runtime.clock import Standstill

INTERRUPTED = wind_down.INTERRUPTED


class WindDown(wind_down.WindDown):
    def __init__(self, node: Node, session: Session[Any]) -> None:
        super().__init__(session, time.monotonic)
        self._standstill = Standstill(node)

    def advance(self) -> bool:
        """While a simulator stands still, no hand-over can end, and none can time out."""
        done = super().advance()
        return done or (self.begun and self._standstill.lasts() and self._session.quiet)
