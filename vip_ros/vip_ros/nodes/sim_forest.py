"""The node that simulates a vehicle with a lidar in a random forest."""

from __future__ import annotations

import math
import sys
from array import array

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField

from vip_core import precompile
from vip_core.settings import SensorSettings, SimulationOptions
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.forest import random_forest
from vip_core.sim.vehicle import Vehicle
from vip_msgs.msg import Status
from vip_ros.components.simulator import Simulated, Simulator
from vip_ros.conversions import messages
from vip_ros.options import ForestOptions, SimClockOptions
from vip_ros.runtime import parameters, spin

_SCAN_PERIOD_S = 0.1  # 10 Hz, as is usual for a lidar
_MOST_LEAD_S = 0.15  # over the planner: more runs quicker, but makes its tubes seem late


class SimForest(Simulator):
    def __init__(self, node: Node) -> None:
        simulation = parameters.declare(node, SimulationOptions)
        options = parameters.declare(node, ForestOptions)
        clock = parameters.declare(node, SimClockOptions)
        self._sensor = parameters.declare(node, SensorSettings)
        self._forest = random_forest(options.forest, simulation.seed, options.trees)
        self._rng, self._scanned_s = np.random.default_rng(simulation.seed), 0.0
        self._clouds = node.create_publisher(PointCloud2, "cloud", 1)
        airframe = AIRFRAMES[simulation.vehicle]
        vehicle = Vehicle(airframe, self._forest.start_m, simulation.seed, 1 / clock.rate_hz)
        super().__init__(node, clock, [Simulated(vehicle)])
        node.create_subscription(Status, "planner_status", self._on_planner, 1)

    def _on_planner(self, status: Status) -> None:
        self._allow(messages.seconds(status.header.stamp) + _SCAN_PERIOD_S + _MOST_LEAD_S)

    def _step(self) -> None:
        super()._step()
        (flying,), sensor = self._vehicles, self._sensor
        if flying.vehicle.time_s - self._scanned_s > _SCAN_PERIOD_S - 1e-6:
            self._scanned_s, at_m = flying.vehicle.time_s, flying.vehicle.body.position_m
            view_rad = math.radians(sensor.view_down_deg), math.radians(sensor.view_up_deg)
            hits_m = self._forest.scan(at_m, sensor.sensor_range_m, view_rad, self._rng)
            cloud = PointCloud2(header=flying.odometry.header, height=1, width=len(hits_m))
            cloud.fields = [
                PointField(name=axis, offset=4 * index, datatype=PointField.FLOAT32, count=1)
                for index, axis in enumerate("xyz")
            ]
            cloud.point_step, cloud.row_step = 12, 12 * len(hits_m)
            cloud.data = array("B", hits_m.astype("<f4").tobytes())
            self._clouds.publish(cloud)


def main() -> int:
    return spin.run("sim_forest", SimForest, precompile.SIMULATION, clouds=True)


if __name__ == "__main__":
    sys.exit(main())
