"""Seeded random forests of vertical cylinders, in the paper's two sizes, and a lidar in them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import ParameterError
from vip_core.geometry.vector import Vector

# 0.1 by 0.2 m at 10 m.
_AZIMUTH_STEP_RAD, _ELEVATION_STEP_RAD = math.radians(0.6), math.radians(1.2)
_RANGE_NOISE_M = 0.01  # one standard deviation


class ForestKind(NamedTuple):
    size_m: Vector
    trees: int
    radius_m: tuple[float, float]
    clearing_m: float  # kept clear around the start and the goal
    pitch_m: float  # between the points of its map


KINDS = {
    "small": ForestKind((40.0, 20.0, 5.0), 100, (0.15, 0.45), 2.0, 0.1),
    "long": ForestKind((155.0, 30.0, 6.0), 160, (0.15, 0.6), 2.0, 0.15),
    "large": ForestKind((230.0, 200.0, 30.0), 80, (3.0, 7.0), 12.0, 0.5),
}


class Forest(NamedTuple):
    """It reaches from the origin to `size_m`, and its trees are as high as it is."""

    kind: ForestKind
    trees_m: Floats  # rows of x, y and radius
    start_m: Vector
    goal_m: Vector

    @property
    def box_m(self) -> tuple[Vector, Vector]:
        """Where a vehicle may fly: clear of the ground, and not over the trees."""
        east_m, north_m, up_m = self.kind.size_m
        return (0.0, 0.0, 0.5), (east_m, north_m, up_m - 0.3)

    def points_m(self) -> Floats:
        """The bark of every tree."""
        pitch_m, height_m = self.kind.pitch_m, self.kind.size_m[2]
        heights_m = np.linspace(0.0, height_m, math.ceil(height_m / pitch_m) + 1)
        rings_m = [np.empty((0, 2))]
        for x_m, y_m, radius_m in self.trees_m:
            angle = np.linspace(0, 2 * np.pi, math.ceil(2 * np.pi * radius_m / pitch_m), False)
            rings_m.append(np.c_[x_m + radius_m * np.cos(angle), y_m + radius_m * np.sin(angle)])
        outline_m = np.vstack(rings_m)
        return np.column_stack(
            [np.tile(outline_m, (len(heights_m), 1)), heights_m.repeat(len(outline_m))]
        )

    def distance_m(self, position_m: Floats) -> Floats:
        """From each position to the nearest bark, or to the ground."""
        apart_m = np.linalg.norm(position_m[:, None, :2] - self.trees_m[:, :2], axis=2)
        bark_m = (apart_m - self.trees_m[:, 2]).min(axis=1, initial=np.inf)
        nearest_m: Floats = np.minimum(bark_m, position_m[:, 2])
        return nearest_m

    def scan(
        self,
        from_m: Vector,
        range_m: float,
        view_rad: tuple[float, float],
        rng: np.random.Generator,
    ) -> Floats:
        """One turn of a horizontal lidar, in the world frame. A ray ends at the first thing hit."""
        azimuth = np.arange(rng.random(), 2 * np.pi / _AZIMUTH_STEP_RAD) * _AZIMUTH_STEP_RAD
        elevation = np.arange(
            view_rad[0] + rng.random() * _ELEVATION_STEP_RAD, view_rad[1], _ELEVATION_STEP_RAD
        )
        rays = np.c_[np.cos(azimuth), np.sin(azimuth)]
        trees_m = self.trees_m - (*from_m[:2], 0.0)
        trees_m = trees_m[np.hypot(*trees_m.T[:2]) - trees_m[:, 2] < range_m]
        along_m = rays @ trees_m[:, :2].T
        depth_m2 = trees_m[:, 2] ** 2 - (trees_m[:, :2] ** 2).sum(axis=1) + along_m**2
        hits_m = np.where(
            (depth_m2 > 0) & (along_m > 0), along_m - np.sqrt(np.abs(depth_m2)), np.inf
        )
        slope = np.tan(elevation)
        ground_m = np.where(slope < 0, from_m[2] / np.maximum(-slope, 1e-9), np.inf)
        horizontal_m = np.minimum(hits_m.min(axis=1, initial=np.inf)[:, None], ground_m)
        ray, beam = np.nonzero(horizontal_m < range_m * np.cos(elevation))
        horizontal_m = horizontal_m[ray, beam] + rng.normal(0, _RANGE_NOISE_M, len(ray))
        points_m: Floats = from_m + horizontal_m[:, None] * np.c_[rays[ray], slope[beam]]
        return points_m[points_m[:, 2] <= self.kind.size_m[2]]


def random_forest(name: str, seed: int, trees: int = 0) -> Forest:
    """`trees` of 0 takes the kind's own number."""
    if name not in KINDS:
        raise ParameterError(f"there is no forest {name!r}; there are: {', '.join(KINDS)}")
    kind, rng = KINDS[name], np.random.default_rng(seed)
    (length_m, width_m, height_m), count = kind.size_m, trees or kind.trees
    inset_m, up_m = kind.clearing_m, 0.4 * height_m
    start_m, goal_m = (inset_m, width_m / 2, up_m), (length_m - inset_m, width_m / 2, up_m)
    low, high = (0.0, 0.0, kind.radius_m[0]), (length_m, width_m, kind.radius_m[1])
    trees_m = rng.uniform(low, high, (2 * count + 20, 3))
    for end_m in (start_m, goal_m):
        trees_m = trees_m[
            np.hypot(*(trees_m[:, :2] - end_m[:2]).T) > trees_m[:, 2] + kind.clearing_m
        ]
    return Forest(kind, trees_m[:count], start_m, goal_m)
