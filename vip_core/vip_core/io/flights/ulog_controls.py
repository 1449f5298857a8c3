"""The setpoints, the flight's phases and the parameters in a ULog. Any topic may be missing."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.geometry.vector import GRAVITY_M_S2
from vip_core.io.flights.controls import (
    ONLY_AS_MULTIROTOR,
    OTHER_KINDS,
    ROTORCRAFT,
    Controls,
    held,
    interpolated,
    with_pull,
)
from vip_core.io.flights.recording import Recording, from_ned
from vip_core.px4.tuning import POSITION_GAIN_PER_S, tuning_of

_ATTITUDE, _LOOP, _TRAJECTORY = (
    "vehicle_attitude_setpoint",
    "vehicle_local_position_setpoint",  # after the position loop and the limits
    "trajectory_setpoint",  # before them
)
_STATUS, _LANDED = "vehicle_status", "vehicle_land_detected"
CONTROL_TOPICS = (_ATTITUDE, _LOOP, _TRAJECTORY, _STATUS, _LANDED)

_LONGEST_GAP_S = 0.45  # the slowest setpoint is logged at 5 Hz, and one may be lost
_STEEPEST_COSINE = 0.35  # at 70°, where the tangent says more of the noise than of the tilt
_ARMED, _ROTARY_WING = 2, 1
_NO_VELOCITY_LOOP = (0, 1, 10, 12, 13, 15)  # Manual, Altitude, Acro, Descend, Termination, Stab.
_RESETS = ("vxy_reset_counter", "vz_reset_counter", "heading_reset_counter")
_USED_PARAMETERS = ("MPC_XY_VEL_", "MPC_Z_VEL_", "MPC_TILTMAX_AIR", "MPC_THR_MAX", "MPC_XY_P")

Topic = Mapping[str, Any]


class _Log:
    """Fields of any topic, at the times of the flight's samples."""

    def __init__(self, topics: Mapping[str, Topic], at_s: Floats) -> None:
        self._topics, self.at_s = topics, at_s

    def state(self, topic: str, field: str) -> Floats:
        """NaN if it is not logged, or not yet."""
        data = self._topics.get(topic, {})
        if field not in data or "timestamp" not in data:
            return np.full(len(self.at_s), np.nan)
        return held(data["timestamp"] / 1e6, data[field], self.at_s)

    def stream(self, topic: str, *spellings: Sequence[str]) -> Floats:
        """By the first spelling of its fields that this release of PX4 has."""
        data = self._topics.get(topic, {})
        for names in spellings:
            if {"timestamp", *names} <= set(data):
                values = np.column_stack([data[name] for name in names]).astype(np.float64)
                values[~np.isfinite(values)] = np.nan
                return interpolated(data["timestamp"] / 1e6, values, self.at_s, _LONGEST_GAP_S)
        return np.full((len(self.at_s), len(spellings[0])), np.nan)


def controls_of(ulog: Any, topics: Mapping[str, Topic], flight: Recording) -> Controls:
    log = _Log(topics, flight.time_s)
    read, retuned_s = _parameters(ulog)
    rotary, other_kind = _as_multirotor(log, read)
    flying = rotary & _airborne(log) & _estimate_sound(topics[flight.topic])
    with np.errstate(invalid="ignore", divide="ignore"):
        command_m_s, command_m_s2 = _commands(log, flight, read)
        tilt_m_s2, throttle = _tilt_and_throttle(log)
    # Commands tell nothing of the tilt under gains that are no longer known.
    command_m_s[flight.time_s < retuned_s] = np.nan
    hovering = throttle[flying & (throttle > 0)]
    tuning = tuning_of(read, float(np.median(hovering)) if len(hovering) else None)
    notes = []
    if (flight.time_s[flying] < retuned_s).any():
        notes.append("parameters were changed in flight; their last values are used")
    if not other_kind and not rotary.all():
        notes.append(ONLY_AS_MULTIROTOR)
    told = command_m_s, command_m_s2, tilt_m_s2
    return Controls(*told, flying, tuple(notes), tuning, other_kind, continuous=True)


def _parameters(ulog: Any) -> tuple[dict[str, float], float]:
    """Their last values, which the next flight will have; and when one that matters was set."""
    read, retuned_s = dict(ulog.initial_parameters), -math.inf
    for time_us, name, value in ulog.changed_parameters:
        if name.startswith(_USED_PARAMETERS) and read.get(name, value) != value:
            retuned_s = time_us / 1e6
        read[name] = value
    numbers = {name: each for name, each in read.items() if isinstance(each, int | float)}
    return {name: float(each) for name, each in numbers.items() if math.isfinite(each)}, retuned_s


