"""PX4 over MAVLink 2, by UDP or a serial port."""

from __future__ import annotations

import contextlib
import math
import struct
import time
from collections.abc import Callable
from typing import Any

from vip_core.errors import VipError
from vip_core.geometry.frames import rotated
from vip_core.geometry.geodesy import Origin
from vip_core.job.orders import LOOK_AT, Order
from vip_core.px4.complaints import Checks
from vip_core.px4.ports import connect
from vip_core.px4.transport import (
    FENCE,
    MISSION,
    Answer,
    Battery,
    Complaints,
    Elevation,
    Estimate,
    Identity,
    ItemCount,
    Mode,
    Parameter,
    Setpoint,
    StoredItem,
    Telemetry,
    Validity,
    VehicleCommand,
)

_AUTOPILOT, _ARDUPILOT = 1, 3  # a component, and a make
_REOPEN_S = 1.0
_ROTORCRAFT = (2, 3, 4, 13, 14, 15, 29, 35, 43)  # MAV_TYPEs that PX4 flies as multicopters
_VTOL_HOVERING = 3  # MAV_VTOL_STATE_MC
_LISTENING_S = 3.0  # every vehicle on the link has sent a heartbeat by then, even if one was lost
_PX4, _ARMED, _FAILSAFE_STATES = 12, 128, (5, 6, 8)  # critical, emergency, terminated
_MAIN_AUTO, _SUB_HOLD, _MAIN_OFFBOARD = 4, 3, 6
_ON_GROUND_OR_UNKNOWN = (0, 1)
_LOCAL_NED, _BODY_FRD, _LOCAL_FRD = 1, 12, 20
_RUN_CHECKS, _SET_MESSAGE_INTERVAL, _REQUEST_MESSAGE, _HEARTBEAT = 401, 511, 512, 0
_MODE_PERIOD_S = 0.1  # for this long at most, a pilot who has taken over goes unnoticed
# ODOMETRY, EXTENDED_SYS_STATE, SYS_STATUS and ESTIMATOR_STATUS
_INTERVALS_US = {331: 20_000, 245: 200_000, 1: 200_000, 230: 200_000}
_RELATIVE_POSITION_GOOD = 8  # in ESTIMATOR_STATUS
_LOCAL_POSITION_ESTIMATE = 1 << 14  # PX4's use of MAV_SYS_STATUS_SENSOR_XY_POSITION_CONTROL
# Before arming, mere warnings clear that bit too. PX4 has checked again well within this time.
_ARMED_CHECKS_S = 1.0
_INT32, _BY_NAME = 6, -1
_GLOBAL_ORIGIN = 49
_GLOBAL, _NO_PLACE, _UNSET = 0, 2, 2**31 - 1  # two frames, and an integer's NaN
_NOTICE, _TEXT_BYTES = 5, 50
# A set bit means "ignore".
_IGNORE_POSITION_AND_YAW_RATE, _IGNORE_YAW = 0b1000_0000_0111, 0b0100_0000_0000
_MOST_PER_CALL = 200  # messages, so that a flood of them cannot hold up the watchdog


