"""Turn speed ceilings into a profile that can be flown, with one pass each way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable, compiled
from vip_core.geometry.route import Route
from vip_core.geometry.track import Track
from vip_core.geometry.vector import row
from vip_core.profile.ceilings import (
    effective_curvature_of,
)


class Effort(NamedTuple):
    """The acceleration that a pass may use, and the drag that it reckons with."""

    budget_m_s2: float
    drag_per_s: float


def flyable_speed(route: Route, ceiling_m_s: Floats, braking: Effort, speed_up: Effort) -> Floats:
    """The fastest profile under the ceiling that brakes in time and stops at an open end."""
    speed_m_s = np.array(ceiling_m_s, dtype=np.float64)
    two_passes(route.track, route.curvature_per_m, speed_m_s, braking, speed_up)
    return speed_m_s


def braked_speed(route: Route, ceiling_m_s: Floats, braking_m_s2: float) -> Floats:
    """The ceiling, with steady braking before each drop and before an open end."""
    speed_m_s, straight = np.array(ceiling_m_s, dtype=np.float64), np.zeros_like(route.points_m)
    two_passes(route.track, straight, speed_m_s, Effort(braking_m_s2, 0.0), Effort(math.inf, 0.0))
    return speed_m_s


def traversal_time_s(route: Route, speed_m_s: Floats) -> float:
    return float((2 * route.track.spacing_m / (speed_m_s[1:] + speed_m_s[:-1])).sum())


@compiled
def two_passes(
    track: Track, curvature_per_m: Floats, speed_m_s: Floats, braking: Effort, speed_up: Effort
) -> None:
    """Lower `speed_m_s` in place: backward for braking, and then forward."""
    effective_per_m = np.empty_like(speed_m_s)
    for index in range(len(speed_m_s)):
        x, y, z = row(curvature_per_m, index)
        effective_per_m[index] = effective_curvature_of(x, y, z, braking.budget_m_s2)
    if not track.closed:
        speed_m_s[-1] = 0.0
    _one_pass(track, effective_per_m, speed_m_s, braking, -1)
    _one_pass(track, effective_per_m, speed_m_s, speed_up, 1)


@compilable
def _one_pass(
    track: Track, effective_per_m: Floats, speed_m_s: Floats, effort: Effort, direction: int
) -> None:
    """Lower each speed to what its neighbour can reach. A loop is begun at its slowest point."""
    cells, closed, (budget_m_s2, drag_per_s) = len(speed_m_s) - 1, track.closed, effort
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
        reach_m_s = math.sqrt(speed**2 + 2.0 * track.spacing_m * spare_m_s2)
        speed_m_s[following] = min(speed_m_s[following], reach_m_s)
        index = following
    if closed:
        speed_m_s[cells] = speed_m_s[0]
