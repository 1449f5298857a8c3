"""PX4 over uXRCE-DDS, with the px4_msgs of the user's workspace."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from vip_core.errors import VipError
from vip_core.geometry.frames import rotated
from vip_core.geometry.geodesy import Origin
from vip_core.job.orders import AUTOPILOT, Order
from vip_core.px4 import versions
from vip_core.px4.complaints import by_flags
from vip_core.px4.transport import (
    Answer,
    Battery,
    Complaints,
    Elevation,
    Estimate,
    Heading,
    Identity,
    Mode,
    Setpoint,
    Telemetry,
    Validity,
    VehicleCommand,
)
from vip_ros.runtime import spin

_ARMED, _HOLD, _OFFBOARD, _ROTARY_WING = 2, 4, 14, 1
_WORLD_FRAMES, _BODY_FRD = (1, 2), 3
_COMPUTER = 191  # MAVLink's component
_MAVLINK_TIMESYNC = 1  # with a ground station, which the same topic reports
_UNSET = [math.nan] * 3
_WATCH_PERIOD_S = 0.5  # of the check whether `vehicle_local_position` is still needed
_FINAL_WATCHES = 3  # for a moment after take-off, PX4 may still report its last flight's heading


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
        self._items: list[Telemetry] = []
        self._heard_s: dict[str, float] = {}
        self._status: Any = None
        self._landed: bool | None = None
        self._airborne = self._left_offboard = self._heading_final = False
        self._final_watches = 0
        self._explained = (-math.inf, "")
        self._status_topic = self._topic(msg.VehicleStatus, "out/vehicle_status")
        # First, so that an offset is read before the stamps that came with it.
        self._listen("TimesyncStatus", "timesync_status", self._on_timesync)
        self._subscribe(msg.VehicleStatus, "vehicle_status", self._on_status)
        self._subscribe(msg.VehicleOdometry, "vehicle_odometry", self._on_odometry)
        self._listen("VehicleLandDetected", "vehicle_land_detected", self._on_land)  # from 1.16
        self._listen("VehicleControlMode", "vehicle_control_mode", self._on_control_mode)
        self._listen("FailsafeFlags", "failsafe_flags", self._on_failsafe_flags)
        self._listen("VehicleCommandAck", "vehicle_command_ack", self._on_answer)  # from 1.15
        self._listen("BatteryStatus", "battery_status", self._on_battery)
        self._listen("EstimatorStatusFlags", "estimator_status_flags", self._on_estimator)  # 1.15
        self._steers_by_compass, self._to_boot_time_us = True, 0
        self._origins: Any = None
        self._origin_resets: int | None = None
        self._resets = 0
        spin.every(node, _WATCH_PERIOD_S, self._watch_origin)
        self._modes = self._publisher(msg.OffboardControlMode, "offboard_control_mode")
        self._setpoints = self._publisher(msg.TrajectorySetpoint, "trajectory_setpoint")
        self._vehicle_commands = self._publisher(msg.VehicleCommand, "vehicle_command", 5)
        self._velocity_mode = msg.OffboardControlMode(velocity=True)
        # A position left at zero would be flown to, whatever the flags say.
        self._setpoint = msg.TrajectorySetpoint(position=_UNSET, jerk=_UNSET, yawspeed=math.nan)

    def receive(self) -> list[Telemetry]:
        items, self._items = self._items, []
        return items

    def stream(self, setpoint: Setpoint, offboard: bool) -> None:
        """Over DDS a setpoint acts in every mode, so outside offboard only the keep-alive goes."""
        if offboard and not self._left_offboard:
            self._setpoint.velocity[:] = setpoint.velocity_ned_m_s
            self._setpoint.acceleration[:] = setpoint.acceleration_ned_m_s2
            self._setpoint.yaw = setpoint.yaw_ned_rad
            self._setpoints.publish(self._setpoint)
        self._modes.publish(self._velocity_mode)

    def vehicle_command(self, vehicle_command: VehicleCommand) -> None:
        if self._left_offboard and self._status.nav_state == _OFFBOARD:
            return  # it was meant for a mode that PX4 has just left
        self.order(Order(*vehicle_command))

    @property
    def sender(self) -> tuple[int, int]:
        return self._status.system_id, _COMPUTER

    def order(self, order: Order) -> None:
        """PX4 hands on to a MAVLink camera only what it takes for its own."""
        message = self._msg.VehicleCommand(command=order.command)
        message.from_external = order.component == AUTOPILOT
        for number, value in enumerate(order.parameters, 1):
            setattr(message, f"param{number}", value)
        message.target_system, message.target_component = self._status.system_id, order.component
        message.source_system, message.source_component = self.sender
        self._vehicle_commands.publish(message)

    def explain_silence(self) -> str:
        now_s = time.monotonic()
        if now_s - self._explained[0] > 2.0:  # reading the graph is slow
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

    def _publisher(self, kind: type, name: str, depth: int = 1) -> Any:
        return self._node.create_publisher(kind, self._topic(kind, f"in/{name}"), depth)

    def _subscribe(self, kind: type, name: str, read: Callable[[Any], Telemetry]) -> None:
        topic = self._topic(kind, f"out/{name}")
        self._heard_s[topic] = -math.inf

        def on_message(message: Any) -> None:
            self._heard_s[topic] = time.monotonic()
            self._items.append(read(message))
            self._on_arrival()

        # PX4 publishes best-effort; a reliable subscription would hear nothing.
        self._node.create_subscription(kind, topic, on_message, qos_profile_sensor_data)

    def _listen(self, type_name: str, name: str, callback: Callable[[Any], None]) -> Any:
        """To a topic that the link can fly without."""
        if (kind := getattr(self._msg, type_name, None)) is None:
            return None
        topic = self._topic(kind, f"out/{name}")
        return self._node.create_subscription(kind, topic, callback, qos_profile_sensor_data)

    def _watch_origin(self) -> None:
        """It comes at 100 Hz, so it is listened to only until the origin and heading are final."""
        final = self._airborne and self._heading_final
        self._final_watches = self._final_watches + 1 if final else 0
        wanted = self._origin_resets != self._resets or self._final_watches < _FINAL_WATCHES
        if wanted and self._origins is None:
            name = "vehicle_local_position"
            self._origins = self._listen("VehicleLocalPosition", name, self._on_origin)
        elif not wanted and self._origins is not None:
            self._node.destroy_subscription(self._origins)
            self._origins = None

    def _on_origin(self, message: Any) -> None:
        if hasattr(message, "heading_good_for_control"):
            # With no north, as on a lidar, PX4 never calls its heading good, and never resets it.
            self._heading_final = message.heading_good_for_control or not self._steers_by_compass
            self._items.append(Heading(self._heading_final))
        if message.xy_global:
            self._origin_resets = self._resets
            self._items += [Origin(message.ref_lat, message.ref_lon), Elevation(message.ref_alt)]

    def _on_answer(self, answer: Any) -> None:
        if answer.from_external or answer.target_component == _COMPUTER:
            self._items.append(Answer(answer.command, answer.result, answer.from_external))

    def _on_battery(self, battery: Any) -> None:
        known = battery.connected and battery.remaining >= 0
        self._items.append(Battery(battery.remaining if known else -1.0))

    def _on_land(self, message: Any) -> None:
        self._landed = message.landed

    def _on_control_mode(self, message: Any) -> None:
        """From 1.17 the status is held to 5 Hz, and setpoints would fight a pilot until it came."""
        self._left_offboard = not message.flag_control_offboard_enabled

    def _on_failsafe_flags(self, flags: Any) -> None:
        invalid = flags.local_position_invalid or flags.local_altitude_invalid
        unready = self._status is not None and not self._status.pre_flight_checks_pass
        self._items += [Validity(not invalid), Complaints(by_flags(flags) if unready else "")]

    def _on_timesync(self, status: Any) -> None:
        """PX4 moves its stamps towards the agent's clock, which bends a simulator's time."""
        if getattr(status, "source_protocol", 0) != _MAVLINK_TIMESYNC:
            self._to_boot_time_us = status.estimated_offset

    def _on_estimator(self, flags: Any) -> None:
        self._steers_by_compass = flags.cs_mag_hdg or flags.cs_mag_3d

    def _on_status(self, status: Any) -> Mode:
        self._status, armed = status, status.arming_state == _ARMED
        airborne = status.takeoff_time > 0 if self._landed is None else not self._landed
        state, self._airborne = status.nav_state, armed and airborne
        self._items.append(Identity(self._identity_doubt()))
        multirotor = status.vehicle_type == _ROTARY_WING and not status.in_transition_mode
        modes = state == _OFFBOARD, state == _HOLD
        return Mode(armed, self._airborne, *modes, status.failsafe, multirotor)

    def _identity_doubt(self) -> str:
        """Every PX4 on these topics would fly the setpoints, whatever its system id."""
        count = self._node.count_publishers(self._status_topic)
        advice = "give each a namespace, and name one with px4_namespace"
        return f"{count} vehicles publish {self._status_topic}; {advice}" if count > 1 else ""

    def _on_odometry(self, message: Any) -> Estimate:
        self._resets = message.reset_counter
        w, x, y, z = message.q.tolist()
        position_m = tuple(message.position.tolist())
        velocity_m_s = tuple(message.velocity.tolist())
        if message.velocity_frame == _BODY_FRD:
            velocity_m_s = rotated((x, y, z, w), velocity_m_s)
        known = message.velocity_frame in (*_WORLD_FRAMES, _BODY_FRD)
        if not known or message.pose_frame not in _WORLD_FRAMES:
            position_m = tuple(_UNSET)
        time_s = ((message.timestamp_sample or message.timestamp) + self._to_boot_time_us) / 1e6
        variance_m2 = tuple(message.position_variance.tolist())
        return Estimate(time_s, position_m, velocity_m_s, (w, x, y, z), self._resets, variance_m2)
