"""Everything that the VIP node publishes."""

from __future__ import annotations

import math
import time
from typing import Any

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header

from vip_core.flight.flight import AnyFlight
from vip_core.flight.session import Session
from vip_core.flight.states import STOPPED
from vip_core.flight.tasks.follow import ENDED, NO_PATH
from vip_core.flight.tasks.task import Advice
from vip_core.flight.twist import yaw_rate_rad_s
from vip_core.flight.wind_down import INTERRUPTED
from vip_core.geometry.frames import FrameTransform, QuaternionXyzw, inverse, rotated
from vip_core.geometry.vector import ZERO
from vip_core.laps.lap import Command
from vip_core.laps.result import LapResult
from vip_core.learning.base import BaseLearner
from vip_core.settings import TwistSettings
from vip_msgs import msg
from vip_ros.conversions import messages
from vip_ros.conversions.messages import LATCHED
from vip_ros.runtime import parameters
from vip_ros.runtime.diagnostics import ERROR, OK, WARN, Diagnostics

_STATUS_PERIOD_S = 1.0


def header_now(node: Node, frame: str) -> Header:
    return Header(stamp=node.get_clock().now().to_msg(), frame_id=frame)


class CommandOutput:
    """Commands, or advice: an advisory node does not even offer the command topics."""

    def __init__(self, node: Node, advisory: bool) -> None:
        settings = parameters.declare(node, TwistSettings)
        self._in_body, self._turns = settings.command_frame == "body", settings.yaw != "fixed"
        if advisory:
            self._advice = node.create_publisher(msg.SpeedAdvice, "speed_advice", 1)
        else:
            self._commands = node.create_publisher(msg.Command, "command", 1)
            self._twists = node.create_publisher(TwistStamped, "cmd_vel", 1)
        # Building a message costs more than a control step, so these are reused.
        self._command, self._twist = msg.Command(), TwistStamped()
        self._attitude: QuaternionXyzw = (0.0, 0.0, 0.0, 1.0)
        self._child_frame, self._yaw_rad_s = "", 0.0

    def answer(
        self,
        odometry: Odometry,
        output: Command | Advice,
        transform: FrameTransform | None,
        flight: AnyFlight,
    ) -> None:
        """`send`, for the output that this sample has just been given."""
        self._child_frame, self._yaw_rad_s = odometry.child_frame_id, 0.0
        if (at := flight.odometry.latest) is not None:
            self._attitude = messages.xyzw(odometry.pose.pose.orientation)
            if self._turns and flight.in_flight:
                velocity_m_s = (
                    transform.inner_vector(at.velocity_m_s) if transform else at.velocity_m_s
                )
                self._yaw_rad_s = yaw_rate_rad_s(self._attitude, velocity_m_s)
        self.send(odometry.header, output, transform)

    def send(
        self, header: Header, output: Command | Advice, transform: FrameTransform | None
    ) -> None:
        if isinstance(output, Advice):
            self._advice.publish(msg.SpeedAdvice(header=header, **output._asdict()))
            return
        velocity: Any = output.velocity_m_s.tolist()
        feedforward = output.acceleration_m_s2
        acceleration: Any = (0.0, 0.0, 0.0) if feedforward is None else feedforward.tolist()
        if transform is not None:
            velocity = transform.inner_vector(velocity)
            acceleration = transform.inner_vector(acceleration)
        self._command.header = header
        messages.fill(self._command.velocity_m_s, velocity)
        messages.fill(self._command.acceleration_m_s2, acceleration)
        self._commands.publish(self._command)

        twist, turning = self._twist, (0.0, 0.0, self._yaw_rad_s * any(velocity))
        twist.header.stamp, twist.header.frame_id = header.stamp, header.frame_id
        if self._in_body:
            twist.header.frame_id = self._child_frame
            velocity, turning = (
                rotated(inverse(self._attitude), each) for each in (velocity, turning)
            )
            if not math.isfinite(sum(velocity)):  # the odometry has no orientation
                velocity = turning = ZERO
        messages.fill(twist.twist.linear, velocity)
        messages.fill(twist.twist.angular, turning)
        self._twists.publish(twist)


class StatusReports:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._statuses = node.create_publisher(msg.Status, "status", LATCHED)
        self._diagnostics = Diagnostics(node)
        self._status: dict[str, Any] = {}
        self._status_due_s = 0.0

    def status(self, session: Session[Any], problems: list[str]) -> None:
        """Published on every change, and once a second as a sign of life."""
        learner = session.worker.learner if session.worker else None
        text = "; ".join(dict.fromkeys(filter(None, problems)))
        status = {
            "state": session.reported_state,
            "message": text,
            "laps_flown": learner.laps if learner else 0,
            "laps_left": session.laps_left,
            "frozen": bool(learner and learner.frozen),
            "converged": bool(learner and learner.converged),
            **session.job_progress._asdict(),
        }
        came_to_rest = session.reported_state == STOPPED != self._status.get("state")
        if text and (came_to_rest or text != self._status.get("message")):
            if not session.stop_reason and text.startswith((session.waiting_for or NO_PATH, ENDED)):
                self._node.get_logger().info(f"waiting: {text}")
            elif text == INTERRUPTED:  # also how a graph ends its other nodes
                self._node.get_logger().info(f"{session.reported_state}: the node is shutting down")
            else:
                self._node.get_logger().warning(f"{session.reported_state}: {text}")
        if status != self._status or time.monotonic() >= self._status_due_s:
            self._status, self._status_due_s = status, time.monotonic() + _STATUS_PERIOD_S
            self._statuses.publish(msg.Status(header=header_now(self._node, ""), **status))
            level = ERROR if session.stop_reason else WARN if text else OK
            self._diagnostics.report(level, text or session.reported_state, status)


class Reports(StatusReports):
    """Laps and the profile as well."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._profiles = node.create_publisher(msg.SpeedProfile, "speed_profile", LATCHED)
        self._lines = node.create_publisher(msg.SpeedProfile, "line", LATCHED)
        self._laps = node.create_publisher(msg.Lap, "lap", 100)

    def profile(self, frame: str, learner: BaseLearner) -> None:
        """Each topic's speeds are safe along its own points, so they owe nothing to a prior."""
        header, learned, laps = header_now(self._node, frame), learner.learned, learner.laps
        centre_m_s = learner.plan().speed_m_s
        on_line = on_centre = messages.profile_message(header, learner.route, centre_m_s, laps)
        if learned.line is not None:
            on_line = messages.profile_message(
                header, learned.line.as_tube(), learned.speed_m_s, laps
            )
        self._profiles.publish(on_centre)
        self._lines.publish(on_line)

    def lap(self, frame: str, result: LapResult) -> msg.Lap:
        self._node.get_logger().info(result.line())
        message = messages.lap_message(header_now(self._node, frame), result)
        self._laps.publish(message)
        return message
