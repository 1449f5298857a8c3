"""Which way the vehicle faces: as the plan says, and otherwise as Mission mode would."""

from __future__ import annotations

import math
from collections.abc import Sequence

from vip_core.geometry.vector import Vector
from vip_core.job.conditions import AWAY_FROM_HOME, FIXED, TOWARDS_HOME, Conditions
from vip_core.job.job import Waypoint

_NEAREST_M = 2.0  # PX4's acceptance radius: from nearer, a bearing is mostly the position's error
_TURNING_S = 3.0  # half a turn takes this long, and is begun so early before a leg with photos
_MOST_WAYPOINTS = 8  # that are looked through for one; a survey's turn has three
_FACING_RAD = math.radians(12)  # PX4's MIS_YAW_ERR


def bearing_rad(from_m: Vector, to_m: Vector) -> float:
    """NaN, which keeps the heading, if one is nearly above the other."""
    east_m, north_m = to_m[0] - from_m[0], to_m[1] - from_m[1]
    return math.atan2(north_m, east_m) if math.hypot(east_m, north_m) >= _NEAREST_M else math.nan


def heading_rad(
    waypoints: Sequence[Waypoint], index: int, arc_m: float, at_m: Vector, autopilot: Conditions
) -> float:
    """On the way to the waypoint of this index, or at it."""
    waypoint = _photo_leg_ahead(waypoints, index, arc_m) or waypoints[index]
    if waypoint.looks_at_m is not None:
        return bearing_rad(at_m, waypoint.looks_at_m)
    if not math.isnan(waypoint.heading_rad):
        return waypoint.heading_rad
    return {
        TOWARDS_HOME: bearing_rad(at_m, autopilot.home_m),
        AWAY_FROM_HOME: bearing_rad(autopilot.home_m, at_m),
        FIXED: math.nan,
    }.get(autopilot.yaw_mode, waypoint.course_rad)


def faces(wanted_rad: float, autopilot: Conditions) -> bool:
    """True also if either heading is not known."""
    return not abs(math.remainder(wanted_rad - autopilot.heading_rad, math.tau)) > _FACING_RAD


def _photo_leg_ahead(waypoints: Sequence[Waypoint], index: int, arc_m: float) -> Waypoint | None:
    """The end of one that begins soon, if nothing before it needs a heading."""
    for at in range(index, min(index + _MOST_WAYPOINTS, len(waypoints) - 1)):
        waypoint, after = waypoints[at], waypoints[at + 1]
        aimed = waypoint.looks_at_m is not None or not math.isnan(waypoint.heading_rad)
        if aimed or waypoint.photo_spacing_m or waypoint.takes_a_photo:
            return None
        if after.photo_spacing_m:
            return after if waypoint.arc_m - arc_m < _TURNING_S * after.most_m_s else None
    return None
