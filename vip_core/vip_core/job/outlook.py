"""Whether the battery lasts for what comes next, and for the way home after it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from vip_core.geometry.route import Route
from vip_core.geometry.vector import Vector
from vip_core.job.battery import Way
from vip_core.job.conditions import Conditions
from vip_core.job.job import Waypoint
from vip_core.job.logbook import Logbook
from vip_core.job.walls import is_clear


def shortfall_here(logbook: Logbook, at_m: Vector, autopilot: Conditions) -> str:
    """For a leg that takes more than was foreseen."""
    return _shortfall(logbook, "flying on", Way(0.0, 0.0), at_m, autopilot)


def shortfall_for_lap(
    logbook: Logbook, route: Route, lap_s: float, at_m: Vector, autopilot: Conditions
) -> str:
    """With the way to an open route's start, and the way home from a loop's farthest point."""
    laps = 1 + math.dist(at_m, route.points_m[0]) * (not route.closed) / route.length_m
    away_m = np.linalg.norm(route.points_m - autopilot.home_m, axis=1)
    end_m = tuple(route.points_m[away_m.argmax() if route.closed else -1])
    return _shortfall(logbook, "a lap", Way(laps * lap_s, laps * route.length_m), end_m, autopilot)


def shortfall_for_leg(
    logbook: Logbook,
    waypoints: Sequence[Waypoint],
    index: int,
    at_m: Vector,
    top_m_s: float,
    autopilot: Conditions,
) -> str:
    """To the waypoint of this index, or on to the first from which the way home is clear."""
    index, pace_m_s = min(index, len(waypoints) - 1), min(top_m_s, autopilot.cruise_m_s)
    before, fence = waypoints[index - 1], logbook.job.fence + autopilot.fence
    length_m = math.dist(at_m, before.place_m)
    way = Way(length_m / pace_m_s, length_m)
    for waypoint in waypoints[index:]:
        length_m, held_s = waypoint.arc_m - before.arc_m, sum(a.hold_s for a in waypoint.actions)
        way = way.then(Way(length_m / min(pace_m_s, waypoint.most_m_s) + held_s, length_m))
        if is_clear(fence, (before := waypoint).place_m, autopilot.home_m):
            break
    return _shortfall(logbook, f"item {before.item}", way, before.place_m, autopilot)


def _shortfall(logbook: Logbook, what: str, way: Way, end_m: Vector, autopilot: Conditions) -> str:
    needed = logbook.battery.needed(way, end_m, autopilot)
    if not autopilot.battery < needed:
        return ""
    return (
        f"the battery has {autopilot.battery:.0%}, too little for {what} and the way home "
        f"with a reserve of {autopilot.reserve:.0%}"
    )
