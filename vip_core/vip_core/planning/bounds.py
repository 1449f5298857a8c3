"""The box that a tube has to stay in."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import ParameterError
from vip_core.geometry.vector import Vector
from vip_core.parameters import numbers_in
from vip_core.settings import BoundsOptions

Box = tuple[Vector, Vector]
_NEARBY_M = 10.0  # an end further from the map is more likely a mistake, such as another frame
# Around an end; little in height, or it would open a way over the map.
_END_ROOM_RADII = (8.0, 8.0, 1.5)


def box_around(points_m: Floats, start_m: Vector, goal_m: Vector, min_radius_m: float) -> Box:
    """Nothing is known beyond a map, so its box grows only to take in ends that lie near it."""
    low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
    room_m = min_radius_m * np.array(_END_ROOM_RADII)
    nearby_m = max(_NEARBY_M, *(high_m - low_m) / 4)
    for end_m in (start_m, goal_m):
        if np.maximum(points_m.min(axis=0) - end_m, end_m - points_m.max(axis=0)).max() < nearby_m:
            low_m, high_m = np.minimum(low_m, end_m - room_m), np.maximum(high_m, end_m + room_m)
    return tuple(low_m.tolist()), tuple(high_m.tolist())


def chosen_box(options: BoundsOptions, default: Box) -> Box:
    (west_m, south_m, floor_m), (east_m, north_m, ceiling_m) = default
    if options.bounds_m:
        west_m, south_m, east_m, north_m = numbers_in("bounds", options.bounds_m, "x0,y0,x1,y1")
    if options.height_m:
        floor_m, ceiling_m = numbers_in("height", options.height_m, "low,high")
    if not (west_m < east_m and south_m < north_m and floor_m < ceiling_m):
        raise ParameterError("bounds and height must each go from the lower value to the higher")
    return (west_m, south_m, floor_m), (east_m, north_m, ceiling_m)
