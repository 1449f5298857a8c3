"""The least that any rclpy controller does: take odometry, and publish a command."""

import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from vip_msgs.msg import Command

if __name__ == "__main__":
    rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    node = rclpy.create_node("relay")
    commands = node.create_publisher(Command, "command", 1)

    def relay(odometry):
        commands.publish(Command(header=odometry.header, velocity_m_s=odometry.twist.twist.linear))

    node.create_subscription(Odometry, "odom", relay, qos_profile_sensor_data)
    rclpy.spin(node)
