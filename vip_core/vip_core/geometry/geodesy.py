"""Latitude and longitude to and from a route's metres, and PX4's.

Heights are left alone: a waypoint's altitude follows the curve of the Earth, as PX4's does.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from vip_core.errors import RouteError
from vip_core.geometry.frames import inverse, rotated, yaw_quaternion
from vip_core.geometry.vector import Vector

_PX4_EARTH_M = 6_371_000.0


class Origin(NamedTuple):
    """Where east and north are zero, in WGS84."""

    latitude_deg: float
    longitude_deg: float

    def checked(self) -> Origin:
        if not (abs(self.latitude_deg) <= 90 and abs(self.longitude_deg) <= 180):
            raise RouteError(f"{self[0]:g}, {self[1]:g} is not a latitude and a longitude")
        return self


def to_metres(origin: Origin, latitude_deg: Any, longitude_deg: Any) -> tuple[Any, Any]:
    """East and north, for numbers or arrays."""
    import pymap3d  # only geodetic routes need it

    east_m, north_m, _ = pymap3d.geodetic2enu(latitude_deg, longitude_deg, 0.0, *origin, 0.0)
    return east_m, north_m


def to_degrees(origin: Origin, east_m: Any, north_m: Any) -> tuple[Any, Any]:
    import pymap3d

    below_m = (east_m**2 + north_m**2) / (2 * _PX4_EARTH_M)
    latitude_deg, longitude_deg, _ = pymap3d.enu2geodetic(east_m, north_m, -below_m, *origin, 0.0)
    return latitude_deg, longitude_deg


def px4_to_degrees(origin: Origin, east_m: Any, north_m: Any) -> tuple[Any, Any]:
    """PX4 maps a sphere by distance and bearing, which differs from true metres by up to 0.5 %."""
    angle, bearing = np.hypot(east_m, north_m) / _PX4_EARTH_M, np.arctan2(east_m, north_m)
    from_rad = math.radians(origin.latitude_deg)
    sine, cosine = math.sin(from_rad), math.cos(from_rad)
    up = sine * np.cos(angle) + cosine * np.sin(angle) * np.cos(bearing)
    turn = np.arctan2(np.sin(bearing) * np.sin(angle) * cosine, np.cos(angle) - sine * up)
    return np.degrees(np.arcsin(up)), origin.longitude_deg + np.degrees(turn)


def px4_to_metres(origin: Origin, latitude_deg: float, longitude_deg: float) -> tuple[float, float]:
    from_rad, to_rad = math.radians(origin.latitude_deg), math.radians(latitude_deg)
    turn = math.radians(longitude_deg - origin.longitude_deg)
    east = math.cos(to_rad) * math.sin(turn)
    north = math.sin(to_rad - from_rad) + math.sin(from_rad) * math.cos(to_rad) * (
        1 - math.cos(turn)
    )
    sine = min(math.hypot(east, north), 1.0)
    scale_m = _PX4_EARTH_M * (math.asin(sine) / sine if sine else 1.0)
    return scale_m * east, scale_m * north


class GeodeticTransform(NamedTuple):
    """Takes PX4's local ENU to a geodetic route's frame, whose heights count from the ground."""

    px4: Origin
    route: Origin
    ground_m: float

    def point(self, inner_m: Any) -> Any:
        """For one point, or for three arrays."""
        east_m, north_m, up_m = inner_m
        return (
            *to_metres(self.route, *px4_to_degrees(self.px4, east_m, north_m)),
            up_m - self.ground_m,
        )

    def vector(self, inner: Vector) -> Vector:
        return rotated(yaw_quaternion(self._convergence_rad), inner)

    def inner_vector(self, outer: Vector) -> Vector:
        return rotated(inverse(yaw_quaternion(self._convergence_rad)), outer)

    @property
    def _convergence_rad(self) -> float:
        """North at one origin is not north at the other."""
        apart_deg = math.remainder(self.px4.longitude_deg - self.route.longitude_deg, 360)
        return math.radians(apart_deg) * math.sin(math.radians(self.route.latitude_deg))
