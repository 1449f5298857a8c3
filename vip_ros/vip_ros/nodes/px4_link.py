"""The link node: PX4's state to `odom` and `autopilot`; `command` to PX4's setpoints."""

from __future__ import annotations

import math
import sys
import time

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Header, String

from vip_core.geometry.vector import xyz
from vip_core.job.orders import Order
from vip_core.px4.alignment import Alignment
from vip_core.px4.ground import Ground
from vip_core.px4.link import Link, Pose
from vip_core.px4.status import AutopilotStatus
from vip_core.px4.transport import Transport
from vip_core.settings import LinkSettings
from vip_msgs import msg
from vip_ros.components.link_clock import link_clock
from vip_ros.conversions import messages
from vip_ros.options import LinkOptions
from vip_ros.runtime import parameters, spin
from vip_ros.runtime.clock import uses_sim_time
from vip_ros.runtime.diagnostics import ERROR, OK, Diagnostics

_REPORT_PERIOD_S = 0.1  # as a sign of life; a change goes out at once
_OLDEST_S = 2.0  # of a stamp; no live message is so late, and no bag is played so soon
_REAL = "this PX4 is a real one, and a silence of it would stop `/clock`; give use_sim_time:=false"


class Px4Link:
    def __init__(self, node: Node) -> None:
        self.exit_status: int | None = None
        self._node = node
        self._options = options = parameters.declare(node, LinkOptions)
        settings = parameters.declare(node, LinkSettings)
        self._clock = link_clock(node)
        self._link = Link(self._open(options), settings)
        self._alignment = Alignment(settings) if options.external_odom else None
        self._external_ground = Ground()
        self._odometry = Odometry(child_frame_id="base_link")
        self._odometry.header.frame_id = options.frame
        self._reported: tuple[float, float, AutopilotStatus | None] = (0.0, 0.0, None)
        self._interrupted = False
        self._odometries = node.create_publisher(Odometry, "odom", 5)
        self._autopilots = node.create_publisher(msg.Autopilot, "autopilot", 10)
        self._levellings = node.create_publisher(TransformStamped, "levelling", messages.LATCHED)
        self._missions, self._offered = (
            node.create_publisher(String, "mission", messages.LATCHED),
            "",
        )
        self._diagnostics = Diagnostics(node)
        node.create_subscription(msg.Command, "command", self._on_command, 1)
        node.create_subscription(msg.AutopilotRequest, "autopilot_request", self._on_request, 10)
        if options.external_odom:
            node.create_subscription(
                Odometry, options.external_odom, self._on_external, qos_profile_sensor_data
            )
        # DDS delivers as it arrives; MAVLink has to be fetched.
        self._tick_s = 0.02 if options.link == "dds" else 0.005
        self._ticks = spin.every(node, self._tick_s, self._on_tick)
        spin.every(node, _REPORT_PERIOD_S, self._on_slow_tick)

    def interrupt(self) -> None:
        """The link stays until the vehicle is at rest and PX4 has it."""
        self._interrupted = True
        self._link.leave(self._clock.now_s())
        if self._link.needed_by_failsafe:
            self._node.get_logger().warning(
                "staying until the vehicle is disarmed or a pilot takes over: PX4 is in failsafe, "
                "and would add the action of COM_OBL_RC_ACT if this link fell silent",
                once=True,
            )

    def close(self) -> None:
        self._link.close(self._clock.now_s())

    def _open(self, options: LinkOptions) -> Transport:
        if options.link == "dds":
            from vip_ros.components.px4_dds import DdsTransport

            return DdsTransport(self._node, options.px4_namespace, self._receive)
        from vip_core.px4.mavlink import MavlinkTransport

        return MavlinkTransport(options.url, options.system_id, self._clock.now_s)

    def _receive(self) -> None:
        link, now_s = self._link, self._clock.now_s()
        poses = link.receive(now_s, time.monotonic())
        self._report(now_s)  # first, so that a reset is known before the jump that it causes
        if poses:
            stamp_s = self._clock.stamp_s(poses[-1].time_s, link.clock.since_boot_s, link.armed)
            if self._alignment is None and math.isfinite(stamp_s):
                self._publish(poses[-1]._replace(time_s=stamp_s))

    def _on_external(self, message: Odometry) -> None:
        if self._alignment is None or self._link.pose is None:
            return
        given, time_s = message.pose.pose, messages.seconds(message.header.stamp)
        position_m, attitude = xyz(given.position), messages.xyzw(given.orientation)
        time_s = time_s or spin.now_s(self._node)
        if pose := self._alignment.pose(time_s, position_m, attitude, self._link.pose):
            frame = message.header.frame_id + ("_level" if self._alignment.levelled else "")
            if self._alignment.levelled and frame != self._odometry.header.frame_id:
                turn = TransformStamped(child_frame_id=message.header.frame_id)
                turn.header.frame_id, rotation = frame, turn.transform.rotation
                rotation.x, rotation.y, rotation.z, rotation.w = self._alignment.levelling
                self._levellings.publish(turn)
            self._odometry.header.frame_id = frame
            self._external_ground.update(self._link.armed, pose.position_m)
            self._publish(pose)

    def _publish(self, pose: Pose) -> None:
        messages.fill_odometry(self._odometry, *pose)
        self._odometries.publish(self._odometry)

    def _is_live(self, header: Header) -> bool:
        """A bag that is being played holds commands too. Stamps are the odometry's, or the time."""
        stamp_s = messages.seconds(header.stamp)
        clocks_s = spin.now_s(self._node), messages.seconds(self._odometry.header.stamp)
        live = not stamp_s or any(abs(stamp_s - each) < _OLDEST_S for each in clocks_s)
        if not live:
            self._node.get_logger().warning(
                "ignoring commands with old stamps; is a bag being played?", throttle_duration_sec=5
            )
        return live

    def _on_command(self, command: msg.Command) -> None:
        if not self._is_live(command.header):
            return
        wanted = [xyz(command.velocity_m_s), xyz(command.acceleration_m_s2)]
        if self._alignment is not None:
            wanted = [self._alignment.to_px4(vector) for vector in wanted]
        self._link.on_command(self._clock.now_s(), *wanted)

    def _on_request(self, message: msg.AutopilotRequest) -> None:
        if self._is_live(message.header):
            self._link.on_request(self._clock.now_s(), message.request)
            self._link.face(message.heading_rad if message.has_heading else math.nan)
            self._link.errands.on_request(
                {
                    each.number: Order(
                        each.command, tuple(each.parameters.tolist()), each.component
                    )
                    for each in message.orders
                },
                message.text,
            )

    def _on_slow_tick(self) -> None:
        # A simulator that is short of processor time would otherwise lose still more to polling.
        self._ticks.timer_period_ns = round(1e9 * self._tick_s * self._clock.slowness)
        self._offer_mission()

    def _offer_mission(self) -> None:
        """It is read only for whoever listens."""
        plan = self._link.errands.plan(wanted=self._missions.get_subscription_count() > 0)
        if plan != self._offered:
            self._offered = plan
            self._missions.publish(String(data=plan))

    def _on_tick(self) -> None:
        real = _REAL if self._link.real and uses_sim_time(self._node) else ""
        self._link.veto(real or (self._alignment.trouble if self._alignment else ""))
        self._receive()
        self._link.on_tick(self._clock.now_s())
        if standing_still := self._clock.standing_still and self._link.pose is not None:
            self._node.get_logger().info(
                "time stands still: the simulator is paused or has ended", throttle_duration_sec=30
            )
        if self._link.may_exit or (self._interrupted and standing_still):
            self.exit_status = 0

    def _report(self, now_s: float) -> None:
        """Also by the wall clock, so that a node that starts during a pause hears it."""
        autopilot, (due_s, wall_due_s, before) = self._link.autopilot(now_s), self._reported
        if self._alignment is not None:
            # These are of PX4's position, which is not the one flown on.
            autopilot = autopilot._replace(
                origin_deg=(),
                fence=(),
                home_m=self._external_ground.home_m,
                position_invalid=False,
                position_error_m=0.0,
                ground_m=self._external_ground.up_m,
                ground_measured=self._external_ground.measured,
            )
        if autopilot == before and now_s < due_s and time.monotonic() < wall_due_s:
            return
        self._reported = (now_s + _REPORT_PERIOD_S, time.monotonic() + _REPORT_PERIOD_S, autopilot)
        message = msg.Autopilot(**autopilot._asdict())
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._autopilots.publish(message)
        level = ERROR if autopilot.trouble or autopilot.failsafe else OK
        self._diagnostics.report(level, autopilot.objection or "in control", autopilot._asdict())


def main() -> int:
    return spin.run("px4_link", Px4Link)


if __name__ == "__main__":
    sys.exit(main())
