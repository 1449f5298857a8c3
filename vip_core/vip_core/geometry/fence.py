"""A geofence, seen from above, as a wall for a corridor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.errors import RouteError
from vip_core.geometry.vector import Vector
from vip_core.geometry.waypoints import MAX_POINTS, Waypoints

_LEAST_ROOM_M = 0.3  # no vehicle holds a narrower tube on satellite navigation
_ROUNDING_M = 1e-6
_STEP_SHARE = 0.2  # of the distance to the fence; half of it is given up between two points


@dataclass(frozen=True, eq=False)
class Zone:
    """A polygon of (n, 2) corners, or a circle about one."""

    name: str
    corners_m: Floats
    inclusion: bool
    radius_m: float = 0.0

    def room_m(self, points_m: Floats) -> Floats:
        """The distance to its edge, which is negative on the side that is forbidden."""
        at_m = points_m[:, :2]
        nearest_m, inside = np.full(len(at_m), np.inf), np.zeros(len(at_m), bool)
        for start_m, end_m in zip(self.corners_m, np.roll(self.corners_m, -1, axis=0), strict=True):
            edge_m, reach_m = end_m - start_m, at_m - start_m
            share = np.clip(reach_m @ edge_m / max(edge_m @ edge_m, 1e-12), 0, 1)
            nearest_m = np.minimum(nearest_m, np.hypot(*(reach_m - share[:, None] * edge_m).T))
            spans = (start_m[1] > at_m[:, 1]) != (end_m[1] > at_m[:, 1])
            left = edge_m[0] * reach_m[:, 1] > edge_m[1] * reach_m[:, 0]
            inside ^= spans & (left == (edge_m[1] > 0))
        within_m: Floats = self.radius_m + np.where(inside, nearest_m, -nearest_m)
        return within_m if self.inclusion else -within_m

    def ahead_m(self, points_m: Floats, directions: Floats) -> Floats:
        """How many of its direction each point can go before it meets the edge."""
        at_m, (east, north) = points_m[:, :2], directions[:, :2].T
        found: list[Floats] = []
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.radius_m:
                x_m, y_m = (self.corners_m[0] - at_m).T
                square = east**2 + north**2
                nearest = (x_m * east + y_m * north) / square
                half = np.sqrt(nearest**2 + (self.radius_m**2 - x_m**2 - y_m**2) / square)
                found = [nearest - half, nearest + half]
            least_m = _least_ahead(np.full(len(at_m), np.inf), *found)
            for start_m, end_m in zip(
                self.corners_m, np.roll(self.corners_m, -1, axis=0), strict=True
            ):
                (dx_m, dy_m), (x_m, y_m) = end_m - start_m, (start_m - at_m).T
                across = east * dy_m - north * dx_m
                share, ahead = (
                    (x_m * north - y_m * east) / across,
                    (x_m * dy_m - y_m * dx_m) / across,
                )
                least_m = _least_ahead(
                    least_m, np.where((share >= 0) & (share <= 1), ahead, np.inf)
                )
        return least_m


def clear_ways(zones: tuple[Zone, ...], from_m: Floats, to_m: Vector, margin_m: float) -> Bools:
    """Whether the straight way from each point stays inside, and passes no corner within the
    margin. Its ends may be nearer than that, and then that much is enough."""
    ways_m = np.subtract(to_m, from_m)[:, :2]
    room_m = np.minimum(fence_room_m(zones, from_m), fence_room_m(zones, np.array([to_m])))
    clear, least_m = room_m >= 0, np.minimum(margin_m, room_m) - _ROUNDING_M
    for zone in zones:
        clear &= zone.ahead_m(from_m, ways_m) >= 1
        for corner_m in () if zone.radius_m and zone.inclusion else zone.corners_m:
            reach_m = corner_m - from_m[:, :2]
            share = (reach_m * ways_m).sum(axis=1) / np.maximum((ways_m**2).sum(axis=1), 1e-12)
            passed_m = np.hypot(*(reach_m - share.clip(0, 1)[:, None] * ways_m).T) - zone.radius_m
            clear &= passed_m >= least_m
    return clear


def zone_name(inclusion: bool, shape: str, number: int) -> str:
    return f"{'inclusion' if inclusion else 'exclusion'} {shape} {number}"


def _least_ahead(least_m: Floats, *others_m: Floats) -> Floats:
    for each_m in others_m:
        least_m = np.where(each_m >= 0, np.minimum(least_m, each_m), least_m)
    return least_m


def fence_room_m(zones: tuple[Zone, ...], points_m: Floats) -> Floats:
    """To the nearest fence, or infinite if there is none."""
    rooms_m = np.reshape([zone.room_m(points_m) for zone in zones], (len(zones), len(points_m)))
    least_m: Floats = rooms_m.min(axis=0, initial=np.inf)
    return least_m


def fenced(given: Waypoints, zones: tuple[Zone, ...], leg_name: Callable[[int], str]) -> Waypoints:
    """The corridor, with points added and radii lowered wherever it would reach past a fence.

    As on PX4, every zone holds at once. `leg_name` names the leg that ends at a given point.
    """
    count = len(given.points_m)
    order = np.arange(count + given.closed) % count
    balls_m = np.column_stack([given.points_m, given.radius_m])[order]

    def balls_at(places: Floats) -> Floats:
        return np.column_stack([np.interp(places, np.arange(len(order)), c) for c in balls_m.T])

    def room_at(places: Floats) -> Floats:
        least_m = fence_room_m(zones, points_m := balls_at(places))
        if least_m[worst := least_m.argmin()] < min(_LEAST_ROOM_M, balls_m[:, 3].min()):
            how = "crosses" if least_m[worst] < 0 else f"comes within {_LEAST_ROOM_M:g} m of"
            leg = leg_name(order[max(int(np.ceil(places[worst])), 1)])
            nearest = min(zones, key=lambda zone: zone.room_m(points_m[[worst]])[0])
            raise RouteError(f"{leg} {how} the fence's {nearest.name}")
        return least_m

    # A place counts in points of the route. Steps are halved until each one's room is sure.
    places = np.arange(len(order), dtype=float)
    room_m = room_at(places)
    while True:
        found_m = balls_at(places)
        step_m = np.hypot(*np.diff(found_m[:, :2], axis=0).T)
        nearer_m = np.minimum(room_m[:-1], room_m[1:])
        sure_m = nearer_m - step_m / 2
        near = sure_m < np.maximum(found_m[:-1, 3], found_m[1:, 3])
        if not len(split := np.flatnonzero(near & (step_m > _STEP_SHARE * nearer_m))):
            break
        if len(places) + len(split) > MAX_POINTS:
            raise RouteError("it runs too near its fence for too long")
        middles = (places[split] + places[split + 1]) / 2
        places = np.insert(places, split + 1, middles)
        room_m = np.insert(room_m, split + 1, room_at(middles))

    sure_m = np.pad(sure_m, 1, mode="wrap" if given.closed else "edge")
    radius_m = np.minimum(found_m[:, 3], np.minimum(sure_m[:-1], sure_m[1:]))
    narrowed = np.pad(radius_m < found_m[:, 3], 1)
    kept = narrowed[:-2] | narrowed[1:-1] | narrowed[2:] | (places % 1 == 0)
    kept[-1] = not given.closed
    caps_m_s = given.speed_cap_m_s[places[kept].astype(int)]
    return Waypoints(found_m[kept, :3], radius_m[kept], caps_m_s, given.closed)
