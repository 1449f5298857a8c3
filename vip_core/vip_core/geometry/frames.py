"""Rotations and rigid transforms of single vectors. SciPy's cost more than a control step."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.vector import Vector

QuaternionXyzw = tuple[float, float, float, float]


def rotated(rotation: QuaternionXyzw, vector: Vector) -> Vector:
    """`vector` turned by `rotation`. The zero quaternion is no rotation at all, and gives NaN."""
    x, y, z, w = rotation
    a, b, c = vector
    size = x * x + y * y + z * z + w * w
    scale = 2.0 / size if size > 1e-12 else math.nan
    p, q, r = scale * (y * c - z * b), scale * (z * a - x * c), scale * (x * b - y * a)
    return (a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p)


def inverse(rotation: QuaternionXyzw) -> QuaternionXyzw:
    x, y, z, w = rotation
    return (-x, -y, -z, w)


def yaw_quaternion(yaw_rad: float) -> QuaternionXyzw:
    return (0.0, 0.0, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2))


def heading_of(attitude: QuaternionXyzw) -> float:
    east, north, _ = rotated(attitude, (1.0, 0.0, 0.0))
    return math.atan2(north, east)


class FrameTransform(Protocol):
    """From the odometry's frame, the inner one, to the route's."""

    def point(self, inner_m: Vector) -> Vector: ...

    def vector(self, inner: Vector) -> Vector: ...

    def inner_vector(self, outer: Vector) -> Vector: ...


class Transform(NamedTuple):
    """Takes coordinates in an inner frame to an outer one."""

    rotation: QuaternionXyzw
    translation_m: Vector

    def point(self, inner_m: Vector) -> Vector:
        (x, y, z), (east, north, up) = rotated(self.rotation, inner_m), self.translation_m
        return (x + east, y + north, z + up)

    def vector(self, inner: Vector) -> Vector:
        return rotated(self.rotation, inner)

    def inner_vector(self, outer: Vector) -> Vector:
        return rotated(inverse(self.rotation), outer)

    def inner_points(self, outer_m: Floats) -> Floats:
        axes = np.array([self.inner_vector((x, y, z)) for x, y, z in np.eye(3).tolist()])
        inner_m: Floats = (outer_m - self.translation_m) @ axes
        return inner_m

    @property
    def tilt_rad(self) -> float:
        """The angle between the two frames' z axes."""
        x, y, z = self.vector((0.0, 0.0, 1.0))
        return math.atan2(math.hypot(x, y), z)
