"""A path as it was given, by the distance along its legs: cut it, and find a place on it."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import arc_lengths, resampled
from vip_core.geometry.vector import Vector
from vip_core.geometry.waypoints import Waypoints

RADIUS, CAP = 3, 4
_SAME_PLACE_M = 1e-4
_FAR_RADII = 2.0  # all places that are further off are equally unlikely
_LIKE_COST = 0.3  # a place that is no more likely than this does not outdo an earlier one


class Polyline:
    """`rows` have x, y and z, the radius there, and the speed cap on the way to the next."""

    def __init__(self, rows: Floats) -> None:
        moved = np.diff(arc_lengths(rows[:, :3]), prepend=-np.inf) > _SAME_PLACE_M
        firsts = np.flatnonzero(moved)
        self.rows = rows[np.append(firsts[1:], len(rows)) - 1]
        self.rows[:, RADIUS] = np.minimum.reduceat(rows[:, RADIUS], firsts)
        self.arc_m = arc_lengths(self.rows[:, :3])

    @classmethod
    def of(cls, given: Waypoints) -> Polyline:
        """A loop ends with its first point."""
        rows = np.column_stack([given.points_m, given.radius_m, given.speed_cap_m_s])
        return cls(np.vstack([rows, rows[:1]]) if given.closed else rows)

    @classmethod
    def centre_of(cls, route: Route) -> Polyline:
        return cls(np.column_stack([route.points_m, route.radius_m, route.track.speed_cap_m_s]))

    @property
    def length_m(self) -> float:
        return float(self.arc_m[-1])

    def then(self, other: Polyline) -> Polyline:
        return Polyline(np.vstack([self.rows, other.rows]))

    def at(self, arc_m: Floats) -> Floats:
        legs = np.maximum(self.arc_m.searchsorted(arc_m, "right") - 1, 0)
        return np.column_stack(
            [resampled(self.rows[:, :CAP], self.arc_m, arc_m), self.rows[legs, CAP]]
        )

    def point_m(self, arc_m: float) -> Floats:
        return self.at(np.array([arc_m]))[0, :3]

    def radius_m(self, arc_m: float) -> float:
        return float(np.interp(arc_m, self.arc_m, self.rows[:, RADIUS]))

    def part(self, from_m: float, to_m: float, step_m: float = np.inf) -> Polyline:
        """With its own corners, and with no leg longer than `step_m`."""
        from_m, to_m = np.clip([from_m, to_m], 0.0, self.length_m)
        corners_m = self.arc_m[slice(*self.arc_m.searchsorted([from_m, to_m]))]
        steps_m = np.linspace(from_m, to_m, int((to_m - from_m) / step_m) + 2)
        return Polyline(self.at(np.union1d(corners_m, steps_m)))

    def route(self) -> Route:
        rows = self.rows
        return Route.from_points(rows[:, :3], rows[:, RADIUS], speed_cap_m_s=rows[:, CAP])

    def room_m(self, points_m: Floats) -> Floats:
        """How far each of (n, 3) points is inside the wall of the leg that is nearest to it."""
        arc_m, off_m = self._feet(points_m[:, None])
        nearest = np.arange(len(points_m)), off_m.argmin(axis=1)
        room_m: Floats = (
            np.interp(arc_m[nearest], self.arc_m, self.rows[:, RADIUS]) - off_m[nearest]
        )
        return room_m

    def place_m(
        self, point_m: Floats | Vector, heading: Floats | Vector, soon_m: float = np.inf
    ) -> float:
        """The arc length of a point that moves along `heading`, which may be zero.

        Where the path passes more than once, that is the earliest pass which leads its way. One
        within `soon_m` of the start is taken whichever way it leads.
        """
        if len(self.rows) == 1:
            return 0.0
        arc_m, off_m = self._feet(np.asarray(point_m))
        before, beyond = arc_m <= self.arc_m[:-1], arc_m >= self.arc_m[1:]
        # Only the nearest point of each pass counts.
        passing = ~(before & ~np.append(True, beyond[:-1])) & ~(
            beyond & ~np.append(before[1:], True)
        )
        ways = np.diff(self.rows[:, :3], axis=0) @ heading / np.diff(self.arc_m)
        cost = np.minimum(
            off_m / self.rows[:-1, RADIUS] - 0.5 * ways + (arc_m > soon_m), _FAR_RADII
        )
        cost[~passing] = np.inf
        return float(arc_m[np.argmax(cost <= cost.min() + _LIKE_COST)])

    def place_near_m(
        self, point_m: Floats | Vector, heading: Floats | Vector, from_m: float, to_m: float
    ) -> float:
        """The same, between two arc lengths."""
        return max(from_m, 0.0) + self.part(from_m, to_m).place_m(point_m, heading)

    def _feet(self, points_m: Floats) -> tuple[Floats, Floats]:
        """The arc length of each leg's nearest point, and the distance from it."""
        if len(self.rows) == 1:
            off_m = np.linalg.norm(points_m - self.rows[:, :3], axis=-1)
            return np.zeros_like(off_m), off_m
        legs_m, lengths_m = np.diff(self.rows[:, :3], axis=0), np.diff(self.arc_m)
        from_start_m = points_m - self.rows[:-1, :3]
        share = np.clip((from_start_m * legs_m).sum(axis=-1) / lengths_m**2, 0.0, 1.0)
        arc_m = np.where(share < 1.0, self.arc_m[:-1] + share * lengths_m, self.arc_m[1:])
        return arc_m, np.linalg.norm(from_start_m - share[..., None] * legs_m, axis=-1)
