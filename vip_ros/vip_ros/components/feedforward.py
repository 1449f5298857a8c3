"""Turn the acceleration off for a vehicle that flies `cmd_vel`, which carries none."""

from __future__ import annotations

from collections.abc import Sequence

from rclpy.node import Node
from rclpy.parameter import Parameter

from vip_ros.runtime import parameters

_FEEDFORWARD = "acceleration_feedforward"
_ONLOOKERS = ("rosbag2_recorder", "_ros2cli", "rviz", "rqt", "plotjuggler", "foxglove")


class FeedforwardChoice:
    """It goes by who takes the commands, under each of `prefixes`, unless the user has chosen."""

    def __init__(self, node: Node, prefixes: Sequence[str] = ("",)) -> None:
        self._node, self._prefixes = node, prefixes
        self.open = _FEEDFORWARD not in parameters.given(node)

    def update(self, has_set_off: bool) -> None:
        """The choice is made once the vehicles are listening, and stands from when they fly."""
        if not self.open:
            return
        taken = [(self._taken(f"{p}command"), self._taken(f"{p}cmd_vel")) for p in self._prefixes]
        if (False, True) in taken:
            self._node.get_logger().info("only cmd_vel is taken, so no acceleration is counted on")
            self.set(False)
            self.open = False
        elif has_set_off and all(command for command, _ in taken):
            self.open = False

    def set(self, on: bool) -> None:
        self._node.set_parameters([Parameter(_FEEDFORWARD, value=on)])

    def _taken(self, topic: str) -> bool:
        found = self._node.get_subscriptions_info_by_topic(self._node.resolve_topic_name(topic))
        return any(not each.node_name.startswith(_ONLOOKERS) for each in found)
