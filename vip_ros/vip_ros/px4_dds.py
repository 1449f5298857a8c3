"""PX4 over uXRCE-DDS, with the px4_msgs of the user's workspace."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from vip_core.errors import VipError
from vip_core.geometry.frames import rotated
from vip_core.geometry.geodesy import Origin
from vip_core.px4 import versions
from vip_core.px4.transport import Estimate, Mode, Order, Report, Setpoint
from vip_ros import spin

_ARMED, _HOLD, _OFFBOARD = 2, 4, 14
_WORLD_FRAMES, _BODY_FRD = (1, 2), 3
_UNSET = [math.nan] * 3


class DdsTransport:
    """Outgoing stamps are 0, which PX4 replaces on arrival: that works with any clock."""

    def __init__(self, node: Node, px4_namespace: str, on_arrival: Callable[[], None]) -> None:
        try:
            from px4_msgs import msg
        except ImportError:
            raise VipError(
                "px4_msgs is not installed: build the branch that matches the firmware "
                "(release/1.NN) in the workspace, or use link:=mavlink"
            ) from None
        self._node, self._msg, self._on_arrival = node, msg, on_arrival
        self._prefix = f"/{px4_namespace.strip('/')}/".replace("//", "/") if px4_namespace else ""
        self._items: list[Report] = []
        self._heard_s: dict[str, float] = {}
        self._status: Any = None
        self._landed: bool | None = None
        self._explained = (-math.inf, "")
        self._subscribe(msg.VehicleStatus, "vehicle_status", self._on_status)
        self._subscribe(msg.VehicleOdometry, "vehicle_odometry", self._on_odometry)
        if hasattr(msg, "VehicleLandDetected"):  # bridged from 1.16
            topic = self._topic(msg.VehicleLandDetected, "out/vehicle_land_detected")
            node.create_subscription(
                msg.VehicleLandDetected, topic, self._on_land, qos_profile_sensor_data
            )
        self._origins: Any = None
        self._origin_resets: int | None = None
        self._resets = 0
        spin.every(node, 0.5, self._watch_origin)
        self._modes = self._publisher(msg.OffboardControlMode, "offboard_control_mode")
        self._setpoints = self._publisher(msg.TrajectorySetpoint, "trajectory_setpoint")
        self._orders = self._publisher(msg.VehicleCommand, "vehicle_command")
        self._velocity_mode = msg.OffboardControlMode(velocity=True)
        # A position left at zero would be flown to, whatever the flags say.
        self._setpoint = msg.TrajectorySetpoint(position=_UNSET, jerk=_UNSET, yawspeed=math.nan)

    def receive(self) -> list[Report]:
        items, self._items = self._items, []
        return items

    def stream(self, setpoint: Setpoint, offboard: bool) -> None:
        """Over DDS a setpoint acts in every mode, so outside offboard only the keep-alive goes."""
        if offboard:
            self._setpoint.velocity[:] = setpoint.velocity_ned_m_s
            self._setpoint.acceleration[:] = setpoint.acceleration_ned_m_s2
            self._setpoint.yaw = setpoint.yaw_ned_rad
            self._setpoints.publish(self._setpoint)
        self._modes.publish(self._velocity_mode)

    def order(self, order: Order) -> None:
        message = self._msg.VehicleCommand(command=order.command, from_external=True)
        message.param1, message.param2, message.param3 = order.parameters
        message.target_system, message.target_component = self._status.system_id, 1
        message.source_system, message.source_component = self._status.system_id, 191
        self._orders.publish(message)

    def explain_silence(self) -> str:
        now_s = spin.now_s(self._node)
        if abs(now_s - self._explained[0]) > 2.0:  # reading the graph is slow
            topics = [name for name, _ in self._node.get_topic_names_and_types()]
            published = [t for t in topics if "/fmu/out/" in t and self._node.count_publishers(t)]
            silent = min(self._heard_s, key=self._heard_s.__getitem__)
            self._explained = (now_s, versions.explain_silence(silent, published))
        return self._explained[1]

    def close(self) -> None:
        """The node owns everything."""

    def _topic(self, kind: type, name: str) -> str:
        return str(
            self._node.resolve_topic_name(f"{self._prefix}fmu/{versions.topic_name(name, kind)}")
        )

    def _publisher(self, kind: type, name: str) -> Any:
        return self._node.create_publisher(kind, self._topic(kind, f"in/{name}"), 1)

    def _subscribe(self, kind: type, name: str, read: Callable[[Any], Report]) -> None:
        topic = self._topic(kind, f"out/{name}")
        self._heard_s[topic] = -math.inf

        def on_message(message: Any) -> None:
            self._heard_s[topic] = spin.now_s(self._node)
            self._items.append(read(message))
            self._on_arrival()

        # PX4 publishes best-effort; a reliable subscription would hear nothing.
        self._node.create_subscription(kind, topic, on_message, qos_profile_sensor_data)

    def _watch_origin(self) -> None:
        """It comes at 100 Hz but changes only with a reset, so it is listened to only then."""
        if self._origin_resets != self._resets and self._origins is None:
            kind = self._msg.VehicleLocalPosition
            topic = self._topic(kind, "out/vehicle_local_position")
            self._origins = self._node.create_subscription(
                kind, topic, self._on_origin, qos_profile_sensor_data
            )
        elif self._origin_resets == self._resets and self._origins is not None:
            self._node.destroy_subscription(self._origins)
            self._origins = None

    def _on_origin(self, message: Any) -> None:
        if message.xy_global:
            self._origin_resets = self._resets
            self._items.append(Origin(message.ref_lat, message.ref_lon))

    def _on_land(self, message: Any) -> None:
        self._landed = message.landed

    def _on_status(self, status: Any) -> Mode:
        self._status, armed = status, status.arming_state == _ARMED
        airborne = status.takeoff_time > 0 if self._landed is None else not self._landed
        state = status.nav_state
        return Mode(armed, armed and airborne, state == _OFFBOARD, state == _HOLD, status.failsafe)

    def _on_odometry(self, message: Any) -> Estimate:
        self._resets = message.reset_counter
        w, x, y, z = message.q.tolist()
        position_m, velocity_m_s = (
            tuple(message.position.tolist()),
            tuple(message.velocity.tolist()),
        )
        if message.velocity_frame == _BODY_FRD:
            velocity_m_s = rotated((x, y, z, w), velocity_m_s)
        known = message.velocity_frame in (*_WORLD_FRAMES, _BODY_FRD)
        if not known or message.pose_frame not in _WORLD_FRAMES:
            position_m = tuple(_UNSET)
        time_s = (message.timestamp_sample or message.timestamp) / 1e6
        return Estimate(time_s, position_m, velocity_m_s, (w, x, y, z), message.reset_counter)
