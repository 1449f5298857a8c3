"""The `path` and `tube` topics, as their publishers really use them."""

from __future__ import annotations

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from rclpy.serialization import deserialize_message

from vip_core.errors import RouteError
from vip_core.flight.trails import TrailFilter
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.messages import route_from_tube, route_in_one_frame
from vip_msgs.msg import Tube
from vip_ros.conversions import messages
from vip_ros.runtime import spin

_KINDS = {"path": Path, "tube": Tube}
_AT_ONCE_BYTES = 20_000  # 250 poses, which are decoded within a control step
_LATCHED_PERIOD_S = 0.5


@dataclass(frozen=True, eq=False)
class Heard:
    frame: str = ""
    stamps_s: tuple[float, ...] = ()
    route: RouteData | None = None
    trouble: str = ""  # why there is no route

    @classmethod
    def of(cls, serialized: bytes, kind: Any) -> Heard:
        try:
            message = deserialize_message(serialized, kind)
            route = (route_in_one_frame if kind is Path else route_from_tube)(message)
        except Exception as error:  # whatever it is, the vehicle may be flying
            return cls(trouble=str(error) if isinstance(error, RouteError) else repr(error))
        poses = getattr(message, "poses", ())
        stamps_s = tuple(messages.seconds(pose.header.stamp) for pose in poses)
        return cls(messages.frame_of(message), stamps_s, route)

    def data(self) -> RouteData:
        if self.route is None:
            raise RouteError(self.trouble)
        return self.route


class PathInput:
    """`take` hands over the newest message that is no estimator's trail."""

    def __init__(
        self, node: Node, topics: tuple[str, ...] = tuple(_KINDS), most_bytes: float = math.inf
    ) -> None:
        self._node, self._unlatched, self._most_bytes = node, set(topics), most_bytes
        self._trails: TrailFilter[Heard] = TrailFilter()
        self._decoder = ThreadPoolExecutor(1)
        self._decoding: list[Future[Heard]] = []
        for topic in topics:
            # Two, so that an estimator's trail on the same topic cannot displace a route.
            self._subscribe(topic, 2)
        spin.every(node, _LATCHED_PERIOD_S, self._hear_latched_publishers)

    def take(self) -> Heard | None:
        """Call often."""
        while self._decoding and self._decoding[0].done():
            if not (job := self._decoding.pop(0)).cancelled():
                self._offer(job.result())
        return self._trails.take(time.monotonic())

    def _subscribe(self, topic: str, qos: Any) -> None:
        kind = _KINDS[topic]
        self._node.create_subscription(kind, topic, partial(self._on_bytes, kind), qos, raw=True)

    def _hear_latched_publishers(self) -> None:
        """Only a latched subscription gets an old message, but it cannot hear plain publishers."""
        for topic in list(self._unlatched):
            found = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic))
            if any(p.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in found):
                self._subscribe(topic, messages.LATCHED)
                self._unlatched.remove(topic)

    def _on_bytes(self, kind: Any, serialized: bytes) -> None:
        """A path of some thousand poses takes longer to decode than a command may be late."""
        if len(serialized) > self._most_bytes:
            self._offer(Heard(trouble=f"the message is over {self._most_bytes / 1e6:g} MB"))
        elif len(serialized) <= _AT_ONCE_BYTES and not self._decoding:
            self._offer(Heard.of(serialized, kind))
        else:
            for job in self._decoding[:-1]:
                job.cancel()  # they come faster than they can be read
            self._decoding.append(self._decoder.submit(Heard.of, serialized, kind))

    def _offer(self, heard: Heard) -> None:
        if self._trails.offer(time.monotonic(), heard, heard.stamps_s, spin.now_s(self._node)):
            self._node.get_logger().warning(
                "ignoring a `path` that keeps growing: it is an estimator's trail, not a route"
            )
