"""What the robots of a swarm tell each other, and how each finds its neighbours in O(1)."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Bools, Floats, Ints
from vip_core.compiled import compilable, lean
from vip_core.geometry.vector import Vector, dot, minus, row, scaled


class SharedState(NamedTuple):
    """One row per robot, written by that robot alone. Vectors are (robots, 3) in ENU."""

    time_s: Floats  # on its own clock
    position_m: Floats
    velocity_m_s: Floats  # as reported
    arc_m: Floats  # counts on past the length of a closed route
    cross_track_m: Floats  # its offset in the cross-section's axes
    lane: Floats
    error_m: Floats  # from its lane to itself
    normalised_error: Floats  # that error, over the way from the lane to contact with the wall
    reference_m_s: Floats
    stopping_point_m: Floats  # the arc length at which it would come to rest
    stopping_point_m_s: Floats  # the rate of that
    command_m_s: Floats
    command_m_s2: Floats
    out: Bools  # it is not taking part, and the others must keep clear of it


_VECTOR_FIELDS = (
    *("position_m", "velocity_m_s", "cross_track_m", "lane"),
    *("error_m", "command_m_s", "command_m_s2"),
)


def empty_shared_state(robots: int) -> SharedState:
    """Robots of which nothing is known: they are out, and nowhere."""
    shapes = [
        (robots, 3) if name in _VECTOR_FIELDS else (robots,) for name in SharedState._fields[:-1]
    ]
    shared = SharedState._make([*map(np.zeros, shapes), np.ones(robots, dtype=np.bool_)])
    shared.position_m[:] = np.nan
    return shared


class Cells(NamedTuple):
    """A spatial hash: each bucket is a chain of robots."""

    reach_m: float  # half a cell
    height_scale: float  # see `Lanes`
    first: Ints
    following: Ints
    keys: Ints


def empty_cells(robots: int, reach_m: float, height_scale: float = 1.0) -> Cells:
    tables = (np.empty(size, np.int64) for size in (4 * robots + 1, robots, robots))
    return Cells(reach_m, height_scale, *tables)


@compilable
def fill(cells: Cells, position_m: Floats) -> None:
    for bucket in range(len(cells.first)):
        cells.first[bucket] = -1
    for robot in range(len(position_m)):
        if math.isfinite(position_m[robot, 0]):
            x, y, z = _cell_of(cells, row(position_m, robot), 0.0)
            cells.keys[robot] = key = _key(x, y, z)
            cells.following[robot] = cells.first[key % len(cells.first)]
            cells.first[key % len(cells.first)] = robot


@compilable
def gather(cells: Cells, position_m: Floats, robot: int, found: Ints) -> int:
    """Write the other robots within reach to `found`, and return how many there are."""
    here_m, count = row(position_m, robot), 0
    x, y, z = _cell_of(cells, here_m, 0.5)
    for corner in range(8):
        key = _key(x + corner % 2, y + corner // 2 % 2, z + corner // 4)
        other = cells.first[key % len(cells.first)]
        while other >= 0:
            east_m, north_m, up_m = minus(here_m, row(position_m, other))
            apart_m2 = east_m**2 + north_m**2 + (cells.height_scale * up_m) ** 2
            if apart_m2 <= cells.reach_m**2 and other != robot and cells.keys[other] == key:
                found[count] = other
                count += 1
            other = cells.following[other]
    return count


@compilable
def reorder(ranking: Ints, arc_m: Floats) -> None:
    """Sort by arc length. Insertion costs O(robots), since few overtake within one step."""
    for rank in range(1, len(ranking)):
        robot, at = ranking[rank], rank
        while at > 0 and arc_m[ranking[at - 1]] > arc_m[robot]:
            ranking[at] = ranking[at - 1]
            at -= 1
        ranking[at] = robot


def nearest_distances(position_m: Floats, reach_m: float, ranking: Ints) -> Floats:
    """From each robot to its nearest: exact up to `reach_m`, and an upper bound beyond."""
    found, nearest_m = np.empty(len(ranking) + 2, np.int64), np.full(len(ranking), np.inf)
    # In a dense swarm the small cells settle most robots, at a fifth of the cost.
    for settled_m, cells_m in pairwise((0.0, 0.55 * reach_m, reach_m)):
        cells = empty_cells(len(ranking), cells_m)
        _find_nearest(cells, settled_m, position_m, ranking, found, nearest_m)
    return nearest_m


@lean
def _find_nearest(
    cells: Cells,
    settled_m: float,
    position_m: Floats,
    ranking: Ints,
    found: Ints,
    nearest_m: Floats,
) -> None:
    fill(cells, position_m)
    for rank, robot in enumerate(ranking):
        if not math.isfinite(position_m[robot, 0]) or nearest_m[robot] <= settled_m:
            continue
        count = gather(cells, position_m, robot, found)
        found[count], found[count + 1] = ranking[rank - 1], ranking[(rank + 1) % len(ranking)]
        for index in range(count + 2):
            apart_m = minus(row(position_m, robot), row(position_m, found[index]))
            if found[index] != robot and dot(apart_m, apart_m) < nearest_m[robot] ** 2:
                nearest_m[robot] = math.sqrt(dot(apart_m, apart_m))


@compilable
def _cell_of(cells: Cells, position_m: Vector, back: float) -> tuple[int, int, int]:
    x, y, z = scaled(position_m, 0.5 / cells.reach_m)
    return math.floor(x - back), math.floor(y - back), math.floor(cells.height_scale * z - back)


@compilable
def _key(x: int, y: int, z: int) -> int:
    return 73_856_093 * x + 19_349_663 * y + 83_492_791 * z
