"""Turn speed ceilings into a profile that can be flown, with one pass each way."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable, lean
from vip_core.control.plan import Limits, Response
from vip_core.geometry.route import Route
from vip_core.geometry.vector import TINY

GRAVITY_M_S2 = 9.81
BRAKING_SHARE = 0.95  # a small shortfall adds up over a long braking distance
_VERTICAL_SHARE = 0.95  # of the climb and descent caps; the rest is left for corrections


def capped_speed(route: Route, limits: Limits, along: Floats | None = None) -> Floats:
    """The most that the caps allow at each grid point. `along` is a lane's slope by arc length."""
    rise = (route.track.tangents if along is None else along)[:, 2]
    ceiling_m_s: Floats = np.minimum(limits.speed_m_s, route.track.speed_cap_m_s)
    if along is not None:
        ceiling_m_s /= np.maximum(np.linalg.norm(along, axis=1), 1.0)
    np.minimum(ceiling_m_s, sloped_cap(rise, limits), out=ceiling_m_s)
    return ceiling_m_s


def loading_per_m(route: Route, acceleration_m_s2: float) -> Floats:
    x, y, z = route.curvature_per_m.T
    loading: Floats = loading_of(x, y, z, acceleration_m_s2)
    return loading


# The next four take arrays from Python, and single numbers in compiled code.


@compilable
def sloped_cap(rise: Any, limits: Limits) -> Any:
    """The speed at which a slope of this sine reaches the climb or the descent cap."""
    share_per_m_s = np.maximum(rise / limits.climb_m_s, -rise / limits.descent_m_s)
    return _VERTICAL_SHARE / np.maximum(share_per_m_s, TINY)


@compilable
def loading_of(x: Any, y: Any, z: Any, acceleration_m_s2: float) -> Any:
    """Curvature as a multirotor feels it: going over a crest unloads the thrust that turns it."""
    crest_per_m = np.maximum(-z, 0.0) * acceleration_m_s2 / GRAVITY_M_S2
    return np.maximum(np.sqrt(x * x + y * y + z * z), np.sqrt(x * x + y * y) + crest_per_m)


@compilable
def steady_speed(loading: Any, drag_per_s: float, budget: Any) -> Any:
    """The v that solves (loading·v²)² + (drag·v)² = budget²."""
    root = np.sqrt(drag_per_s**4 + 4 * (loading * budget) ** 2)
    return np.sqrt(2 * budget**2 / np.maximum(root + drag_per_s**2, TINY))


@compilable
def leading_speed(curvature_per_m: Any, level: Response, feedforward: bool, cap_m_s: Any) -> Any:
    """A turn made by leading the velocity takes part of the speed cap: v² + (lead·κv²)² ≤ cap²."""
    fed = min(level.feedforward / 0.75, 1.0) if feedforward else 0.0
    return steady_speed(curvature_per_m * (1 - fed) / level.rate_per_s, 1.0, cap_m_s)


def braked_speed(route: Route, ceiling_m_s: Floats, braking_m_s2: float) -> Floats:
    """The ceiling, with steady braking before each drop and before an open end."""
    speed_m_s = _stopping_at_end(route, ceiling_m_s)
    straight = np.zeros_like(speed_m_s)
    sweep(speed_m_s, straight, route.track.spacing_m, braking_m_s2, 0.0, -1, route.closed)
    return speed_m_s


class Effort(NamedTuple):
    """The acceleration that a pass may use, and the drag that it reckons with."""

    budget_m_s2: float
    drag_per_s: float


def flyable_speed(route: Route, ceiling_m_s: Floats, braking: Effort, push: Effort) -> Floats:
    """The fastest profile under the ceiling that brakes in time and stops at an open end."""
    speed_m_s = _stopping_at_end(route, ceiling_m_s)
    loading, spacing_m = loading_per_m(route, braking.budget_m_s2), route.track.spacing_m
    sweep(speed_m_s, loading, spacing_m, *braking, -1, route.closed)
    sweep(speed_m_s, loading, spacing_m, *push, 1, route.closed)
    return speed_m_s


def traversal_time_s(route: Route, speed_m_s: Floats) -> float:
    return float((2 * route.track.spacing_m / (speed_m_s[1:] + speed_m_s[:-1])).sum())


def _stopping_at_end(route: Route, ceiling_m_s: Floats) -> Floats:
    return np.append(ceiling_m_s[:-1], ceiling_m_s[-1] if route.closed else 0.0)


@lean
def sweep(
    speed_m_s: Floats,
    loading: Floats,
    spacing_m: float,
    budget_m_s2: float,
    drag_per_s: float,
    direction: int,
    closed: bool,
) -> None:
    """Lower each speed to what its neighbour can reach. A loop is begun at its slowest point."""
    cells = len(speed_m_s) - 1
    index = 0 if direction > 0 else cells
    if closed:
        speed_m_s[0] = min(speed_m_s[0], speed_m_s[cells])
        index = 0
        for point in range(cells):
            index = point if speed_m_s[point] < speed_m_s[index] else index
    for _ in range(cells):
        following = (index + direction) % cells if closed else index + direction
        speed = speed_m_s[index]
        spare_m_s2 = math.sqrt(max(budget_m_s2**2 - (loading[index] * speed**2) ** 2, 0.0))
        spare_m_s2 = max(spare_m_s2 - direction * drag_per_s * speed, 0.0)
        reach_m_s = math.sqrt(speed**2 + 2.0 * spacing_m * spare_m_s2)
        speed_m_s[following] = min(speed_m_s[following], reach_m_s)
        index = following
    if closed:
        speed_m_s[cells] = speed_m_s[0]
