"""A swarm's coordinator node: reports in; the common profile and the orders out."""

from __future__ import annotations

import sys

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from vip_core import precompile
from vip_core.errors import ParameterError
from vip_core.laps.result import LapResult
from vip_core.runs.store import RunStore, Source
from vip_core.settings import RouteOptions, Settings, SwarmSettings
from vip_core.swarm.adviser import SwarmAdviser
from vip_core.swarm.coordinator import Coordinator
from vip_core.swarm.learner import SwarmLearner
from vip_core.swarm.network.coordinator_endpoint import CoordinatorEndpoint
from vip_core.swarm.result import SwarmLapResult
from vip_core.vehicle.model import VehicleModel
from vip_msgs import msg
from vip_ros.components.feedforward import FeedforwardChoice
from vip_ros.components.learning_node import LearningNode
from vip_ros.components.link_diagnostics import LinkDiagnostics
from vip_ros.components.swarm_port import PROGRESS_TOPIC, SwarmPort
from vip_ros.conversions import messages
from vip_ros.options import CoordinatorOptions, RunOptions, robot_name
from vip_ros.runtime import parameters, spin
from vip_ros.runtime.clock import SteadyClock


class SwarmCoordinator(LearningNode):
    def __init__(self, node: Node) -> None:
        self._swarm = swarm = parameters.declare(node, SwarmSettings)
        options = parameters.declare(node, CoordinatorOptions)
        self._coordinator = (SwarmAdviser if options.advisory else Coordinator)(swarm.robots)
        route, steers = parameters.declare(node, RouteOptions), not options.advisory
        if (run := parameters.declare(node, RunOptions)).energy:
            raise ParameterError("a swarm takes no energy function")
        super().__init__(
            node, self._coordinator, run, route, self._make_learner, options.autopilot, steers
        )
        robots = [f"{robot_name(robot)}/" for robot in range(swarm.robots)]
        self._feedforward = FeedforwardChoice(node, robots)
        self._feedforward.open &= steers and not options.autopilot
        self._swarm_laps = node.create_publisher(msg.SwarmLap, "swarm_lap", 100)
        self._clock = SteadyClock(node)
        self._in_lockstep = self._clock.simulated and not options.autopilot
        self._progress = (
            node.create_publisher(Clock, PROGRESS_TOPIC, 1) if self._in_lockstep else None
        )
        endpoint = CoordinatorEndpoint(self._coordinator, shared_clock=self._in_lockstep)
        self._port = SwarmPort(node, node.get_namespace(), endpoint, swarm.robots, self._on_packet)
        self._port.connect(range(swarm.robots), swarm.robots)
        self._links = LinkDiagnostics(node, endpoint)

    def _make_learner(
        self, store: RunStore, settings: Settings, source: Source, prior: VehicleModel | None
    ) -> SwarmLearner:
        return store.swarm_learner(settings, self._swarm, source, prior)

    def _now_s(self) -> float:
        """`/clock` may arrive later than the reports that were sent by it."""
        now_s = self._clock.now_s()
        return max(now_s, self._coordinator.time_s) if self._in_lockstep else now_s

    def _on_packet(self, message: msg.SwarmPacket) -> None:
        self._wind_down.on_input()
        self._port.take(self._now_s(), message)
        self._port.receive(self._now_s)
        self._send()

    def _work(self) -> None:
        self._feedforward.update(self._coordinator.in_flight)
        self._coordinator.block(self._route_trouble)
        self._coordinator.on_tick(self._clock.now_s())
        self._send()
        self._links.report(self._now_s())

    def _send(self) -> None:
        if self._port.send(self._now_s()) and self._progress is not None:
            progress = Clock()
            messages.fill_stamp(progress.clock, max(self._coordinator.time_s, 0.0))
            self._progress.publish(progress)

    def _publish_lap(self, result: LapResult) -> msg.Lap:
        lap = super()._publish_lap(result)
        assert isinstance(result, SwarmLapResult)
        names = ("contact", "robot_distance_m", "wall_distance_m")
        self._swarm_laps.publish(msg.SwarmLap(lap=lap, **{k: getattr(result, k) for k in names}))
        return lap


def main() -> int:
    return spin.run("swarm_coordinator", SwarmCoordinator, precompile.SWARM, lossy=True)


if __name__ == "__main__":
    sys.exit(main())
