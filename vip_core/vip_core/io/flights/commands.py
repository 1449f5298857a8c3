"""The commands in a bag: from one decoded message to a setpoint, and the choice of a topic."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.vector import Vector, xyz
from vip_core.io.flights.controls import Controls, held, unknown_vectors, with_pull
from vip_core.io.flights.recording import Recording
from vip_core.io.flights.samples import UNKNOWN
from vip_core.px4.ned import swap_world
from vip_core.px4.tuning import POSITION_GAIN_PER_S

COLUMNS = 11  # the time of recording, and a `Setpoint`
_WORLD, _BODY, _EITHER = 0.0, 1.0, 0.5
_MAVROS_FRAMES = {1: _WORLD, 8: _BODY}
_MAVROS_FORCE = 512
# These types also carry measurements and goals, so a topic counts only if its name says so.
_NAMES = {
    "geometry_msgs/msg/TwistStamped": re.compile("cmd|command|setpoint|target|reference|desired"),
    "geometry_msgs/msg/PoseStamped": re.compile("setpoint_position"),
}
_NAMES["geometry_msgs/msg/Twist"] = _NAMES["geometry_msgs/msg/TwistStamped"]
_CONTINUOUS = 1.5  # commands per sample; with more, they are not one answer to each
_STALE_S = 1.0  # PX4 gives up on a stream after this long, and most others sooner
_ANSWER_S = 0.01  # a command that answers a sample is recorded within this, and belongs to it
_TIE_SHARE = 0.98  # topics that match the motion this nearly as well carry the same commands
_FARTHEST = 1e8


class Setpoint(NamedTuple):
    """NaN where a part is not commanded."""

    position_m: Vector = UNKNOWN
    velocity_m_s: Vector = UNKNOWN
    acceleration_m_s2: Vector = UNKNOWN
    frame: float = _WORLD

    def row(self) -> list[float]:
        return [*self.position_m, *self.velocity_m_s, *self.acceleration_m_s2, self.frame]


def _vip(message: Any) -> Setpoint:
    return Setpoint(UNKNOWN, xyz(message.velocity_m_s), xyz(message.acceleration_m_s2))


def _px4(message: Any) -> Setpoint:
    if hasattr(message, "position"):
        parts = message.position, message.velocity, message.acceleration
    else:  # until 1.13
        parts = xyz(message), (message.vx, message.vy, message.vz), message.acceleration
    position_m, velocity_m_s, acceleration_m_s2 = (swap_world(tuple(each)) for each in parts)
    return Setpoint(position_m, velocity_m_s, acceleration_m_s2)


def _mavros(message: Any) -> Setpoint:
    """MAVROS takes ENU or forward-left-up, although it names the frames as MAVLink does."""
    if message.coordinate_frame not in _MAVROS_FRAMES:
        return Setpoint()
    frame, mask = _MAVROS_FRAMES[message.coordinate_frame], int(message.type_mask)

    def part(vector: Any, first_bit: int) -> Vector:
        x, y, z = (math.nan if mask >> first_bit + k & 1 else v for k, v in enumerate(xyz(vector)))
        return (x, y, z)

    position_m = part(message.position, 0) if frame == _WORLD else UNKNOWN
    fed_m_s2 = UNKNOWN if mask & _MAVROS_FORCE else part(message.acceleration_or_force, 6)
    return Setpoint(position_m, part(message.velocity, 3), fed_m_s2, frame)


def _twist(message: Any) -> Setpoint:
    return Setpoint(velocity_m_s=xyz(getattr(message, "twist", message).linear), frame=_EITHER)


def _pose(message: Any) -> Setpoint:
    return Setpoint(xyz(message.pose.position))


# In the order of preference.
SETPOINTS: dict[str, Callable[[Any], Setpoint]] = {
    "vip_msgs/msg/Command": _vip,
    "px4_msgs/msg/TrajectorySetpoint": _px4,
    "mavros_msgs/msg/PositionTarget": _mavros,
    "geometry_msgs/msg/TwistStamped": _twist,
    "geometry_msgs/msg/Twist": _twist,
    "geometry_msgs/msg/PoseStamped": _pose,
}


def may_command(topic: str, kind: str, asked: str) -> bool:
    if asked:
        return kind in SETPOINTS and topic.strip("/") == asked.strip("/")
    return kind in SETPOINTS and (kind not in _NAMES or bool(_NAMES[kind].search(topic)))


def controls_of(
    tables: Mapping[str, Floats], asked: str, flight: Recording, recorded_s: Floats, yaw_rad: Floats
) -> Controls | None:
    """Of the topic that the motion follows best. `tables` are in the order of preference.

    Commands and samples meet on the recorder's clock, since a command's stamp is often unset or
    on another clock than the odometry's.
    """
    if asked and not tables:
        raise VipError(f"{asked!r} is not a topic with commands")
    moved_m_s = _moved_m_s(flight)
    options = [
        (_agreement(each.command_m_s, moved_m_s), topic, each)
        for topic, table in tables.items()
        for each in _readings(topic, table, flight, recorded_s, yaw_rad)
    ]
    best = max((agreement for agreement, *_ in options), default=0.0)
    if best <= 0:
        if not tables:
            return None
        nothing = unknown_vectors(len(recorded_s))
        note = f"warning: the motion does not follow {', '.join(tables)}; check the frames"
        return Controls(nothing, nothing, nothing, np.ones(len(nothing), bool), (note,))
    _, topic, chosen = next(each for each in options if each[0] >= _TIE_SHARE * best)
    if others := ", ".join(name for name in tables if name != topic):
        return replace(chosen, notes=(*chosen.notes, f"--commands could also pick: {others}"))
    return chosen


def _readings(
    topic: str, table: Floats, flight: Recording, recorded_s: Floats, yaw_rad: Floats
) -> Iterator[Controls]:
    """A Twist does not say whether it turns with the body, so it is read both ways."""
    rows = held(table[:, 0], table[:, 1:], recorded_s + _ANSWER_S, _STALE_S)
    rows[~(np.abs(rows) < _FARTHEST)] = np.nan
    position_m, velocity_m_s, acceleration_m_s2, frame = np.hsplit(rows, (3, 6, 9))
    pull_m_s = POSITION_GAIN_PER_S * (position_m - flight.position_m)
    between = ((table[:, 0] >= recorded_s.min()) & (table[:, 0] <= recorded_s.max())).sum()
    for either in (_WORLD, _BODY) if (frame == _EITHER).any() else (_WORLD,):
        in_body = np.where(frame == _EITHER, either, frame)[:, 0] == _BODY
        turn_rad = np.where(in_body, yaw_rad, 0.0)
        fed_m_s, fed_m_s2 = (_turned(each, turn_rad) for each in (velocity_m_s, acceleration_m_s2))
        notes = [f"commands: {topic}" + (", in the body's frame" if in_body.any() else "")]
        if np.isfinite(pull_m_s[:, 0]).any():
            notes.append("positions were commanded, and PX4's default MPC_XY_P is assumed")
        yield Controls(
            with_pull(fed_m_s, pull_m_s),
            np.nan_to_num(fed_m_s2),
            unknown_vectors(len(rows)),
            np.ones(len(rows), bool),
            tuple(notes),
            continuous=bool(between > _CONTINUOUS * len(rows)),
        )


def _turned(vectors: Floats, angle_rad: Floats) -> Floats:
    turned = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angle_rad)
    return np.column_stack([turned.real, turned.imag, vectors[:, 2]])


def _moved_m_s(flight: Recording) -> Floats:
    """Rough, but known before cleaning, and never in the wrong frame."""
    with np.errstate(invalid="ignore", divide="ignore"):
        step_s = float(np.nanmedian(np.diff(flight.time_s, prepend=flight.time_s[0])))
        moved_m = np.diff(flight.position_m, axis=0, prepend=flight.position_m[:1])
        return np.nan_to_num(moved_m / step_s, posinf=0.0, neginf=0.0)


def _agreement(command_m_s: Floats, moved_m_s: Floats) -> float:
    """Near the power of the motion that the commands explain; noise in the motion cancels."""
    command_m_s, moved_m_s = np.nan_to_num(command_m_s[:, :2]), moved_m_s[:, :2]
    along = max(float((command_m_s * moved_m_s).sum()), 0.0)
    return along**2 / max(float((command_m_s**2).sum()), 1e-9)
