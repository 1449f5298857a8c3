"""The VIP node as the `explore` graph has it: it follows the planner's tubes."""

from __future__ import annotations

import sys

from rclpy.node import Node

from vip_core import precompile
from vip_core.settings import RouteOptions
from vip_ros.components.follower import Follower
from vip_ros.options import ExplorerOptions, RunOptions
from vip_ros.runtime import parameters, spin


def explorer(node: Node) -> Follower:
    """It takes no `path`, since the lidar's odometry publishes its trail there."""
    known = parameters.declare(node, ExplorerOptions)
    run, route = RunOptions(prior=known.prior), RouteOptions(accept_heights=True)
    return Follower(node, run, route, ("tube",), known.model)


def main() -> int:
    return spin.run("explorer", explorer, precompile.FOLLOW)


if __name__ == "__main__":
    sys.exit(main())
