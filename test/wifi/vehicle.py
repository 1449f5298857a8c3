"""One simulated vehicle that waits for nobody: `vehicle.py SEED X Y Z AHEAD_S --ros-args ...`.

It prints its true position at each step, stamped by a clock that is `AHEAD_S` behind its own.
"""

import sys
import time

import rclpy
from nav_msgs.msg import Odometry

from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.vehicle import Vehicle
from vip_msgs.msg import Command
from vip_ros.components.simulator import Simulated
from vip_ros.conversions.messages import fill_stamp
from vip_ros.runtime import spin

STEP_S = 0.02


class WallClockVehicle:
    exit_status = None

    def __init__(self, node):
        seed, *start_m, self._ahead_s = map(float, rclpy.utilities.remove_ros_args()[1:])
        self._simulated = Simulated(Vehicle(AIRFRAMES["px4"], start_m, int(seed), STEP_S))
        self._simulated.step()  # which loads the compiled code
        self._odometries = node.create_publisher(Odometry, "odom", 5)
        node.create_subscription(Command, "command", self._on_command, 1)
        self._began_s = time.time() - self._simulated.vehicle.time_s
        spin.every(node, STEP_S, self._on_timer)

    def interrupt(self):
        self.exit_status = 0

    def close(self):
        """Nothing is held."""

    def _on_command(self, command):
        self._simulated.command = command
        self._simulated.commanded_s = self._simulated.vehicle.time_s

    def _on_timer(self):
        simulated, vehicle = self._simulated, self._simulated.vehicle
        while self._began_s + vehicle.time_s + 0.5 * STEP_S < time.time():
            simulated.step()
        fill_stamp(simulated.odometry.header.stamp, self._began_s + vehicle.time_s)
        self._odometries.publish(simulated.odometry)
        print(self._began_s + vehicle.time_s - self._ahead_s, *vehicle.body.position_m, flush=True)


if __name__ == "__main__":
    sys.exit(spin.run("vehicle", WallClockVehicle))
