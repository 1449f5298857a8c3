"""A swarm learns its common profile. `--show-args` lists the arguments."""

from launch import LaunchDescription
from vip_bringup.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("swarm")
