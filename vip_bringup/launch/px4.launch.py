"""The VIP node flies PX4, in SITL or for real. `--show-args` lists the arguments."""

from launch import LaunchDescription
from vip_bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("px4")
