"""A vehicle flies to a goal through unknown space. See `--show-args`."""

from launch import LaunchDescription
from vip_bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("explore")