def _as_multirotor(log: _Log, read: Mapping[str, float]) -> tuple[Bools, str]:
    """When it was one, which a VTOL is at times; and what it is, if never."""
    mav_type = round(read.get("MAV_TYPE", 0))
    if mav_type in ROTORCRAFT:
        return np.ones(len(log.at_s), bool), ""
    kind = log.state(_STATUS, "vehicle_type")
    other = (np.isfinite(kind) & (kind != _ROTARY_WING)) | (mav_type in OTHER_KINDS)
    other |= log.state(_STATUS, "is_rotary_wing") == 0  # in older releases
    never = other.any() and other[other.argmax() :].all() and not (kind == _ROTARY_WING).any()
    name = OTHER_KINDS.get(mav_type, "fixed-wing aircraft or a rover" if never else "")
    return ~other & (log.state(_STATUS, "in_transition_mode") != 1), name


def _airborne(log: _Log) -> Bools:
    arming = log.state(_STATUS, "arming_state")
    airborne: Bools = np.isnan(arming) | (arming == _ARMED)
    for flag in ("landed", "maybe_landed", "ground_contact", "freefall"):
        airborne &= log.state(_LANDED, flag) != 1
    return airborne


def _estimate_sound(data: Topic) -> Bools:
    """A reset of the velocity or the heading leaves the position whole, so it cuts no lap."""
    sound = np.ones(len(data["timestamp"]), bool)
    for flag in {"v_xy_valid", "v_z_valid"} & set(data):
        sound &= data[flag] != 0
    for counter in set(_RESETS) & set(data):
        sound[1:] &= np.diff(data[counter]) == 0
    return sound


def _indexed(name: str, count: int = 3) -> list[str]:
    return [f"{name}[{index}]" for index in range(count)]


def _commands(log: _Log, flight: Recording, read: Mapping[str, float]) -> tuple[Floats, Floats]:
    place_m = from_ned(log.stream(_TRAJECTORY, _indexed("position"), "xyz"))
    fed_m_s = from_ned(log.stream(_TRAJECTORY, _indexed("velocity"), ("vx", "vy", "vz")))
    fed_m_s2 = from_ned(log.stream(_TRAJECTORY, _indexed("acceleration")))
    gain_per_s = read.get("MPC_XY_P", POSITION_GAIN_PER_S)
    pull_m_s = (place_m - flight.position_m) * (gain_per_s, gain_per_s, read.get("MPC_Z_P", 1.0))
    command_m_s = with_pull(fed_m_s, pull_m_s)
    speed_m_s = np.linalg.norm(command_m_s[:, :2], axis=1, keepdims=True)
    command_m_s[:, :2] /= np.maximum(speed_m_s / read.get("MPC_XY_VEL_MAX", math.inf), 1.0)
    given_m_s = from_ned(log.stream(_LOOP, ("vx", "vy", "vz")))
    command_m_s = np.where(np.isnan(given_m_s), command_m_s, given_m_s)
    command_m_s[np.isin(log.state(_STATUS, "nav_state"), _NO_VELOCITY_LOOP)] = np.nan
    return command_m_s, np.nan_to_num(fed_m_s2)


def _tilt_and_throttle(log: _Log) -> tuple[Floats, Floats]:
    """The attitude setpoint is logged more often than the thrust, and in Stabilized mode too."""
    thrust = from_ned(log.stream(_LOOP, _indexed("thrust")))
    w, x, y, z = log.stream(_ATTITUDE, _indexed("q_d", 4)).T
    # The body's up axis, in ENU. Its length is the quaternion's, squared.
    up = np.column_stack([2 * (w * x - y * z), -2 * (x * z + w * y), w * w - x * x - y * y + z * z])
    up = up / np.linalg.norm(up, axis=1, keepdims=True)
    body_throttle = -log.stream(_ATTITUDE, ["thrust_body[2]"])[:, 0]
    throttle = np.where(np.isnan(thrust[:, 2]), body_throttle * up[:, 2], thrust[:, 2])
    up = np.where(np.isnan(up), thrust / np.linalg.norm(thrust, axis=1, keepdims=True), up)
    tilt_m_s2 = GRAVITY_M_S2 * up / up[:, 2:] * (1, 1, 0)
    return np.where(up[:, 2:] > _STEEPEST_COSINE, tilt_m_s2, np.nan), throttle
