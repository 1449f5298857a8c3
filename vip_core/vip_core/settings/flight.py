"""The parameters of live flight, and of the link to an autopilot."""

from __future__ import annotations

from dataclasses import dataclass

from vip_core.parameters import Parameters, parameter

BY_ROUTE = -1  # as a number of laps
AUTOPILOT = "autopilot"  # as a route: the mission that PX4 holds


@dataclass(frozen=True)
class FlightSettings(Parameters):
    """How a live flight is supervised."""

    advisory: bool = parameter(
        False,
        "Command nothing: another controller flies, and VIP records, learns and advises a speed.",
        short_name="advisory",
    )
    odometry_timeout_s: float = parameter(
        0.3,
        "Stop when no new odometry has arrived for this long.",
        bounds=(0.02, 1.0),
        short_name="odometry_timeout",
    )
    max_jump_m: float = parameter(
        0.5,
        "Stop when the position moves this much further in one sample than its velocity explains.",
        bounds=(0.05, 100.0),
        short_name="max_jump",
    )
    max_start_distance_m: float = parameter(
        20.0,
        "Refuse to set out, from outside the tube, for a start that is further away.",
        bounds=(0.0, 10_000.0),
        short_name="max_start_distance",
    )
    transform_timeout_s: float = parameter(
        2.0,
        "Stop when the tf2 transform to the route's frame is not static and not renewed for this "
        "long.",
        bounds=(0.1, 3600.0),
        short_name="transform_timeout",
    )


@dataclass(frozen=True)
class FollowSettings(Parameters):
    """How a planner's paths are followed."""

    path_timeout_s: float = parameter(
        5.0,
        "Brake when a planner that has been replanning is silent for this long. A path that was "
        "sent once is flown to its end.",
        bounds=(0.2, 3600.0),
        short_name="path_timeout",
    )
    takeoff_height_m: float = parameter(
        2.5,
        "The odometry's z to take off to. Lower, PX4 may align its heading at speed.",
        bounds=(-1000.0, 10_000.0),
        short_name="takeoff_height",
    )


@dataclass(frozen=True)
class TwistSettings(Parameters):
    """What `cmd_vel` carries."""

    command_frame: str = parameter(
        "odom",
        "The frame of `cmd_vel`: the odometry's own, or with `body` its child frame.",
        choices=("odom", "body"),
        short_name="command_frame",
    )
    yaw: str = parameter(
        "auto",
        "Unless this is `fixed`, the yaw rate of `cmd_vel` turns the nose to the way flown.",
        choices=("auto", "fixed", "path"),
        short_name="yaw",
    )


@dataclass(frozen=True)
class MemberSettings(Parameters):
    """Which robot of a swarm this is, and how long it waits for the others."""

    robot: int = parameter(0, "Its number, from 0.", bounds=(0, 99_999), short_name="robot")
    origin_m: str = parameter(
        "",
        "`x,y,z` of its odometry's origin in the route's frame; the axes must agree. If empty, "
        "PX4's global position places it, or else the two frames are one.",
        short_name="origin",
    )
    neighbour_timeout_s: float = parameter(
        0.3,
        "Brake when a neighbour has been silent for this long, or for 0.6 s if that is less. The "
        "headway that is flown is at least 0.1 s longer.",
        bounds=(0.03, 2.0),
        short_name="neighbour_timeout",
    )
    coordinator_timeout_s: float = parameter(
        1.0,
        "Brake and hold when the coordinator has not answered for this long.",
        bounds=(0.3, 10.0),
        short_name="coordinator_timeout",
    )
    rejoin_timeout_s: float = parameter(
        20.0,
        "Fly on if it answers within this much more. After that, stay stopped until the next goal.",
        bounds=(0.0, 3600.0),
        short_name="rejoin_timeout",
    )
    accept_heights: bool = parameter(
        False,
        "Fly a route that goes under the ground that it stood on.",
        short_name="accept_heights",
    )


@dataclass(frozen=True)
class AutopilotSettings(Parameters):
    """How a flight on an autopilot begins and ends."""

    autopilot: bool = parameter(
        False,
        "Fly only while a link node reports that the autopilot obeys. The `px4` graph sets it.",
        short_name="autopilot",
    )
    takeoff: bool = parameter(
        False,
        "Enter offboard mode, arm and take off. Otherwise the pilot takes off and switches.",
        short_name="takeoff",
    )
    finish: str = parameter(
        "auto",
        "The mode after the last lap. `auto` is a plan's own ending. With none, it lands if VIP "
        "took off, and otherwise holds.",
        choices=("auto", "hold", "land"),
        short_name="finish",
    )


@dataclass(frozen=True)
class LinkSettings(Parameters):
    """How commands become PX4's setpoints."""

    yaw: str = parameter(
        "auto",
        "`fixed` keeps the heading at which offboard flight began; `path` faces the way flown. "
        "`auto` follows a plan's headings, and is otherwise `fixed`.",
        choices=("auto", "fixed", "path"),
        short_name="yaw",
    )
    mount_roll_deg: float = parameter(
        0.0,
        "Roll of the external odometry's sensor in the body (x forward, y left, z up).",
        bounds=(-180.0, 180.0),
        short_name="mount_roll",
    )
    mount_pitch_deg: float = parameter(
        0.0,
        "Pitch of the external odometry's sensor in the body (x forward, y left, z up).",
        bounds=(-180.0, 180.0),
        short_name="mount_pitch",
    )
    mount_yaw_deg: float = parameter(
        0.0,
        "Yaw of the external odometry's sensor in the body (x forward, y left, z up).",
        bounds=(-180.0, 180.0),
        short_name="mount_yaw",
    )
