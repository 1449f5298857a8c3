"""The tube's cross-sections and a vehicle's thrust limits, for peers that choose their own line."""

import math

import numpy as np

from vip_core.geometry.vector import GRAVITY_M_S2

MOST_SINK_M_S2 = 0.75 * GRAVITY_M_S2  # the simulated autopilot keeps a quarter of the weight


def full_thrust_m_s2(airframe):
    """The most thrust in any direction, the weight included."""
    tilted_m_s2 = math.hypot(GRAVITY_M_S2, airframe.horizontal_m_s2)
    return max(GRAVITY_M_S2 + airframe.lift_m_s2, tilted_m_s2)


def at(arc_m, grid_m, table):
    """Rows of `table`, interpolated between those at `grid_m` and held past the ends."""
    place = np.interp(arc_m, grid_m, np.arange(len(grid_m)))
    index = np.minimum(place.astype(int), len(grid_m) - 2)
    return table[index] + (place - index)[:, None] * (table[index + 1] - table[index])


def sections(route):
    """For each grid point: centre, tangent, left, up and curvature (3 each), then the radius."""
    tangent = route.track.tangents
    left = unit_rows(np.cross((0.0, 0.0, 1.0), tangent))
    up = np.cross(tangent, left)
    return np.c_[route.points_m, tangent, left, up, route.curvature_per_m, route.radius_m]


def columns_of(rows):
    """Rows of `sections`, taken apart."""
    return *(rows[:, first : first + 3] for first in range(0, 15, 3)), rows[:, 15]


def unit_rows(vectors):
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)
