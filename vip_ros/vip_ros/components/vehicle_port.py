"""One vehicle's side of a node: each odometry sample goes to its flight, and the answer out."""

from __future__ import annotations

from collections.abc import Callable

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from vip_core.flight.flight import AnyFlight
from vip_core.flight.hold import zero_velocity
from vip_core.geometry.frames import FrameTransform
from vip_core.px4.supervisor import Supervisor
from vip_ros.components.autopilot_port import AutopilotPort
from vip_ros.components.feedforward import FeedforwardChoice
from vip_ros.components.outputs import CommandOutput, header_now
from vip_ros.runtime.clock import SteadyClock


class VehiclePort:
    """`on_frame` is called before the first sample in a new frame, and `on_sample` after each."""

    def __init__(
        self,
        node: Node,
        flight: AnyFlight,
        linked: bool,
        on_sample: Callable[[], None],
        on_frame: Callable[[], None] = lambda: None,
    ) -> None:
        self.frame = ""  # the odometry's
        self.transform: FrameTransform | None = None  # from that into the frame that is flown in
        self._node, self._flight = node, flight
        self._on_sample, self._on_frame = on_sample, on_frame
        self._clock = SteadyClock(node)
        self.autopilot = AutopilotPort(node, flight, self._clock.now_s) if linked else None
        self._output = CommandOutput(node, not flight.task.steers)
        self.feedforward = FeedforwardChoice(node)
        self.feedforward.open &= flight.task.steers and not isinstance(flight.autopilot, Supervisor)
        node.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)

    @property
    def trouble(self) -> str:
        return self._clock.trouble if self._flight.odometry.latest else ""

    def on_tick(self) -> None:
        flight = self._flight
        if flight.odometry.latest is not None:
            self.feedforward.update(flight.has_set_off and flight.in_flight)
        if (output := flight.on_tick(self._clock.now_s())) is not None:
            self._output.send(header_now(self._node, self.frame), output, self.transform)
        if self.autopilot is not None:
            self.autopilot.send_request(self.transform)

    def close(self) -> None:
        if self._flight.task.steers and self._flight.in_flight:
            # Only an error ends the node in flight. Its last command must not be flown on.
            self._output.send(header_now(self._node, self.frame), zero_velocity(), None)

    def _on_odometry(self, message: Odometry) -> None:
        now_s = self._clock.now_s()
        if message.header.frame_id != self.frame:
            self._flight.abort(f"the odometry's frame changed to '{message.header.frame_id}'")
            self.frame = message.header.frame_id
            self._on_frame()
        sample = self._clock.sample(message)
        if self.transform is not None:
            sample = sample.through(self.transform)
        if (output := self._flight.on_odometry(now_s, sample)) is not None:
            self._output.answer(message, output, self.transform, self._flight)
        self._on_sample()
