"""A swarm's packets on DDS. Each node has an inbox, so a packet goes only to the node it is for."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile, ReliabilityPolicy

from vip_core.swarm.network.endpoint import Endpoint
from vip_core.swarm.network.links import COORDINATOR
from vip_core.swarm.network.packets import Packet
from vip_msgs.msg import SwarmPacket
from vip_ros.options import robot_name

INBOX_TOPIC = "swarm_inbox"
PROGRESS_TOPIC = "swarm_progress"  # the simulated time up to which the coordinator has got
_DEPTH_PER_SENDER = 25  # a second's reports


class SwarmPort:
    """`namespace` is the coordinator's. Without `on_arrival`, packets wait for `receive`."""

    def __init__(
        self,
        node: Node,
        namespace: str,
        endpoint: Endpoint,
        senders: int,
        on_arrival: Callable[[SwarmPacket], None] | None = None,
    ) -> None:
        self._node, self._namespace, self._endpoint = node, namespace.rstrip("/"), endpoint
        self._depth = _DEPTH_PER_SENDER * (senders + 1)
        group = MutuallyExclusiveCallbackGroup()
        self._inbox = node.create_subscription(
            SwarmPacket,
            self._topic(endpoint.number, INBOX_TOPIC),
            on_arrival or (lambda _: None),
            _best_effort(self._depth),
            callback_group=group,
        )
        if on_arrival is None:
            # The executor leaves a busy group alone. Each of its turns costs several control steps.
            group.beginning_execution(self._inbox)
        # None is ever destroyed: an idle one costs nothing, and every change is told to all nodes.
        self._publishers: dict[int, Publisher] = {}
        self._message = SwarmPacket(sender=endpoint.number)

    def connect(self, receivers: Iterable[int], most: int) -> None:
        """Make at most so many new publishers. Each takes a few milliseconds."""
        for receiver in [each for each in receivers if each not in self._publishers][:most]:
            topic, qos = self._topic(receiver, INBOX_TOPIC), _best_effort(_DEPTH_PER_SENDER)
            self._publishers[receiver] = self._node.create_publisher(SwarmPacket, topic, qos)

    def take(self, now_s: float, message: SwarmPacket) -> None:
        packet = Packet(message.sender, self._endpoint.number, message.release, bytes(message.data))
        self._endpoint.receive(now_s, packet)

    def receive(self, now_s: Callable[[], float]) -> None:
        with self._inbox.handle:
            for _ in range(self._depth):
                if (taken := self._inbox.handle.take_message(SwarmPacket, False)) is None:
                    break
                self.take(now_s(), taken[0])

    def send(self, now_s: float) -> bool:
        """Whether anything was due."""
        message, packets = self._message, self._endpoint.outgoing(now_s)
        for packet in packets:
            if (publisher := self._publishers.get(packet.receiver)) is not None:
                message.release, message.data = packet.release, array("B", packet.data)
                publisher.publish(message)
        return bool(packets)

    def _topic(self, number: int, name: str) -> str:
        below = "" if number == COORDINATOR else f"{robot_name(number)}/"
        return f"{self._namespace}/{below}{name}"


def _best_effort(depth: int) -> QoSProfile:
    """A report that is sent again would come too late, and would hold up the newer ones."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
