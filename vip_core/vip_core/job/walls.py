"""What keeps a job inside its fences, even if the vehicle has to stop in a straight line."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.geometry.fence import Zone, clear_ways
from vip_core.geometry.route import Route
from vip_core.geometry.vector import Vector
from vip_core.job.conditions import Conditions
from vip_core.job.job import Ending, Job, Stage, Waypoint

Fence = tuple[Zone, ...]
_CACHED = 4  # the stages of a job and a way to one; each is asked for again and again
MARGIN_M = 2.0  # of a straight way off the plan's legs: PX4's acceptance radius
_CELLS_PER_SAMPLE = 4  # half a radius
_ROUNDING_M = 0.1  # by which a plan's fence may differ once it has been uploaded


def objections(job: Job, route: Route, autopilot: Conditions) -> list[str]:
    """`route` is the one that is learned."""
    routes = [stage.route for stage in job.stages.values()] or [route]
    found = [breach(each, autopilot) for each in routes]
    if job.home_m and not is_clear(job.fence, job.home_m, (first := next(job.waypoints)).place_m):
        found.append(
            f"the straight way from the planned home to item {first.item} crosses the fence"
        )
    if job.ending is Ending.RETURN:
        last = job.stages[max(job.stages)].waypoints[-1]
        if not is_clear(job.fence + autopilot.fence, last.place_m, autopilot.home_m):
            found.append(f"the straight way home from item {last.item} crosses the fence")
    return list(filter(None, found))


def ceiling_m_s(
    job: Job, route: Route, waypoints: Sequence[Waypoint], autopilot: Conditions
) -> Floats:
    """Per grid point, what the fences and the camera allow."""
    speed_m_s = stoppable_m_s(route, job.fence, autopilot)
    for before, waypoint in pairwise(waypoints):
        most_m_s = waypoint.most_m_s
        if waypoint.photo_spacing_m and autopilot.photo_interval_s:
            most_m_s = min(most_m_s, waypoint.photo_spacing_m / autopilot.photo_interval_s)
        leg = slice(*route.arc_length_m.searchsorted([before.arc_m, waypoint.arc_m]))
        speed_m_s[leg] = np.minimum(speed_m_s[leg], most_m_s)
    return speed_m_s


def stoppable_m_s(route: Route, own: Fence, autopilot: Conditions) -> Floats:
    """The speed from which the worst fault ends inside the route's fence and the autopilot's."""
    if fence := own + autopilot.fence:
        return _stoppable_m_s(route, fence, autopilot.coasting_s, autopilot.braking_m_s2).copy()
    return np.full(len(route.radius_m), np.inf)


def breach(route: Route, autopilot: Conditions) -> str:
    """Where the tube reaches past the fence that the autopilot holds, if it does."""
    return _breach(route, autopilot.fence, autopilot.home_m[2] + autopilot.highest_m)


@lru_cache(_CACHED)
def _stoppable_m_s(route: Route, fence: Fence, coasting_s: float, braking_m_s2: float) -> Floats:
    rows = _sampled(route)
    points_m, tangents = route.points_m[rows], route.track.tangents[rows]
    ahead_m = np.min([zone.ahead_m(points_m, tangents) for zone in fence], axis=0)
    lagged_m_s = braking_m_s2 * coasting_s
    speed_m_s = np.sqrt(lagged_m_s**2 + 2 * braking_m_s2 * ahead_m) - lagged_m_s
    between_m_s = np.minimum(speed_m_s[:-1], speed_m_s[1:])
    return np.append(np.repeat(between_m_s, np.diff(rows)), speed_m_s[-1])


@lru_cache(_CACHED)
def _breach(route: Route, fence: Fence, top_m: float) -> str:
    rows = _sampled(route)
    for zone in fence:
        room_m = zone.room_m(route.points_m[rows])
        spare_m = room_m - route.radius_m[rows]
        if spare_m.min() < -_ROUNDING_M:
            along_m = route.arc_length_m[rows[spare_m.argmin()]]
            where = f"PX4's fence ({zone.name}), {along_m:.0f} m along"
            if room_m.min() <= 0:
                return f"the route crosses {where}; move one of them"
            return f"the tube reaches past {where}; give a radius under {room_m.min():.1f} m"
    over_m = (route.points_m[:, 2] + route.radius_m).max() - top_m
    return f"the tube reaches {over_m:.1f} m above PX4's GF_MAX_VER_DIST" if over_m > 0 else ""


@lru_cache(_CACHED)
def is_clear(fence: Fence, from_m: Vector, to_m: Vector) -> bool:
    return bool(clear_ways(fence, np.array([from_m]), to_m, MARGIN_M)[0])


@lru_cache(_CACHED)
def next_way_home(stage: Stage, fence: Fence, home_m: tuple[float, float]) -> list[int]:
    """For each waypoint, the first from there on whose way home is clear, or else the last."""
    places_m = np.array([each.place_m for each in stage.waypoints])
    last = len(places_m) - 1
    own = np.where(clear_ways(fence, places_m, (*home_m, 0.0), MARGIN_M), np.arange(last + 1), last)
    return list(np.minimum.accumulate(own[::-1])[::-1].tolist())


def _sampled(route: Route) -> Ints:
    last = len(route.radius_m) - 1
    return np.append(np.arange(0, last, _CELLS_PER_SAMPLE), last)
