"""Take a job's orders to PX4, and bring back its answers. Either may be lost."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from vip_core.job.orders import AUTOPILOT, IN_PROGRESS, NOT_NOW, UNANSWERED, Order
from vip_core.px4.transport import Answer

_RETRY_S = 0.25  # the camera trigger looks for orders twenty times a second
_PATIENCE_S = 2.0
_LONGEST_WORK_S = 15.0  # of a gripper, which says that it has begun


@dataclass
class _Delivery:
    number: int
    order: Order
    until_s: float
    due_s: float = -math.inf
    result: int = UNANSWERED


class Courier:
    """An answer names only its command, so one order at a time is out with PX4, and one with
    the cameras. A camera that is not there then does not hold up PX4's trigger."""

    def __init__(self) -> None:
        self.results: dict[int, int] = {}  # by number, of the orders that are still asked for
        self._orders: Mapping[int, Order] = {}
        self._out: dict[bool, _Delivery] = {}  # by whether it is for a camera

    def ask_for(self, orders: Mapping[int, Order]) -> None:
        self._orders = orders
        self.results = {n: result for n, result in self.results.items() if n in orders}
        self._out = {key: out for key, out in self._out.items() if out.number in orders}

    def take(self, now_s: float, answer: Answer) -> None:
        out = self._out.get(answer.from_camera)
        if out is None or out.order.command != answer.command:
            return
        if answer.result == IN_PROGRESS:
            out.until_s = out.due_s = now_s + _LONGEST_WORK_S
        elif answer.result == NOT_NOW:  # such as a photo too soon after the last
            out.result = NOT_NOW
        else:
            self.results[self._out.pop(answer.from_camera).number] = answer.result

    def due(self, now_s: float) -> Iterator[Order]:
        for key, out in list(self._out.items()):
            if now_s >= out.until_s:
                self.results[self._out.pop(key).number] = out.result
        for number, order in self._orders.items():
            if number not in self.results:
                new = _Delivery(number, order, now_s + _PATIENCE_S)
                self._out.setdefault(order.component != AUTOPILOT, new)
        for out in self._out.values():
            if now_s >= out.due_s:
                out.due_s = now_s + _RETRY_S
                yield out.order
