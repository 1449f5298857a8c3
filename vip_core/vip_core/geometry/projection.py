"""The paper's l(p): which arc length a position belongs to."""

from __future__ import annotations

import math

from vip_core.arrays import Floats
from vip_core.compiled import lean
from vip_core.geometry.track import Track, chord_of, point_at
from vip_core.geometry.vector import Vector, dot, minus, nearest_on_segment, norm, put, row, unit

_TIE_M = 1e-9
# Below this speed a velocity says nothing about which branch the vehicle is on.
_MOVING_M_S = 0.5


@lean
def _nearest_in_cell(track: Track, cell: int, position_m: Vector) -> tuple[float, float]:
    index = cell % (len(track.radius_m) - 1)
    points_m = track.points_m
    return nearest_on_segment(row(points_m, index), row(points_m, index + 1), position_m)


@lean
def project(track: Track, position_m: Vector, previous_m: float) -> float:
    """Slide from the previous arc length to the nearest local minimum of distance.

    Sliding cannot hop to another branch, and costs only the cells passed. On a closed route
    the result keeps counting past the length.
    """
    cells = len(track.radius_m) - 1
    cell = math.floor(previous_m / track.spacing_m + _TIE_M)
    if track.closed:
        lowest, highest = cell - cells // 2, cell + cells // 2
    else:
        lowest, highest = 0, cells - 1
        cell = min(max(cell, lowest), highest)
    share, distance_m = _nearest_in_cell(track, cell, position_m)
    first = cell
    while cell < highest:
        next_share, next_m = _nearest_in_cell(track, cell + 1, position_m)
        # Ties go forward: that carries the projection round the tip of a reversal.
        if next_m > distance_m + _TIE_M:
            break
        cell, share, distance_m = cell + 1, next_share, next_m
    while lowest < cell <= first:
        next_share, next_m = _nearest_in_cell(track, cell - 1, position_m)
        turn = dot(chord_of(track, (cell - 1) % cells), chord_of(track, cell % cells))
        if next_m >= distance_m - _TIE_M or turn <= 0.0:
            break
        cell, share, distance_m = cell - 1, next_share, next_m
    return (cell + share) * track.spacing_m


@lean
def project_each(track: Track, positions_m: Floats, arc_m: Floats, offsets_m: Floats) -> None:
    """Slide each of `arc_m` to its position's own, and write the offset from there."""
    for index in range(len(arc_m)):
        position_m = row(positions_m, index)
        arc_m[index] = project(track, position_m, arc_m[index])
        put(offsets_m, index, minus(position_m, point_at(track, arc_m[index])))


@lean
def project_in_turn(track: Track, positions_m: Floats, arc_m: Floats) -> None:
    """Write the arc lengths of positions that follow the route from its start, however sparsely."""
    arc_m[0] = 0.0
    for index in range(1, len(arc_m)):
        position_m = row(positions_m, index)
        step_m = norm(minus(position_m, row(positions_m, index - 1)))
        arc_m[index] = project(track, position_m, arc_m[index - 1] + step_m)


@lean
def locate(track: Track, position_m: Vector, velocity_m_s: Vector) -> float:
    """Search the whole route, in O(n), for a vehicle whose place is not known.

    Where branches overlap, a moving vehicle is on the one that it moves along. Among equals
    the start wins, then the earliest.
    """
    heading = unit(velocity_m_s)
    moving = norm(velocity_m_s) > _MOVING_M_S
    best_cost, best_m = math.inf, 0.0
    for cell in range(len(track.radius_m) - 1):
        share, distance_m = _nearest_in_cell(track, cell, position_m)
        radius_m = track.radius_m[cell]
        # In radii: being outside the tube costs as much as flying against it, and the start is
        # favoured by half of that.
        cost = distance_m
        if distance_m > radius_m:
            cost += 2.0 * radius_m
        if moving:
            cost += radius_m * (1.0 - dot(heading, row(track.tangents, cell)))
        if cell == 0:
            cost -= radius_m
        if cost < best_cost - 0.01 * radius_m:
            best_cost, best_m = cost, (cell + share) * track.spacing_m
    return project(track, position_m, best_m)