class MavlinkTransport:
    """`system_id` 0 takes the PX4 that is heard, provided that there is only one.

    `clock` runs at PX4's rate, if that is not the wall clock's.
    """

    def __init__(self, url: str, system_id: int, clock: Callable[[], float] | None = None) -> None:
        self._url, self._system_id = url, system_id
        self._now_s = clock or time.monotonic
        self._named, self._first_heard_s, self._identity = bool(system_id), math.inf, Identity("")
        self._open()
        self._mode: Mode | None = None
        self._airborne = self._rotorcraft = self._vtol_hovering = self._ardupilot = False
        self._aided = True
        self._others: set[int] = set()
        self._error = ""
        self._heartbeat_s = self._polled_s = self._estimate_s = -math.inf
        self._rates_asked = self._texts = 0
        self._disarmed_s = -math.inf
        self._checks, self._complaints = Checks(), Complaints("")

    def receive(self) -> list[Telemetry]:
        items: list[Telemetry] = []
        try:
            self._send_heartbeat()
            self._ask_for_mode()
            for _ in range(_MOST_PER_CALL):
                if (message := self._connection.recv_msg()) is None:
                    break
                items += self._replies(message)
                if self._is_ours(message) and (item := self._read(message)):
                    items.append(item)
                self._checks.hear(time.monotonic(), message, self._system_id, self.sender[0])
            if self._checks.disarmed:
                items += self._ask_why_not()
        except OSError as error:  # an unplugged cable is a silence like any other
            self._error = f" ({error})"
            self._reopen()
        if (identity := Identity(self._identity_doubt())) != self._identity:
            self._identity = identity
            items.insert(0, identity)
        return items

    def stream(self, setpoint: Setpoint, offboard: bool) -> None:
        """The setpoint is its own keep-alive, and PX4 ignores it in other modes."""
        no_yaw = math.isnan(setpoint.yaw_ned_rad)
        mask = _IGNORE_POSITION_AND_YAW_RATE | (_IGNORE_YAW if no_yaw else 0)
        with contextlib.suppress(OSError):
            self._connection.mav.set_position_target_local_ned_send(
                *(0, self._system_id, _AUTOPILOT, _LOCAL_NED, mask, 0.0, 0.0, 0.0),
                *setpoint.velocity_ned_m_s,
                *setpoint.acceleration_ned_m_s2,
                *(0.0 if no_yaw else setpoint.yaw_ned_rad, 0.0),
            )

    def vehicle_command(self, vehicle_command: VehicleCommand) -> None:
        command, parameters = vehicle_command
        with contextlib.suppress(OSError):
            self._connection.mav.command_long_send(
                self._system_id, _AUTOPILOT, command, 0, *parameters, 0, 0, 0, 0
            )

    @property
    def sender(self) -> tuple[int, int]:
        return self._connection.mav.srcSystem, self._connection.mav.srcComponent

    def order(self, order: Order) -> None:
        command, parameters, component = order
        mav, target = self._connection.mav, (self._system_id, component)
        with contextlib.suppress(OSError):
            if command == LOOK_AT:  # a float would round its place to a metre
                place = (round(1e7 * each) for each in parameters[4:6])
                mav.command_int_send(
                    *target, _GLOBAL, command, 0, 0, *parameters[:4], *place, parameters[6]
                )
            else:
                mav.command_long_send(*target, command, 0, *parameters)

    def request_items(self, kind: int, number: int | None) -> None:
        mav, target = self._connection.mav, (self._system_id, _AUTOPILOT)
        with contextlib.suppress(OSError):
            if number is None:
                mav.mission_request_list_send(*target, kind)
            else:
                mav.mission_request_int_send(*target, number, kind)

    def end_download(self, kind: int) -> None:
        with contextlib.suppress(OSError):
            self._connection.mav.mission_ack_send(self._system_id, _AUTOPILOT, 0, kind)

    def tell(self, text: str) -> None:
        """A ground station shows only the texts of the vehicle's own system."""
        mav, data = self._connection.mav, f"VIP: {text}".encode("ascii", "replace")
        self._texts = self._texts % 65535 + 1
        whole = len(data) < _TEXT_BYTES
        own_id, mav.srcSystem = mav.srcSystem, self._system_id
        with contextlib.suppress(OSError):
            for chunk, at in enumerate(range(0, len(data) + 1, _TEXT_BYTES)):
                mav.statustext_send(
                    _NOTICE, data[at : at + _TEXT_BYTES], 0 if whole else self._texts, chunk
                )
        mav.srcSystem = own_id

    def request_parameter(self, name: str) -> None:
        with contextlib.suppress(OSError):
            self._connection.mav.param_request_read_send(
                self._system_id, _AUTOPILOT, name.encode(), _BY_NAME
            )

    def explain_silence(self) -> str:
        if self._mode is not None:
            return f"PX4 on {self._url} has stopped sending HEARTBEAT or ODOMETRY{self._error}"
        if self._ardupilot and not self._others:
            return f"the autopilot on {self._url} is an ArduPilot, and VIP flies only PX4"
        which = f" with system id {self._system_id}" if self._system_id else ""
        others = f"; heard system {self._heard}" if self._others else ""
        return f"no PX4{which} is heard on {self._url}{self._error}{others}"

    def close(self) -> None:
        self._held.close()

    def _open(self) -> None:
        with contextlib.ExitStack() as held:
            self._connection = connect(self._url, held)
            self._held, self._opened_s = held.pop_all(), time.monotonic()

    def _reopen(self) -> None:
        """A USB port goes away when PX4 reboots, and comes back as a new device."""
        if self._url.startswith("/dev/") and time.monotonic() - self._opened_s > _REOPEN_S:
            self._opened_s = time.monotonic()
            self._held.close()
            with contextlib.suppress(VipError):
                self._open()
                self._error, self._rates_asked = "", 0

    @property
    def _heard(self) -> str:
        return ", ".join(map(str, sorted(self._others)))

    def _identity_doubt(self) -> str:
        if self._named or not self._others:
            return ""
        if len(self._others) > 1:
            return f"systems {self._heard} are heard on {self._url}; name one with system_id"
        listening = self._now_s() - self._first_heard_s < _LISTENING_S
        return f"listening for other vehicles on {self._url}" if listening else ""

    def _send_heartbeat(self) -> None:
        """Once a second: a heartbeat for routers, and requests for what PX4 withholds."""
        now_s = time.monotonic()
        if now_s - self._heartbeat_s < 1.0:
            return
        self._heartbeat_s = now_s
        self._connection.mav.heartbeat_send(18, 8, 0, 0, 4)  # an active onboard controller
        if self._mode is not None:
            # PX4 sends it only when it changes, which was probably before we listened.
            self.vehicle_command(VehicleCommand(_REQUEST_MESSAGE, (_GLOBAL_ORIGIN, 0.0, 0.0)))
        if self._mode is not None and (self._rates_asked < 2 or now_s - self._estimate_s > 1.0):
            self._rates_asked += 1
            for message_id, interval_us in _INTERVALS_US.items():
                parameters = (message_id, interval_us, 0.0)
                self.vehicle_command(VehicleCommand(_SET_MESSAGE_INTERVAL, parameters))

    def _ask_for_mode(self) -> None:
        """Left to itself PX4 reports its mode once a second, too late to leave a pilot alone."""
        if self._mode is not None and self._now_s() - self._polled_s >= _MODE_PERIOD_S:
            self._polled_s = self._now_s()
            self.vehicle_command(VehicleCommand(_REQUEST_MESSAGE, (_HEARTBEAT, 0.0, 0.0)))

    def _ask_why_not(self) -> list[Telemetry]:
        checks, now_s, before = self._checks, time.monotonic(), self._complaints
        if request := checks.texts.request(now_s):
            mav = self._connection.mav
            mav.file_transfer_protocol_send(0, self._system_id, _AUTOPILOT, request)
        if checks.wants_report(now_s):
            self.vehicle_command(VehicleCommand(_RUN_CHECKS, (0.0, 0.0, 0.0)))
        self._complaints = Complaints(checks.text)
        return [] if self._complaints == before else [self._complaints]

    def _is_ours(self, message: Any) -> bool:
        system_id = message.get_srcSystem()
        if message.get_srcComponent() != _AUTOPILOT:
            return False
        self._ardupilot |= message.get_type() == "HEARTBEAT" and message.autopilot == _ARDUPILOT
        if message.get_type() == "HEARTBEAT" and message.autopilot == _PX4:
            self._system_id = self._system_id or system_id
            self._others.add(system_id)
            self._first_heard_s = min(self._first_heard_s, self._now_s())
        return bool(system_id == self._system_id)

    def _replies(self, message: Any) -> list[Telemetry]:
        """What a job needs. PX4 passes on what it and its cameras say to a ground station too."""
        kind, own = message.get_type(), self._connection.mav
        if message.get_srcSystem() != self._system_id:
            return []
        if getattr(message, "target_system", 0) not in (0, own.srcSystem):
            return []
        from_camera = message.get_srcComponent() != _AUTOPILOT
        if kind == "COMMAND_ACK":
            return [Answer(message.command, message.result, from_camera)]
        if from_camera:
            return []
        if kind == "SYS_STATUS":
            return [Battery(message.battery_remaining / 100)]
        if kind == "GPS_GLOBAL_ORIGIN":
            return [Elevation(message.altitude / 1000)]
        if kind == "MISSION_COUNT" and message.mission_type in (MISSION, FENCE):
            return [ItemCount(message.mission_type, message.count)]
        if kind == "MISSION_ITEM_INT" and message.mission_type in (MISSION, FENCE):
            return [_stored_item(message)]
        return []

    def _read(self, message: Any) -> Telemetry | None:
        kind = message.get_type()
        if kind == "ODOMETRY":
            self._estimate_s = time.monotonic()
            return _estimate(message)
        if kind == "GPS_GLOBAL_ORIGIN":
            return Origin(message.latitude / 1e7, message.longitude / 1e7)
        if kind == "PARAM_VALUE":
            return _parameter(message)
        if kind == "ESTIMATOR_STATUS":
            self._aided = bool(message.flags & _RELATIVE_POSITION_GOOD)
        if kind == "SYS_STATUS":
            return self._validity(message)
        if kind == "EXTENDED_SYS_STATE":
            self._airborne = message.landed_state not in _ON_GROUND_OR_UNKNOWN
            self._vtol_hovering = message.vtol_state == _VTOL_HOVERING
            now = {"airborne": self._airborne, "multirotor": self._multirotor}
            if self._mode is None or self._mode._replace(**now) == self._mode:
                return None
            self._mode = self._mode._replace(**now)
        elif kind == "HEARTBEAT":
            self._rotorcraft = message.type in _ROTORCRAFT
            main, sub = (message.custom_mode >> 16) & 255, message.custom_mode >> 24
            self._mode = Mode(
                armed=bool(message.base_mode & _ARMED),
                airborne=self._airborne,
                offboard=main == _MAIN_OFFBOARD,
                holding=(main, sub) == (_MAIN_AUTO, _SUB_HOLD),
                failsafe=message.system_status in _FAILSAFE_STATES,
                multirotor=self._multirotor,
            )
        else:
            return None
        return self._mode

    @property
    def _multirotor(self) -> bool:
        return self._rotorcraft or self._vtol_hovering

    def _validity(self, message: Any) -> Validity:
        if self._mode is None or not self._mode.armed:
            self._disarmed_s = self._now_s()
        failing = message.onboard_control_sensors_present & ~message.onboard_control_sensors_health
        meant = self._now_s() - self._disarmed_s > _ARMED_CHECKS_S
        if not message.onboard_control_sensors_present & _LOCAL_POSITION_ESTIMATE:
            return Validity(self._aided or not meant)  # PX4 has that bit only from 1.16
        return Validity(not (meant and failing & _LOCAL_POSITION_ESTIMATE))


