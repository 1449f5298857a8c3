"""A bounded map of what a lidar has hit, and of the space that it has seen to be empty."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.compiled import compilable, compiled
from vip_core.geometry.vector import Vector, add, cross, minus, norm, row, unit
from vip_core.settings import SensorSettings

MOST_VOXELS = 150_000  # each scan redraws them all, so this bounds its time; the farthest go
_VIEWS, _VIEW_SPACING_M = 30, 0.4  # depth images of the last 12 m or more, at 260 kB each
_BIN_RAD = math.radians(1.0)  # 0.17 m at 10 m; finer shows narrower gaps, but is slower to draw
_ROWS, _COLUMNS = 180, 360
# A blind zone is sampled finely enough for a trunk 0.3 m thick, up to 5 m away.
_RAY_STEP_M, _PATCH_BINS = 0.25, (5, 3)
_BITS = 20  # per axis of a voxel's key, so that three fit in an int64
# A disc is tested at so many points, and shrunk by this factor until it fits. Finer steps give up
# less radius, but take more tests.
_RING_POINTS, _SHRINKING = 12, 0.85


class VisibilityMap:
    """Hits are kept as voxels. Emptiness is kept as depth images of them from recent places.

    Those are drawn from the whole map, because one scan leaves holes that would look like gaps.
    """

    def __init__(self, settings: SensorSettings, floor_m: float, ceiling_m: float) -> None:
        self.points_m = np.empty((0, 3))
        self._start_m: Vector | None = None  # where the vehicle sets off; else the first scan's
        self.error_m = 0.5 * math.sqrt(3) * settings.voxel_m  # from a hit to its voxel's centre
        self.blind_m = settings.sensor_blind_m  # raise it if the scans turn out to lack more
        self._settings, self._heights_m = settings, (floor_m, ceiling_m)
        self._keys = np.empty(0, np.int64)
        self._views: deque[tuple[Vector, Floats]] = deque(maxlen=_VIEWS)

    def start_at(self, place_m: Vector) -> None:
        self._start_m = place_m

    def add(self, hits_m: Floats, from_m: Vector) -> None:
        """Take a scan in the world frame. Hits outside the heights of interest are dropped."""
        settings, voxel_m = self._settings, self._settings.voxel_m
        self._start_m = self._start_m or from_m
        reach_m = max(settings.map_radius_m, settings.sensor_range_m)
        away_m = np.linalg.norm(hits_m - from_m, axis=1)
        wanted = (away_m > self.blind_m) & (away_m < reach_m)
        wanted &= (hits_m[:, 2] > self._heights_m[0]) & (hits_m[:, 2] < self._heights_m[1])
        # Keys wrap round, which is harmless: the map is far smaller than their period.
        cells = np.floor(hits_m[wanted] / voxel_m).astype(np.int64)
        keys = (cells % 2**_BITS) @ (1 << _BITS * np.arange(3))
        self._keys, first = np.unique(np.append(self._keys, keys), return_index=True)
        self.points_m = np.vstack([self.points_m, (cells + 0.5) * voxel_m])[first]
        away_m = np.linalg.norm(self.points_m - from_m, axis=1)
        if len(away_m) > MOST_VOXELS:
            reach_m = min(reach_m, np.partition(away_m, MOST_VOXELS)[MOST_VOXELS])
        self._keys, self.points_m = self._keys[away_m < reach_m], self.points_m[away_m < reach_m]
        if (
            len(self._views) > 1
            and math.dist(self._views[-1][0], self._views[-2][0]) < _VIEW_SPACING_M
        ):
            self._views.pop()
        depth_m: Any = np.full((_ROWS, _COLUMNS), min(settings.sensor_range_m, reach_m), np.float32)
        depth_m[: math.ceil(_ROWS / 2 + math.radians(settings.view_down_deg) / _BIN_RAD)] = 0.0
        depth_m[math.floor(_ROWS / 2 + math.radians(settings.view_up_deg) / _BIN_RAD) :] = 0.0
        _draw(depth_m, self.points_m, from_m, self.error_m, settings.sensor_range_m)
        self._mask_unknown(depth_m, from_m)
        self._views.append((from_m, depth_m))

    def warm_up(self) -> None:
        line_m = np.array([[1.0, 0.0, 0.0]])
        self.add(2 * line_m, (0.0, 0.0, 0.0))
        self.seen_radius_m(line_m, line_m, np.ones(1), np.ones(1))

    def seen_radius_m(
        self, line_m: Floats, tangents: Floats, radius_m: Floats, least_m: Floats
    ) -> Floats:
        """For each point of a line, the largest disc across it that was seen empty, or zero.

        Discs from `radius_m` down to `least_m` are tried.
        """
        radius_m = radius_m.copy()
        doubtful = np.flatnonzero(radius_m >= least_m)
        while len(doubtful):
            rings_m = _rings(line_m[doubtful], tangents[doubtful], radius_m[doubtful])
            doubtful = doubtful[~self.seen(rings_m).reshape(len(doubtful), -1).all(axis=1)]
            hopeless = radius_m[doubtful] <= least_m[doubtful]
            smaller_m = np.maximum(_SHRINKING * radius_m[doubtful], least_m[doubtful])
            radius_m[doubtful] = smaller_m * ~hopeless
            # Nothing beyond a place that cannot be passed matters.
            doubtful = doubtful[: hopeless.argmax() if hopeless.any() else None]
        return radius_m

    def seen(self, places_m: Floats) -> Bools:
        """The user vouches for the space around the start, which lies in the blind cones."""
        assert self._start_m is not None
        seen: Bools = (
            np.linalg.norm(places_m - self._start_m, axis=1) < self._settings.start_clear_m
        )
        for from_m, depth_m in reversed(self._views):
            _look(depth_m, from_m, self.blind_m, places_m, seen)
        return seen

    def _mask_unknown(self, depth_m: Floats, from_m: Vector) -> None:
        """Whatever stands in the blind zone gives no return, but hides what is behind it. So a ray
        counts only if its part in that zone has been seen to be empty from elsewhere."""
        along_m = np.arange(_RAY_STEP_M, self.blind_m, _RAY_STEP_M)
        if not len(along_m):
            return
        tall, wide = _PATCH_BINS
        patches_m = depth_m.reshape(_ROWS // tall, tall, _COLUMNS // wide, wide)
        line, column = np.nonzero(patches_m.max(axis=(1, 3)) > self.blind_m)
        up_rad = ((line + 0.5) * tall - _ROWS / 2) * _BIN_RAD
        around_rad = ((column + 0.5) * wide - 0.5) * _BIN_RAD
        cosine = np.cos(up_rad)
        rays = np.c_[cosine * np.cos(around_rad), cosine * np.sin(around_rad), np.sin(up_rad)]
        samples_m = (from_m + rays[:, None] * along_m[:, None]).reshape(-1, 3)
        unknown = ~self.seen(samples_m).reshape(-1, len(along_m)).all(axis=1)
        patches_m[line[unknown], :, column[unknown]] = 0.0


@compilable
def _direction(offset_m: Vector) -> tuple[float, float]:
    """As a row and a column of a depth image."""
    up_rad = math.atan2(offset_m[2], math.hypot(offset_m[0], offset_m[1]))
    return up_rad / _BIN_RAD + _ROWS / 2, math.atan2(offset_m[1], offset_m[0]) / _BIN_RAD + _COLUMNS


@compiled
def _draw(depth_m: Floats, points_m: Floats, from_m: Vector, size_m: float, range_m: float) -> None:
    for index in range(len(points_m)):
        offset_m = minus(row(points_m, index), from_m)
        distance_m = norm(offset_m)
        if distance_m > range_m + size_m:
            continue
        up, around = _direction(offset_m)
        tall = size_m / max(distance_m, size_m) / _BIN_RAD
        wide = size_m / max(math.hypot(offset_m[0], offset_m[1]), size_m) / _BIN_RAD
        for line in range(max(int(up - tall), 0), min(int(up + tall) + 1, _ROWS)):
            for column in range(round(around - wide), round(around + wide) + 1):
                at = column - _COLUMNS if column >= _COLUMNS else column
                depth_m[line, at] = min(depth_m[line, at], distance_m - size_m)


@compiled
def _look(depth_m: Floats, from_m: Vector, blind_m: float, places_m: Floats, seen: Bools) -> None:
    """Returns from within `blind_m` are dropped, so their absence says nothing."""
    for index in range(len(seen)):
        offset_m = minus(row(places_m, index), from_m)
        if not seen[index] and norm(offset_m) >= blind_m:
            up, around = _direction(offset_m)
            reach_m = depth_m[min(int(up), _ROWS - 1), round(around) % _COLUMNS]
            seen[index] = norm(offset_m) < reach_m


@compiled
def _rings(centres_m: Floats, tangents: Floats, radius_m: Floats) -> Floats:
    """Each centre and points around it. Two are at its height, where trunks occlude."""
    places_m = np.empty((len(centres_m), _RING_POINTS + 1, 3))
    for index in range(len(centres_m)):
        tangent, centre_m = unit(row(tangents, index)), row(centres_m, index)
        left = unit((1e-9 - tangent[1], tangent[0], 0.0))
        for point in range(_RING_POINTS + 1):
            angle, reach_m = 2 * math.pi * point / _RING_POINTS, radius_m[index] * (point > 0)
            at_m = add(centre_m, left, reach_m * math.cos(angle))
            at_m = add(at_m, cross(tangent, left), reach_m * math.sin(angle))
            places_m[index, point, 0], places_m[index, point, 1], places_m[index, point, 2] = at_m
    return places_m.reshape(-1, 3)
