"""Where a robot that has dropped out may come to rest, and how another keeps clear of that.

Nobody knows what became of a silent robot. It may be braking in its lane, or its link may be
stopping it, or its computer may have died and left it to PX4's failsafe. Its range is a set of
points that covers all three. All points here are flattened: see `lanes.flattened`.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from vip_core.arrays import Floats
from vip_core.geometry.vector import ZERO, Vector, row
from vip_core.px4.stopping import OFFBOARD_LOSS_S, failsafe_distance_m
from vip_core.swarm.lanes import Lanes, all_flattened
from vip_core.swarm.neighbours import SharedState

_PITCH_SPACINGS = 0.4  # between points, so that a distance is wrong by 0.2 spacings at most
_FAN_RAYS = 5  # a few metres apart at worst, by when they are outside any but the widest tube
_RIM_LANES = 16  # the lanes that are tried for passing, 22.5° apart
_ALONGSIDE_SPACINGS = 1.3  # a change of lane that is given up here ends at about one spacing
_AMPLE = 1.3  # times the distance that must be kept; more does not make a lane better
_SETTLING_M = 8.0  # over which a robot that is off its lane gets back to it


def straight_range(lanes: Lanes, from_m: Floats, velocity_m_s: Floats, held_m_s: Floats) -> Floats:
    """As (points, 3). `held_m_s` is the velocity that its last setpoint leads to.

    The rays fan out from the one velocity to the other. Hold keeps the height that it begins at.
    """
    rays_m = []
    for ray_m_s in np.linspace(velocity_m_s, held_m_s, _FAN_RAYS):
        speed_m_s = max(math.hypot(*ray_m_s[:2]), 1e-6)
        far_s = failsafe_distance_m(speed_m_s) / speed_m_s
        ahead_s = _samples(lanes, far_s, float(np.linalg.norm(ray_m_s)))
        rays_m.append(np.minimum(ahead_s[:, None], (far_s, far_s, OFFBOARD_LOSS_S)) * ray_m_s)
    return all_flattened(lanes, from_m + np.vstack(rays_m))


def lane_range(lanes: Lanes, from_m: Floats, arc_m: float, lane: Floats, length_m: float) -> Floats:
    """As (points, 3): the stretch of its lane that begins where a robot is."""
    ahead_m = _samples(lanes, length_m)
    points_m = _lane_points(lanes, arc_m + ahead_m, lane[None])[0]
    off_m = all_flattened(lanes, from_m) - points_m[0]
    stretch_m: Floats = points_m + np.exp(-ahead_m / _SETTLING_M)[:, None] * off_m
    return stretch_m


def wait_point_m(lanes: Lanes, occupied: cKDTree, path_m: Floats, arc_m: float) -> float:
    """The arc length at which to wait, if a point of `occupied` lies near and ahead on `path_m`."""
    clear_m = _clear_m(lanes)
    for index in np.flatnonzero(_distances_m(occupied, path_m[:-1], clear_m) < clear_m):
        near_m = occupied.data[occupied.query_ball_point(path_m[index], clear_m)] - path_m[index]
        if (near_m @ (path_m[index + 1] - path_m[index]) > 0).any():
            return arc_m + float(index) * _pitch_m(lanes) - clear_m
    return math.inf


def passing_lane(
    lanes: Lanes, occupied: cKDTree, shared: SharedState, me: int, length_m: float
) -> Vector:
    """The change of lane that stays clear of `occupied` for longest.

    The way to the new lane must lead neither across `occupied` nor towards a robot alongside.
    """
    robots_m = all_flattened(lanes, shared.position_m)
    here_m, arc_m, lane = robots_m[me], shared.arc_m[me], shared.lane[me]
    angle = np.linspace(0, 2 * np.pi, 2 if lanes.planar else _RIM_LANES, endpoint=False)
    options = np.vstack([lane, np.c_[np.cos(angle), np.sin(angle) * (not lanes.planar), 0 * angle]])
    paths_m = _lane_points(lanes, arc_m + _samples(lanes, length_m), options)
    clear_m = _clear_m(lanes)
    # Room to spare counts too, or a robot a little off its new lane would be held up after all.
    shares = np.minimum(_distances_m(occupied, paths_m, _AMPLE * clear_m) / clear_m, _AMPLE)
    score = (np.minimum.accumulate(shares, axis=1) * np.cumprod(shares >= 1, axis=1)).sum(axis=1)
    # Among equally clear lanes, the nearest wins.
    score += shares[:, 0] - 0.01 * np.linalg.norm(options - lane, axis=1)
    moves_m = paths_m[:, 0] - paths_m[0, 0]
    reach_m = np.linalg.norm(moves_m, axis=1).max() + lanes.spacing_m
    apart_m = np.linalg.norm(robots_m - here_m, axis=1)
    beside_m = robots_m[(apart_m > 0) & (apart_m < _ALONGSIDE_SPACINGS * lanes.spacing_m)]
    near_m = (
        np.vstack([occupied.data[occupied.query_ball_point(here_m, reach_m)], beside_m]) - here_m
    )
    along = np.clip(near_m @ moves_m.T / np.maximum((moves_m**2).sum(axis=1), 1e-9), 0, 1)
    nearest_m = np.linalg.norm(near_m[:, None] - along[..., None] * moves_m, axis=2)
    allowed_m = np.minimum(np.linalg.norm(near_m, axis=1), lanes.spacing_m) - 0.1 * lanes.spacing_m
    score[(nearest_m < allowed_m[:, None]).any(axis=0)] = -math.inf
    return row(options - lane, best) if (best := int(score.argmax())) else ZERO


def _clear_m(lanes: Lanes) -> float:
    """Between centres: the usual clearance, and half as much again for the gaps between points."""
    return 1.5 * lanes.spacing_m - lanes.body_m


def _pitch_m(lanes: Lanes) -> float:
    return _PITCH_SPACINGS * lanes.spacing_m


def _samples(lanes: Lanes, extent: float, speed: float = 1.0) -> Floats:
    """From zero to just past `extent`, in the steps that cover one pitch at this speed."""
    step = min(_pitch_m(lanes) / max(speed, 1e-6), max(extent, 1e-6))
    return step * np.arange(math.ceil(extent / step) + 1.0)


def _distances_m(occupied: cKDTree, places_m: Floats, most_m: float) -> Floats:
    return np.asarray(occupied.query(places_m, distance_upper_bound=most_m)[0])


def _lane_points(lanes: Lanes, arc_m: Floats, options: Floats) -> Floats:
    """As (lanes, arc lengths, 3)."""
    track, cells = lanes.track, len(lanes.room_m) - 1
    place = arc_m / track.spacing_m
    place = place % cells if track.closed else np.clip(place, 0, cells)
    before = np.minimum(place.astype(int), cells - 1)
    at, share = np.array([before, before + 1]), (place - before)[:, None]
    left, up = (options[:, axis, None, None, None] for axis in (0, 1))
    ends_m = track.points_m[at] + lanes.room_m[at, None] * (
        left * lanes.left[at] + up * lanes.up[at]
    )
    return all_flattened(lanes, (1 - share) * ends_m[:, 0] + share * ends_m[:, 1])
