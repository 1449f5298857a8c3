"""Turn speed ceilings into a profile that can be flown, with one pass each way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import lean
from vip_core.geometry.route import Route
from vip_core.profile.ceilings import (
    effective_curvature,
)

BRAKING_SHARE = 0.95  # a small shortfall adds up over a long braking distance


# The next four take arrays from Python, and single numbers in compiled code.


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
    effective_per_m, spacing_m = (
        effective_curvature(route, braking.budget_m_s2),
        route.track.spacing_m,
    )
    sweep(speed_m_s, effective_per_m, spacing_m, *braking, -1, route.closed)
    sweep(speed_m_s, effective_per_m, spacing_m, *push, 1, route.closed)
    return speed_m_s


def traversal_time_s(route: Route, speed_m_s: Floats) -> float:
    return float((2 * route.track.spacing_m / (speed_m_s[1:] + speed_m_s[:-1])).sum())


def _stopping_at_end(route: Route, ceiling_m_s: Floats) -> Floats:
    return np.append(ceiling_m_s[:-1], ceiling_m_s[-1] if route.closed else 0.0)


@lean
def sweep(
    speed_m_s: Floats,
    effective_per_m: Floats,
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
        spare_m_s2 = math.sqrt(max(budget_m_s2**2 - (effective_per_m[index] * speed**2) ** 2, 0.0))
        spare_m_s2 = max(spare_m_s2 - direction * drag_per_s * speed, 0.0)
        reach_m_s = math.sqrt(speed**2 + 2.0 * spacing_m * spare_m_s2)
        speed_m_s[following] = min(speed_m_s[following], reach_m_s)
        index = following
    if closed:
        speed_m_s[cells] = speed_m_s[0]
