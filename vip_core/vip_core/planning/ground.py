"""The ground in a map. A scan holds only its surface, which a tube could otherwise slip under."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import distance_transform_edt
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.geometry.vector import Vector, unit

_MOST_CELLS = 400  # along a side; the triangulation then takes a second or two
_LEAST_CELL_M = 0.5  # smaller cells would take the underside of a chair for the lowest surface
_STEEPEST = 2.0  # rise over run, 63°: what is steeper is a wall or a trunk, and parts two surfaces
_LONGEST_EDGES = 4.0  # times the median: a longer edge crosses a hole in the scan
_FEWEST_POINTS = 25  # five by five; fewer are single obstacles, and no scan
_ROUGHEST = 0.5  # the median slope between neighbours: scattered obstacles have more than hills do
_LOW_SHARE = 0.1  # of the lowest points: ground reaches down among them, and a ceiling does not
_LEAST_POINTS_SHARE = 0.05  # a smaller patch is noise, or the foot of a pillar


class Ground(NamedTuple):
    """Heights on a square grid, NaN where none is known."""

    height_m: Floats
    west_m: float
    south_m: float
    cell_m: float


def no_ground() -> Ground:
    return Ground(np.empty((0, 0)), 0.0, 0.0, 1.0)


def surfaces(points_m: Floats) -> tuple[Ground, Ground]:
    """The ground, and the lowest surface. That also has what may be a plateau or may be a roof."""
    cell_m = max(float(np.ptp(points_m[:, :2], axis=0).max()) / _MOST_CELLS, _LEAST_CELL_M)
    lowest_m = _lowest_in_each_cell(points_m, cell_m)
    if len(lowest_m) < _FEWEST_POINTS or (mesh := _mesh(lowest_m)) is None:
        return no_ground(), no_ground()
    edges = mesh.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    steps_m = lowest_m[edges[:, 0]] - lowest_m[edges[:, 1]]
    run_m = np.hypot(steps_m[:, 0], steps_m[:, 1])
    joined = np.abs(steps_m[:, 2]) <= _STEEPEST * np.maximum(run_m, 0.5 * cell_m)
    joined &= run_m <= _LONGEST_EDGES * np.median(run_m)
    graph = coo_matrix((np.ones(joined.sum()), tuple(edges[joined].T)), (len(lowest_m),) * 2)
    patch = connected_components(graph, directed=False)[1]
    low_m = min(np.quantile(lowest_m[:, 2], _LOW_SHARE), _up_to(lowest_m[:, 2], _LOW_SHARE))
    large = np.bincount(patch)[patch] >= _LEAST_POINTS_SHARE * len(patch)
    ground_m = lowest_m[large & np.isin(patch, patch[lowest_m[:, 2] <= low_m])]
    lowest = _gridded(mesh, lowest_m, cell_m)
    if np.median(np.abs(steps_m[:, 2]) / run_m) > _ROUGHEST:
        return no_ground(), lowest
    if len(ground_m) == len(lowest_m):
        return lowest, lowest
    mesh = _mesh(ground_m)
    return no_ground() if mesh is None else _gridded(mesh, ground_m, cell_m), lowest


@compilable
def height_above(ground: Ground, at_m: Vector) -> tuple[float, Vector]:
    """The distance from the ground's plane under a point, negative beneath it, and its normal."""
    height_m = ground.height_m
    x, y = (at_m[0] - ground.west_m) / ground.cell_m, (at_m[1] - ground.south_m) / ground.cell_m
    if not (0.0 <= x < height_m.shape[0] - 1 and 0.0 <= y < height_m.shape[1] - 1):
        return math.inf, (0.0, 0.0, 1.0)
    i, j = int(x), int(y)
    south_m = height_m[i, j] + (x - i) * (height_m[i + 1, j] - height_m[i, j])
    north_m = height_m[i, j + 1] + (x - i) * (height_m[i + 1, j + 1] - height_m[i, j + 1])
    if math.isnan(south_m + north_m):
        return math.inf, (0.0, 0.0, 1.0)
    rise_m = height_m[i + 1, j] + height_m[i + 1, j + 1] - height_m[i, j] - height_m[i, j + 1]
    normal = unit((-0.5 * rise_m, south_m - north_m, ground.cell_m))
    return (at_m[2] - south_m - (y - j) * (north_m - south_m)) * normal[2], normal


def _up_to(heights_m: Floats, share: float) -> float:
    """This share of the way from the lowest to the highest, with stray returns left out."""
    least_m, most_m = np.quantile(heights_m, [0.005, 0.995])
    return float(least_m + share * (most_m - least_m))


def _lowest_in_each_cell(points_m: Floats, cell_m: float) -> Floats:
    cells = ((points_m[:, :2] - points_m[:, :2].min(axis=0)) / cell_m).astype(np.int64)
    cell = cells[:, 0] * (_MOST_CELLS + 1) + cells[:, 1]
    order = np.lexsort((points_m[:, 2], cell))
    lowest_m: Floats = points_m[order[np.diff(cell[order], prepend=-1) != 0]]
    return lowest_m


def _mesh(points_m: Floats) -> Delaunay | None:
    """About their south-west corner, since projected coordinates are too large to triangulate."""
    try:
        return Delaunay(points_m[:, :2] - points_m[:, :2].min(axis=0))
    except (RuntimeError, ValueError):  # they span no area
        return None


def _gridded(mesh: Delaunay, points_m: Floats, cell_m: float) -> Ground:
    """The grid reaches a cell past the points, or a tube could creep under along the edge."""
    counts = np.ceil(mesh.max_bound / cell_m).astype(int) + 3
    nodes_m = (np.moveaxis(np.indices(counts.tolist()), 0, -1) - 1) * cell_m
    height_m = LinearNDInterpolator(mesh, points_m[:, 2])(nodes_m)
    if np.isfinite(height_m).any():
        cells, nearest = distance_transform_edt(np.isnan(height_m), return_indices=True)
        height_m = np.where(cells < 3, height_m[tuple(nearest)], np.nan)
    west_m, south_m = points_m[:, :2].min(axis=0) - cell_m
    return Ground(np.ascontiguousarray(height_m), float(west_m), float(south_m), cell_m)
