"""Plays a recording to a real node, over DDS and on the wall clock: `players.py ROLE FILE`.

The role is `vehicle` or `swarm`. Each line of input is a time on the monotonic clock at which to
begin, and is answered with a line once all has been played.
"""

import pickle
import sys
import time
from array import array
from pathlib import Path

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from vip_core.swarm.network import packets
from vip_core.swarm.network.links import COORDINATOR
from vip_msgs.msg import Command, SwarmPacket
from vip_ros.conversions.messages import fill_stamp

BEST_EFFORT = QoSProfile(depth=25, reliability=ReliabilityPolicy.BEST_EFFORT)
ODOMETRY_STEP_S = 0.02


def inbox_of(number):
    return "/swarm_inbox" if number == COORDINATOR else f"/robot{number}/swarm_inbox"


def participant(name):
    (context := rclpy.Context()).init(args=[], initialize_logging=False)
    return rclpy.create_node(name, context=context, enable_rosout=False)


def sleep_until(time_s):
    time.sleep(max(time_s - time.monotonic(), 0.0))


class Vehicle:
    def __init__(self, recording):
        self._motion, self._node = recording.motion, participant("vehicle")
        space = f"/robot{recording.robot}"
        self._odometries = self._node.create_publisher(Odometry, f"{space}/odom", 5)
        self._node.create_subscription(Command, f"{space}/command", lambda _: None, 1)

    def play(self, began_s):
        message, (times_s, *columns) = Odometry(), self._motion.T
        message.pose.pose.orientation.w = 1.0
        at, going = message.pose.pose.position, message.twist.twist.linear
        for time_s in np.arange(0, times_s[-1], ODOMETRY_STEP_S):
            row = [float(np.interp(time_s, times_s, column)) for column in columns]
            at.x, at.y, at.z, going.x, going.y, going.z = row
            fill_stamp(message.header.stamp, began_s + time_s)
            sleep_until(began_s + time_s)
            self._odometries.publish(message)
        return ""


class Swarm:
    """A DDS participant for each other node, so that the robot has them all to discover."""

    def __init__(self, recording):
        self._recording, self._nodes, self._publishers = recording, [], {}
        senders = {packet.sender for _, packet in recording.packets}
        for number in (*range(recording.robots), COORDINATOR):
            if number != recording.robot:
                self._nodes.append(node := participant(f"node{number + 1}"))
                self._inbox = node.create_subscription(
                    SwarmPacket, inbox_of(number), lambda _: None, BEST_EFFORT
                )
            if number in senders:
                topic = inbox_of(recording.robot)
                self._publishers[number] = node.create_publisher(SwarmPacket, topic, BEST_EFFORT)

    def play(self, began_s):
        """Returns the share of the robot's reports in which it was flying freely."""
        asked, flying = None, []
        for time_s, packet in self._recording.packets:
            sleep_until(began_s + time_s)
            now_s = time.monotonic() - began_s + self._recording.coordinator_ahead_s
            for reader in self._reports():
                report, request = reader.report()
                asked = reader.header.process, request.asked_s, now_s
                flying += [not (report.out or report.held_up)] * bool(report.leg)
            data = array("B", _answering(packet.data, asked, now_s))
            message = SwarmPacket(release=packet.release, sender=packet.sender, data=data)
            self._publishers[packet.sender].publish(message)
        return np.mean(flying or [False])

    def _reports(self):
        with self._inbox.handle:
            while taken := self._inbox.handle.take_message(SwarmPacket, False):
                if (reader := packets.Reader(bytes(taken[0].data))).header.kind == packets.REPORT:
                    yield reader


def _answering(data, asked, now_s):
    """A recorded order answered another process, on another clock."""
    reader = packets.Reader(data)
    if reader.header.kind != packets.ORDER or asked is None:
        return data
    (order, reply), (process, asked_s, heard_s) = reader.order(), asked
    header = packets.header_bytes(reader.header._replace(clock=process, sent_s=now_s))
    return header + packets.order_bytes(order, reply._replace(asked_s=asked_s, heard_s=heard_s))


if __name__ == "__main__":
    role, path = sys.argv[1:]
    player = {"vehicle": Vehicle, "swarm": Swarm}[role](pickle.loads(Path(path).read_bytes()))
    print("ready", flush=True)
    for line in sys.stdin:
        print("played", player.play(float(line)), flush=True)
