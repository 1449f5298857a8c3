"""Whether the battery lasts for what comes next, and for the way home after it."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from vip_core.geometry.route import Route
from vip_core.geometry.vector import Vector
from vip_core.job.battery import Way
from vip_core.job.conditions import Conditions
from vip_core.job.job import Stage
from vip_core.job.logbook import Logbook
from vip_core.job.walls import next_way_home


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
    logbook: Logbook, stage: Stage, index: int, at_m: Vector, top_m_s: float, autopilot: Conditions
) -> str:
    """To the waypoint of this index, or on to the first from which the way home is clear."""
    waypoints, pace_m_s = stage.waypoints, min(top_m_s, autopilot.cruise_m_s)
    index, fence = min(index, len(waypoints) - 1), logbook.job.fence + autopilot.fence
    last = next_way_home(stage, fence, autopilot.home_m[:2])[index]
    before, end, passed_s = waypoints[index - 1], waypoints[last], _passed_s(stage, pace_m_s)
    away_m, climb_m = math.dist(at_m, before.place_m), abs(before.place_m[2] - at_m[2])
    way = Way(away_m / pace_m_s + climb_m / autopilot.descent_m_s, away_m)
    way = way.then(Way(passed_s[last] - passed_s[index - 1], end.arc_m - before.arc_m))
    return _shortfall(logbook, f"item {end.item}", way, end.place_m, autopilot)


@lru_cache(4)
def _passed_s(stage: Stage, pace_m_s: float) -> list[float]:
    """When each waypoint is left."""
    legs_s = (
        (to.arc_m - start.arc_m) / min(pace_m_s, to.most_m_s) + sum(a.hold_s for a in to.actions)
        for start, to in pairwise(stage.waypoints)
    )
    return list(accumulate(legs_s, initial=0.0))


def _shortfall(logbook: Logbook, what: str, way: Way, end_m: Vector, autopilot: Conditions) -> str:
    needed = logbook.battery.needed(way, end_m, autopilot)
    if not autopilot.battery < needed:
        return ""
    return (
        f"the battery has {autopilot.battery:.0%}, too little for {what} and the way home "
        f"with a reserve of {autopilot.reserve:.0%}"
    )
