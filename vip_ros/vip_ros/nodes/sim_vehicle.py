"""The simulated vehicle node."""

from __future__ import annotations

import sys
from pathlib import Path

from rclpy.node import Node

from vip_core import precompile
from vip_core.geometry.vector import row
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions, SimulationOptions
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.vehicle import Vehicle
from vip_ros.components.simulator import Simulated, Simulator
from vip_ros.options import SimClockOptions, SimVehicleOptions
from vip_ros.runtime import parameters, spin


def simulator(node: Node) -> Simulator:
    simulation = parameters.declare(node, SimulationOptions)
    options = parameters.declare(node, SimVehicleOptions)
    clock = parameters.declare(node, SimClockOptions)
    route_options = parameters.declare(node, RouteOptions)
    start_m = (0.0, 0.0, route_options.altitude_m)
    if options.route:
        data = read_route(Path(options.route).expanduser(), route_options)
        start_m = row(data.route(route_options).points_m, 0)
    vehicle = Vehicle(AIRFRAMES[simulation.vehicle], start_m, simulation.seed, 1 / clock.rate_hz)
    return Simulator(node, clock, [Simulated(vehicle, parked=True)])


def main() -> int:
    return spin.run("sim_vehicle", simulator, precompile.SIMULATION)


if __name__ == "__main__":
    sys.exit(main())
