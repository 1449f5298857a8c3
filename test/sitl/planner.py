"""`python -m sitl.planner RATE`: publish the next 20 m of a course, or with 0 all of it once."""

import sys

import rclpy
from nav_msgs.msg import Odometry, Path
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data

from support.following import COURSES, Window
from support.ros_vehicle import path
from vip_core.geometry.vector import xyz
from vip_ros.conversions.messages import LATCHED

COURSE_M = COURSES["corners"]


def main(rate_hz):
    rclpy.init()
    node = rclpy.create_node("planner", parameter_overrides=[Parameter("use_sim_time", value=True)])
    paths, heard, window = node.create_publisher(Path, "path", LATCHED), [], Window(COURSE_M)
    node.create_subscription(Odometry, "odom", heard.append, qos_profile_sensor_data)

    def replan():
        if heard:
            paths.publish(path(window(xyz(heard[-1].pose.pose.position))))
            heard.clear()

    if rate_hz:
        node.create_timer(1 / rate_hz, replan)
    else:
        paths.publish(path(COURSE_M))
    rclpy.spin(node)


if __name__ == "__main__":
    main(float(sys.argv[1]))
