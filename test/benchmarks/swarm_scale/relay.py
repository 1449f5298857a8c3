"""The least that any rclpy node of a swarm does, at the same rates: `relay.py ROBOT PEER...`.

It answers each odometry with a command, takes packets, and at every other sample sends one to each
node that it has heard of late. It is told its peers beforehand, so it discovers nothing in flight.
"""

import os
import sys
import time
from itertools import count

import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from benchmarks.swarm_scale.players import BEST_EFFORT, inbox_of
from vip_msgs.msg import Command, SwarmPacket
from vip_ros.runtime.transport import udp_only

if __name__ == "__main__":
    os.environ.update(udp_only(os.environ, rclpy.get_rmw_implementation_identifier(), lossy=True))
    rclpy.init()
    (robot, *peers), heard, samples = map(int, sys.argv[1:]), {}, count()
    node = rclpy.create_node("relay", namespace=f"robot{robot}")
    commands = node.create_publisher(Command, "command", 1)
    publishers = {k: node.create_publisher(SwarmPacket, inbox_of(k), BEST_EFFORT) for k in peers}

    def take(message):
        heard[message.sender] = time.monotonic(), message

    def relay(odometry):
        commands.publish(Command(header=odometry.header, velocity_m_s=odometry.twist.twist.linear))
        for sender, (heard_s, message) in heard.items() if next(samples) % 2 else ():
            if time.monotonic() - heard_s < 0.2:
                publishers[sender].publish(message)

    node.create_subscription(SwarmPacket, inbox_of(robot), take, BEST_EFFORT)
    node.create_subscription(Odometry, "odom", relay, qos_profile_sensor_data)
    print("ready", flush=True)
    rclpy.spin(node)
