"""An obstacle map that answers one question, in compiled code: how far is the nearest point?

SciPy's k-d tree cannot be called from compiled code, and a planner asks point by point.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.compiled import compilable, compiled
from vip_core.geometry.vector import Vector, add, dot, minus, row, unit
from vip_core.planning.ground import Ground, height_above, no_ground

_LEAF = 12  # points: fewer mean more boxes to test, and more mean more distances
_DEEPEST = 64  # the search's stack needs one entry for each level of the tree


class Space(NamedTuple):
    """Where a vehicle's centre may be: in a box, and `margin_m` from every point and the ground."""

    points_m: Floats  # ordered so that each node of the tree is a run of rows
    boxes_m: Floats  # per node, its least and most corner; node k has children 2k and 2k + 1
    runs: Ints  # per node, its first row and the one after its last
    low_m: Vector
    high_m: Vector
    margin_m: float
    ground: Ground


def make_space(points_m: Floats, low_m: Vector, high_m: Vector, margin_m: float) -> Space:
    ordered_m = np.array(points_m, dtype=np.float64, order="C").reshape(-1, 3)
    depth = max(math.ceil(math.log2(max(len(ordered_m), 1) / _LEAF)), 0)
    boxes_m, runs = _build(ordered_m, 2 ** (depth + 1))
    (a, b, c), (x, y, z) = map(float, low_m), map(float, high_m)
    return Space(ordered_m, boxes_m, runs, (a, b, c), (x, y, z), float(margin_m), no_ground())


@compilable
def clearance(space: Space, at_m: Vector, most_m: float, stack: Ints) -> tuple[float, Vector]:
    """The radius of the free ball about `at_m`, up to `most_m`, and the way to a larger one."""
    away = (0.0, 0.0, 0.0)
    for axis, direction in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        above_m, below_m = at_m[axis] - space.low_m[axis], space.high_m[axis] - at_m[axis]
        if min(above_m, below_m) < most_m:
            most_m = min(above_m, below_m)
            away = add((0.0, 0.0, 0.0), direction, 1.0 if above_m < below_m else -1.0)
    above_m, normal = height_above(space.ground, at_m)
    if above_m - space.margin_m < most_m:
        most_m, away = above_m - space.margin_m, normal
    reach_m = max(most_m + space.margin_m, 0.0)
    index, distance_m = nearest_point(
        space.points_m, space.boxes_m, space.runs, at_m, reach_m, stack
    )
    if index < 0:
        return most_m, away
    return distance_m - space.margin_m, unit(minus(at_m, row(space.points_m, index)))


@compilable
def new_stack() -> Ints:
    return np.empty(_DEEPEST, np.int64)


@compiled
def clearances(space: Space, at_m: Floats, most_m: float) -> Floats:
    found_m, stack = np.empty(len(at_m)), new_stack()
    for index in range(len(at_m)):
        found_m[index] = clearance(space, row(at_m, index), most_m, stack)[0]
    return found_m


@compilable
def nearest_point(
    points_m: Floats, boxes_m: Floats, runs: Ints, at_m: Vector, reach_m: float, stack: Ints
) -> tuple[int, float]:
    """The nearest row within `reach_m`, or -1, and its distance."""
    best, best_m2, count = -1, reach_m**2, 1
    stack[0] = 1
    while count:
        count -= 1
        node = stack[count]
        if _box_distance_m2(boxes_m, node, at_m) >= best_m2:
            continue
        if 2 * node >= len(runs):
            for index in range(runs[node, 0], runs[node, 1]):
                apart_m = minus(row(points_m, index), at_m)
                if dot(apart_m, apart_m) < best_m2:
                    best, best_m2 = index, dot(apart_m, apart_m)
        else:
            left = 2 * node
            left_m2 = _box_distance_m2(boxes_m, left, at_m)
            nearer = _box_distance_m2(boxes_m, left + 1, at_m) < left_m2
            stack[count], stack[count + 1] = left + 1 - nearer, left + nearer
            count += 2
    return best, math.sqrt(best_m2)


@compilable
def _box_distance_m2(boxes_m: Floats, node: int, at_m: Vector) -> float:
    x = max(boxes_m[node, 0] - at_m[0], at_m[0] - boxes_m[node, 3], 0.0)
    y = max(boxes_m[node, 1] - at_m[1], at_m[1] - boxes_m[node, 4], 0.0)
    z = max(boxes_m[node, 2] - at_m[2], at_m[2] - boxes_m[node, 5], 0.0)
    squared_m2: float = x * x + y * y + z * z
    return squared_m2


@compiled
def _build(points_m: Floats, nodes: int) -> tuple[Floats, Ints]:
    """Halve each run along its longest side. `points_m` is reordered."""
    boxes_m, runs = np.empty((nodes, 6)), np.zeros((nodes, 2), np.int64)
    runs[1, 1] = len(points_m)
    for node in range(1, nodes):
        first, end = runs[node, 0], runs[node, 1]
        longest, longest_m = 0, -1.0
        for axis in range(3):
            low_m, high_m = math.inf, -math.inf
            for index in range(first, end):
                low_m = min(low_m, points_m[index, axis])
                high_m = max(high_m, points_m[index, axis])
            boxes_m[node, axis], boxes_m[node, 3 + axis] = low_m, high_m
            if high_m - low_m > longest_m:
                longest, longest_m = axis, high_m - low_m
        if 2 * node < nodes:
            middle = (first + end) // 2
            _select(points_m, longest, first, end - 1, middle)
            runs[2 * node, 0], runs[2 * node, 1] = first, middle
            runs[2 * node + 1, 0], runs[2 * node + 1, 1] = middle, end
    return boxes_m, runs


@compilable
def _select(points_m: Floats, axis: int, low: int, high: int, middle: int) -> None:
    """Hoare's selection: rows before `middle` end up no greater than it, and later ones no less."""
    while low < high:
        pivot_m, left, right = points_m[middle, axis], low, high
        while left <= right:
            while points_m[left, axis] < pivot_m:
                left += 1
            while points_m[right, axis] > pivot_m:
                right -= 1
            if left <= right:
                for each in range(3):
                    kept_m = points_m[left, each]
                    points_m[left, each], points_m[right, each] = points_m[right, each], kept_m
                left, right = left + 1, right - 1
        low, high = left if right < middle else low, right if middle < left else high
