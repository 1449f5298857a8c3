"""A route as the user gave it, checked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats
from vip_core.errors import RouteError
from vip_core.settings import RADIUS_BOUNDS_M

MAX_POINTS = 1_000_000
_FARTHEST_M = 1e8  # beyond any UTM or Earth-centred coordinate
_SAME_PLACE_M = 1e-6
_SHORTEST_M = 0.01


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Points (n, 3), with a radius at each and a speed cap from each to the next."""

    points_m: Floats
    radius_m: Floats
    speed_cap_m_s: Floats
    closed: bool

    @classmethod
    def checked(
        cls, points_m: ArrayLike, radius_m: ArrayLike, speed_cap_m_s: ArrayLike, closed: bool
    ) -> Waypoints:
        points = _checked_points(points_m)
        radii = _per_point("radius", radius_m, len(points))
        caps = _per_point("speed cap", speed_cap_m_s, len(points))
        low_m, high_m = RADIUS_BOUNDS_M
        within = (radii >= low_m) & (radii <= high_m)
        _require(within, radii, f"the radius must be from {low_m:g} to {high_m:g} m")
        _require(caps > 0, caps, "a speed cap must be above 0 m/s")
        return cls(points, radii, caps, bool(closed))

    def same_as(self, other: Waypoints) -> bool:
        """Whether both describe one route, to within rounding."""
        pairs = (
            (self.points_m, other.points_m),
            (self.radius_m, other.radius_m),
            (self.speed_cap_m_s, other.speed_cap_m_s),
        )
        return self.closed == other.closed and all(
            a.shape == b.shape and np.allclose(a, b, rtol=0, atol=_SAME_PLACE_M) for a, b in pairs
        )


def looks_closed(points_m: Floats) -> bool:
    """A loop ends where it began, or one ordinary step short of that and heading there."""
    legs_m = np.diff(points_m, axis=0)
    legs_m = legs_m[np.linalg.norm(legs_m, axis=1) > _SAME_PLACE_M]
    if len(legs_m) < 3:
        return False
    lengths_m = np.linalg.norm(legs_m, axis=1)
    closing_m = points_m[0] - points_m[-1]
    gap_m = float(np.linalg.norm(closing_m))
    if gap_m <= min(0.002 * lengths_m.sum(), 2 * np.median(lengths_m)):
        return True
    cosines = legs_m[[0, -1]] @ closing_m / (gap_m * lengths_m[[0, -1]])
    usual_m = max(np.median(lengths_m), lengths_m[0], lengths_m[-1])
    # Not much longer than the other legs, and within 50° of both that it joins.
    return bool(gap_m <= 1.6 * usual_m and cosines.min() > 0.65)


def _as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise RouteError(f"the {name} must be numbers: {error}") from None


def _checked_points(points_m: ArrayLike) -> Floats:
    points = _as_floats("points", points_m)
    if points.size == 0:
        raise RouteError("the route is empty")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise RouteError(f"the points must have shape (n, 2) or (n, 3), not {points.shape}")
    if len(points) > MAX_POINTS:
        raise RouteError(f"the route has {len(points):,} points; the limit is {MAX_POINTS:,}")
    near = (np.abs(points) <= _FARTHEST_M).all(axis=1)
    _require(near, points, f"coordinates must be finite and within {_FARTHEST_M:g} m")
    if np.linalg.norm(points - points[0], axis=1).max() < _SHORTEST_M:
        raise RouteError(f"a route needs two points at least {_SHORTEST_M:g} m apart")
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _per_point(name: str, values: ArrayLike, count: int) -> Floats:
    array = _as_floats(name, values)
    if array.shape not in ((), (count,)):
        raise RouteError(f"give one {name}, or one for each of {count} points, not {array.shape}")
    return np.full(count, array)


def _require(valid: ArrayLike, values: Floats, rule: str) -> None:
    if not np.all(valid):
        index = int(np.argmin(valid))
        raise RouteError(f"{rule}, but point {index + 1} has {values[index]}")
