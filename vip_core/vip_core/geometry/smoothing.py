"""Turn a polyline into a smooth, evenly sampled centre line that stays close to it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from vip_core.arrays import Bools, Floats, Ints
from vip_core.compiled import compiled
from vip_core.errors import RouteError
from vip_core.geometry.vector import TINY, minus, norm, row

MAX_GRID_POINTS = 1_000_000  # 125 km at a radius of 1 m; it bounds the memory
SHIFT_SHARE = 0.35  # of the radius, that smoothing may move a point: wider turns, but less room
_CLUSTER_SHARE = 0.31  # of the radius: points closer than this are averaged
_CELLS_PER_RADIUS = 8  # finer resolves tighter turns, and every update costs more
_FEWEST_CELLS = 64  # so that a short route in a wide tube still has a profile
_COARSEST_M = 0.5  # so that a wide tube still resolves where to brake
_WIDEST_CELLS = 40  # a longer smoothing length makes the system ill-conditioned
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])
# A turn is wider if it first swings outwards, but a survey's leg has to lie where it was drawn.
_ROUNDING_RADII = 4.0  # from a corner. Three would make a right angle a third sharper
_MOST_BOW_M = 0.04  # about what an RTK fix resolves
_STRAIGHT_RAD = 0.01  # of turning within those radii, as from coordinates that were rounded
_MAX_TIGHTENINGS = 60  # bounds the time; what still moves too far is then clipped


class CentreLine(NamedTuple):
    """Evenly spaced points, and how they map back to the polyline."""

    points_m: Floats
    length_m: float
    station_m: Floats  # per point: distance along the thinned polyline that it came from
    knot_station_m: Floats  # per cluster of given points: its own distance
    knot_first: Ints  # per cluster: index of its first given point


def arc_lengths(points_m: Floats) -> Floats:
    """Distance from the first point to each point, along the polyline."""
    steps_m = np.linalg.norm(np.diff(points_m, axis=0), axis=1)
    return np.concatenate([np.zeros(1), np.cumsum(steps_m)])


def smooth_centre_line(points_m: Floats, radius_m: Floats, closed: bool) -> CentreLine:
    """Smooth (n, 3) points. For a closed route the last point must repeat the first."""
    cluster_m = np.minimum(_CLUSTER_SHARE * radius_m, _size_of(points_m) / 50)
    first = cluster_starts(points_m, cluster_m)
    knots_m = np.add.reduceat(points_m, first) / np.diff(first, append=len(points_m))[:, None]
    knots_m[0], knots_m[-1] = points_m[0], points_m[-1]
    knot_station_m = arc_lengths(knots_m)
    length_m = float(knot_station_m[-1])

    station_m = _grid(length_m, float(radius_m.min()))
    rough_m = resampled(knots_m, knot_station_m, station_m)
    room_m = np.interp(station_m, knot_station_m, np.minimum.reduceat(radius_m, first))
    leg = np.clip(np.searchsorted(knot_station_m, station_m), 1, len(knots_m) - 1)
    # Long legs meet in corners that need wide rounding; dense points only need their noise gone.
    reach_m = np.clip(np.diff(knot_station_m)[leg - 1] / 3, room_m, 2 * room_m)
    reach_cells = np.minimum(np.minimum(reach_m, length_m / 20) / station_m[1], _WIDEST_CELLS)
    straight = _on_straight_legs(rough_m, _ROUNDING_RADII * room_m / station_m[1], closed)
    shift_m = np.minimum(SHIFT_SHARE * room_m, np.where(straight, _MOST_BOW_M, np.inf))
    smooth_m = _smooth_within(rough_m, reach_cells, shift_m, closed)

    arc_m = arc_lengths(smooth_m)
    even_m = np.linspace(0.0, arc_m[-1], len(arc_m))
    return CentreLine(
        resampled(smooth_m, arc_m, even_m),
        float(arc_m[-1]),
        np.interp(even_m, arc_m, station_m),
        knot_station_m,
        first,
    )


def _size_of(points_m: Floats) -> float:
    return float(np.linalg.norm(points_m - points_m[0], axis=1).max())


@compiled
def cluster_starts(points_m: Floats, cluster_m: Floats) -> Ints:
    """Group runs of nearby points, so that noise and hovering add no length."""
    starts = np.zeros(len(points_m), np.int64)
    count = 1
    for index in range(1, len(points_m)):
        anchor = row(points_m, starts[count - 1])
        if norm(minus(row(points_m, index), anchor)) > cluster_m[index]:
            starts[count] = index
            count += 1
    return starts[:count]


def _grid(length_m: float, narrowest_m: float) -> Floats:
    spacing_m = min(narrowest_m / _CELLS_PER_RADIUS, _COARSEST_M)
    # The offset keeps rounding error from changing the count when a route is rotated.
    cells = max(math.ceil(length_m / spacing_m - 1e-4), _FEWEST_CELLS)
    if cells > MAX_GRID_POINTS:
        raise RouteError(
            f"the route is too long for its radius: {length_m:.0f} m at a radius of "
            f"{narrowest_m:g} m needs {cells:,} grid points and the limit is {MAX_GRID_POINTS:,}. "
            "Are the coordinates in metres?"
        )
    return np.linspace(0.0, length_m, cells + 1)


def resampled(points_m: Floats, from_m: Floats, to_m: Floats) -> Floats:
    return np.column_stack([np.interp(to_m, from_m, axis) for axis in points_m.T])


def _on_straight_legs(points_m: Floats, within_cells: Floats, closed: bool) -> Bools:
    """Whether the polyline keeps its direction for so many cells each way from each point."""
    chords_m = np.diff(points_m, axis=0)
    directions = chords_m / np.maximum(np.linalg.norm(chords_m, axis=1, keepdims=True), TINY)
    turns_rad = np.linalg.norm(directions - np.roll(directions, 1, axis=0), axis=1)
    turns_rad[0] *= closed
    cells = len(turns_rad)
    # Three laps of it let a loop's windows pass its start.
    beyond_rad = turns_rad * closed
    turned_rad = np.concatenate([[0.0], beyond_rad, turns_rad, beyond_rad, [0.0]]).cumsum()
    at, half = cells + np.arange(cells + 1), np.minimum(within_cells.astype(int), cells)
    straight: Bools = turned_rad[at + half + 1] - turned_rad[at - half] < _STRAIGHT_RAD
    return straight


def _smooth_within(points_m: Floats, reach_cells: Floats, shift_m: Floats, closed: bool) -> Floats:
    """Whittaker smoothing, pulled back wherever it moves a point by more than `shift_m`.

    Penalising the third difference leaves lines and wide arcs where they are.
    """
    weights = reach_cells**-6.0
    cells = len(points_m) - 1
    pad = 0
    if closed:
        # Wrapped padding keeps the system banded; its ends fade out long before the real part.
        pad = math.ceil(40 * reach_cells.max())
        taken = np.arange(-pad, cells + pad + 1) % cells
    else:
        taken = np.arange(cells + 1)
        weights[[0, -1]] = 1e9
    bands, pull = _third_difference_system(points_m[taken])
    for _ in range(_MAX_TIGHTENINGS):
        system = bands.copy()
        system[0] += weights[taken]
        moved_m = solveh_banded(system, pull, lower=True)[pad : pad + cells + 1]
        excess = np.linalg.norm(moved_m, axis=1) / shift_m
        if excess.max() <= 1.0:
            break
        weights *= np.clip(excess / 0.9, 1.0, 2.0) ** 3
    smooth_m: Floats = points_m + moved_m / np.maximum(excess, 1.0)[:, None]
    smooth_m[[0, -1]] = smooth_m[0] if closed else points_m[[0, -1]]
    return smooth_m


def _third_difference_system(points_m: Floats) -> tuple[Floats, Floats]:
    """Lower bands of DᵀD and -DᵀD·points. Solving for the shift keeps far origins exact."""
    rows = len(points_m) - 3
    bands, pull = np.zeros((4, len(points_m))), np.zeros_like(points_m)
    roughness = np.diff(points_m, n=3, axis=0)
    for tap, factor in enumerate(_THIRD_DIFFERENCE):
        pull[tap : tap + rows] -= factor * roughness
        for band in range(4 - tap):
            bands[band, tap : tap + rows] += factor * _THIRD_DIFFERENCE[tap + band]
    return bands, pull
