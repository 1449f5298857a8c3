"""What the link does besides flying: parameters, stored lists, orders and texts."""

from __future__ import annotations

import math
from collections.abc import Mapping

from vip_core.geometry.geodesy import Origin
from vip_core.job.orders import GIMBAL_CONTROL, LOOK_AT, SENDER, Order
from vip_core.px4 import stored
from vip_core.px4 import transport as px4
from vip_core.px4.courier import Courier
from vip_core.px4.download import Downloads
from vip_core.px4.parameter_reader import ParameterReader

_TEXT_PERIOD_S = 1.0  # a ground station shows each, and may read it aloud


class Errands:
    def __init__(self, transport: px4.Transport) -> None:
        self.parameters, self.courier = ParameterReader(), Courier()
        self._wants_mission, self._text = False, ""
        self._transport, self._downloads = transport, Downloads()
        self._reader = transport if isinstance(transport, px4.ReadsParameters) else None
        self._keeper = transport if isinstance(transport, px4.KeepsMissions) else None
        self._above_sea_m = math.nan  # of PX4's origin
        self._told = (-math.inf, "")
        self._fence: tuple[object, object, tuple[float, ...]] = (None, None, ())
        self._plan: tuple[object, str] = (None, "")

    @property
    def reading(self) -> str:
        """What a flight has to wait for."""
        if self._reader is not None and self.parameters.reading:
            return "PX4's parameters are being read"
        return "PX4's fence is being read" if self._keeper and self._downloads.reading_fence else ""

    @property
    def fence_unread(self) -> bool:
        return self._downloads.fence.items is None

    def fence(self, origin: Origin | None) -> tuple[float, ...]:
        items = self._downloads.fence.items
        if items is not self._fence[0] or origin != self._fence[1]:
            self._fence = (
                items,
                origin,
                stored.local_fence(items, origin) if items and origin else (),
            )
        return self._fence[2]

    def plan(self, wanted: bool) -> str:
        """The mission and the fence as a QGroundControl plan, once both have been read."""
        self._wants_mission = wanted
        if (lists := self._downloads.plan) is not None and lists != self._plan[0]:
            self._plan = lists, stored.plan_text(*lists)
        return self._plan[1]

    def on_request(self, orders: Mapping[int, Order], text: str) -> None:
        self.courier.ask_for(orders)
        self._text = text

    def take(self, now_s: float, item: px4.Reply) -> None:
        if isinstance(item, px4.Parameter):
            self.parameters.take(item)
        elif isinstance(item, px4.Answer):
            self.courier.take(now_s, item)
        elif isinstance(item, px4.Elevation):
            self._above_sea_m = item.above_sea_m
        else:
            self._downloads.take(now_s, item)

    def advance(self, now_s: float, armed: bool, ground_m: float) -> None:
        """Only while PX4 is heard."""
        for order in self.courier.due(now_s):
            parameters = list(order.parameters)
            if order.command == LOOK_AT:
                parameters[6] += self._above_sea_m + ground_m
            elif order.command == GIMBAL_CONTROL and parameters[0] == SENDER:
                parameters[:2] = map(float, self._transport.sender)  # PX4 would take it for itself
            self._transport.order(order._replace(parameters=tuple(parameters)))
        if self._reader is not None:
            for name in self.parameters.due(now_s):
                self._reader.request_parameter(name)
        if self._keeper is not None:
            # A long mission would crowd out the odometry on a serial link.
            again = not armed or self._downloads.mission.items is None
            self._downloads.advance(now_s, self._keeper, self._wants_mission and again)
            if self._text not in ("", self._told[1]) and now_s - self._told[0] >= _TEXT_PERIOD_S:
                self._told = now_s, self._text
                self._keeper.tell(self._text)