def _parameter(message: Any) -> Parameter:
    """PX4 puts an integer's bytes into the float field as they are."""
    value = message.param_value
    if message.param_type == _INT32:
        (value,) = struct.unpack("<i", struct.pack("<f", value))
    return Parameter(message.param_id, float(value))


def _stored_item(message: Any) -> StoredItem:
    scale = 1.0 if message.frame == _NO_PLACE else 1e-7
    place = (
        math.nan if each == _UNSET else round(scale * each, 7) for each in (message.x, message.y)
    )
    parameters = (message.param1, message.param2, message.param3, message.param4, *place, message.z)
    names = message.mission_type, message.seq, message.command, message.frame
    return StoredItem(*names, parameters, bool(message.autocontinue))


def _estimate(message: Any) -> Estimate:
    w, x, y, z = message.q
    position_m = (message.x, message.y, message.z)
    velocity_m_s = (message.vx, message.vy, message.vz)
    if message.child_frame_id == _BODY_FRD:
        velocity_m_s = rotated((x, y, z, w), velocity_m_s)
    known = message.child_frame_id in (_LOCAL_NED, _LOCAL_FRD, _BODY_FRD)
    if not known or message.frame_id not in (_LOCAL_NED, _LOCAL_FRD):
        position_m = (math.nan,) * 3
    triangle = message.pose_covariance
    time_s, variance_m2 = message.time_usec / 1e6, (triangle[0], triangle[6], triangle[11])
    return Estimate(
        time_s, position_m, velocity_m_s, (w, x, y, z), message.reset_counter, variance_m2
    )
