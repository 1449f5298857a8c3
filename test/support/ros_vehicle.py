"""A vehicle and its planner on the probe node. It owns `/clock`, and steps once it is answered."""

import time

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry, Path
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation

from vip_core.geometry.vector import xyz
from vip_msgs.msg import Command
from vip_ros.conversions.messages import fill, fill_odometry, fill_stamp

_PATIENCE_S = 0.5  # for an answer, which a node that is still starting never gives


def path(points, frame="odom", stamps_s=None):
    message = Path()
    message.header.frame_id = frame
    for index, point in enumerate(points):
        message.poses.append(pose := PoseStamped())
        fill(pose.pose.position, map(float, point))
        if stamps_s is not None:
            fill_stamp(pose.header.stamp, stamps_s[index])
    return message


class RosVehicle:
    """It flies `command`, or `cmd_vel` with its yaw rate and in the frame that that names."""

    def __init__(self, world, plant, topic="command"):
        self.plant, self.yaw_rad, self.time_s = plant, 2.0, 0.0
        self.planner = lambda: None  # called before each sample
        self.samples, self.frames = [], set()
        self._odometry, self._sent_s = Odometry(child_frame_id="base_link"), 0.0
        self._odometry.header.frame_id = "odom"
        self._odometries = world.node.create_publisher(Odometry, "odom", 5)
        self._clocks = world.node.create_publisher(Clock, "/clock", 1)
        self.paths = world.node.create_publisher(Path, "path", 1)
        kind = Command if topic == "command" else TwistStamped
        world.node.create_subscription(kind, topic, self._on_command, 1)
        world.node.create_timer(0.05, self._on_timer)

    @property
    def position_m(self):
        return self.samples[-1][1] if self.samples else np.full(3, np.nan)

    def _on_timer(self):
        if time.monotonic() - self._sent_s > _PATIENCE_S:
            self._step(np.zeros(3), None)

    def _on_command(self, message):
        # Until a node has heard odometry, its zero commands have no frame and answer nothing.
        if message.header.stamp != self._odometry.header.stamp or not message.header.frame_id:
            return
        self.frames.add(message.header.frame_id)
        if isinstance(message, Command):
            self._step(
                np.array(xyz(message.velocity_m_s)), np.array(xyz(message.acceleration_m_s2))
            )
            return
        turn_rad = self.yaw_rad * (message.header.frame_id == "base_link")
        self.yaw_rad += 0.02 * message.twist.angular.z
        self._step(Rotation.from_rotvec((0, 0, turn_rad)).apply(xyz(message.twist.linear)), None)

    def _step(self, *command):
        self.plant.advance(*command)
        ((self.time_s, position_m, velocity_m_s),) = self.plant.odometry()
        self.samples.append(
            (self.time_s, np.array(position_m), np.array(velocity_m_s), self.yaw_rad)
        )
        attitude = Rotation.from_rotvec((0, 0, self.yaw_rad)).as_quat().tolist()
        motion = (tuple(map(float, each)) for each in (position_m, velocity_m_s))
        fill_odometry(self._odometry, self.time_s, *motion, attitude)
        self.planner()
        self._clocks.publish(Clock(clock=self._odometry.header.stamp))
        self._odometries.publish(self._odometry)
        self._sent_s = time.monotonic()

    def replan(self, window, rate_hz, stamped=False):
        due_s = self.time_s

        def planner():
            nonlocal due_s
            if self.time_s >= due_s:
                due_s += 1 / rate_hz
                points_m = window(self.position_m)
                stamps_s = self.time_s + 0.1 * np.arange(len(points_m)) if stamped else None
                self.paths.publish(path(points_m, stamps_s=stamps_s))

        self.planner = planner
