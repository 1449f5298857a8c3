"""A swarm's coordinator node: reports in; the common profile and the orders out."""

from __future__ import annotations

import sys
from dataclasses import asdict
from functools import partial

from rclpy.node import Node

from vip_core.geometry.route import Route
from vip_core.io.store import RunStore, Source
from vip_core.laps.result import LapResult
from vip_core.settings import Settings, SwarmSettings
from vip_core.swarm.adviser import SwarmAdviser
from vip_core.swarm.coordinator import Coordinator
from vip_core.swarm.learner import SwarmLearner
from vip_core.swarm.protocol import Configuration, Order
from vip_core.swarm.result import SwarmLapResult
from vip_core.vehicle.model import VehicleModel
from vip_msgs import msg
from vip_ros.components.learning_node import LearningNode
from vip_ros.conversions import swarm_messages
from vip_ros.conversions.messages import LATCHED
from vip_ros.conversions.swarm_messages import (
    ALL_RECENT,
    CONFIGURATION_TOPIC,
    ORDER_TOPIC,
    REPORT_TOPIC,
)
from vip_ros.options import CoordinatorOptions, robot_name
from vip_ros.runtime import parameters, spin

_ORDER_PERIOD_S = 0.1  # an order is also the coordinator's sign of life


class SwarmCoordinator(LearningNode):
    def __init__(self, node: Node) -> None:
        self._swarm = swarm = parameters.declare(node, SwarmSettings)
        options = parameters.declare(node, CoordinatorOptions)
        self._coordinator = (SwarmAdviser if options.advisory else Coordinator)(swarm.robots)
        super().__init__(
            node, self._coordinator, self._make_learner, options.autopilot, not options.advisory
        )
        self._configurations = node.create_publisher(
            msg.SwarmBriefing, CONFIGURATION_TOPIC, LATCHED
        )
        self._orders = node.create_publisher(msg.SwarmOrder, ORDER_TOPIC, 1)
        self._swarm_laps = node.create_publisher(msg.SwarmLap, "swarm_lap", 100)
        self._configured: Configuration | None = None
        self._ordered: tuple[Order, float] = (Order(), 0.0)
        for robot in range(swarm.robots):
            topic, callback = f"{robot_name(robot)}/{REPORT_TOPIC}", partial(self._on_report, robot)
            node.create_subscription(msg.SwarmReport, topic, callback, ALL_RECENT)

    def _make_learner(
        self,
        route: Route,
        settings: Settings,
        store: RunStore | None,
        source: Source,
        prior: VehicleModel | None,
    ) -> SwarmLearner:
        if store is None:
            return SwarmLearner(route, prior=prior, **asdict(settings), **asdict(self._swarm))
        return store.swarm_learner(settings, self._swarm, source, prior)

    def _on_report(self, robot: int, message: msg.SwarmReport) -> None:
        session, (order, ordered_s) = self._coordinator, self._ordered
        self._wind_down.on_input()
        session.on_report(robot, swarm_messages.report_from(message))
        if session.order != order or session.time_s - ordered_s > _ORDER_PERIOD_S:
            self._send_order()

    def _work(self) -> None:
        session = self._coordinator
        session.block(self._route_trouble)
        session.on_tick(spin.now_s(self._node))
        if session.configuration is not None and session.configuration is not self._configured:
            self._configured, header = session.configuration, self._reports.header(self._frame)
            self._configurations.publish(
                swarm_messages.configuration_message(header, session.configuration)
            )
        self._send_order()

    def _send_order(self) -> None:
        self._ordered = (self._coordinator.order, self._coordinator.time_s)
        self._orders.publish(swarm_messages.order_message(*self._ordered))

    def _publish_lap(self, result: LapResult) -> msg.Lap:
        lap = super()._publish_lap(result)
        assert isinstance(result, SwarmLapResult)
        names = ("contact", "robot_distance_m", "wall_distance_m")
        self._swarm_laps.publish(msg.SwarmLap(lap=lap, **{k: getattr(result, k) for k in names}))
        return lap


def main() -> int:
    return spin.run("swarm_coordinator", SwarmCoordinator)


if __name__ == "__main__":
    sys.exit(main())
