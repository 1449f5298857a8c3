"""The node that simulates all the vehicles of a swarm."""

from __future__ import annotations

import sys
from pathlib import Path

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from vip_core import precompile
from vip_core.errors import ParameterError
from vip_core.geometry.vector import ZERO
from vip_core.io.routes import read_route
from vip_core.parameters import coordinates
from vip_core.settings import RouteOptions, SimulationOptions, SwarmSettings
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.vehicle import Vehicle
from vip_core.swarm.formation import Formation
from vip_ros.components.simulator import Simulated, Simulator
from vip_ros.components.swarm_port import PROGRESS_TOPIC
from vip_ros.conversions import messages
from vip_ros.options import SimClockOptions, SimSwarmOptions, per_robot, robot_name
from vip_ros.runtime import parameters, spin

_MOST_LEAD_S = 0.4  # over the coordinator: more runs quicker, but makes its orders seem late


class SimSwarm(Simulator):
    def __init__(self, node: Node) -> None:
        simulation = parameters.declare(node, SimulationOptions)
        options = parameters.declare(node, SimSwarmOptions)
        clock = parameters.declare(node, SimClockOptions)
        route_options = parameters.declare(node, RouteOptions)
        swarm = parameters.declare(node, SwarmSettings)
        if options.origins:
            texts = per_robot("origins", options.origins, swarm.robots)
            starts_m = origins_m = [coordinates("origins", text) for text in texts]
        elif options.route:
            route = read_route(Path(options.route).expanduser(), route_options).route(route_options)
            starts_m = Formation(route, swarm).start_grid().tolist()
            origins_m = [ZERO] * swarm.robots
        else:
            raise ParameterError("a simulated swarm needs a route file or origins to start from")
        airframe, step_s, vehicles = AIRFRAMES[simulation.vehicle], 1 / clock.rate_hz, []
        for robot, (start_m, origin_m) in enumerate(zip(starts_m, origins_m, strict=True)):
            vehicle = Vehicle(airframe, start_m, simulation.seed * swarm.robots + robot, step_s)
            vehicles.append(Simulated(vehicle, f"{robot_name(robot)}/", origin_m))
        super().__init__(node, clock, vehicles)
        node.create_subscription(Clock, PROGRESS_TOPIC, self._on_progress, 1)

    def _on_progress(self, progress: Clock) -> None:
        if heard_s := messages.seconds(progress.clock):
            self._allow(heard_s + _MOST_LEAD_S)


def main() -> int:
    return spin.run("sim_swarm", SimSwarm, precompile.SWARM)


if __name__ == "__main__":
    sys.exit(main())
