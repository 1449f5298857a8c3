"""Minimum snap (Mellinger and Kumar) on the quickest times that keep the vehicle's limits.

The times begin as a point mass's (after Teissing et al.), and SLSQP then minimises their sum. The
curve is flown by VIP's own tracker, as toppra's profile is.
"""

from itertools import product
from math import perm

import numba
import numpy as np
from scipy.optimize import minimize

from benchmarks.peers import trial, tube
from support.point_mass import quickest_speed
from vip_core.profile.caps import capped_speed

SPACINGS_M, SHARES = (2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 11.0, 15.0), (1.0, 0.9, 0.6)
_CHECKS, _SAMPLES = 8, 32  # per leg: where the limits are checked, and for the tracker's tables
_NUDGE, _TOLERANCE_S = 1e-6, 1e-3


def _powers(at, order):
    """That derivative of 1, t, ..., t⁷ at each time."""
    return np.column_stack([perm(n, order) * at ** max(n - order, 0) for n in range(8)])


# From position, velocity, acceleration and jerk at both ends of a leg of unit time.
_HERMITE = np.linalg.inv(
    np.vstack([_powers(np.array([end]), order) for end in (0.0, 1.0) for order in range(4)])
)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_SNAP = _powers((_NODES + 1) / 2, 4) @ _HERMITE
_COST = _SNAP.T @ (_WEIGHTS[:, None] / 2 * _SNAP)
_AT_CHECKS, _AT_SAMPLES = (
    np.array([_powers(np.linspace(0, 1, count + 1), order) @ _HERMITE for order in range(3)])
    for count in (_CHECKS, _SAMPLES)
)


@numba.njit(cache=True)
def _knots(points_m, first_m_s, legs_s):
    """Each waypoint's position and three derivatives. Only the two end velocities are given."""
    size = 4 * len(points_m)
    band, knots = np.zeros((size, 15)), np.zeros((size, 3))  # column 7 is the diagonal
    for leg, time_s in enumerate(legs_s):
        scale = time_s ** np.arange(4)
        for i in range(8):
            for j in range(8):
                band[4 * leg + i, 7 + j - i] += (
                    _COST[i, j] * scale[i % 4] * scale[j % 4] / time_s**7
                )
    knots[::4], knots[1] = points_m, first_m_s
    for row in range(size):
        if row % 4 == 0 or row == 1 or row == size - 3:
            band[row], band[row, 7] = 0.0, 1.0
    for row in range(size):
        for down in range(1, min(8, size - row)):
            factor = band[row + down, 7 - down] / band[row, 7]
            for right in range(8):
                band[row + down, 7 - down + right] -= factor * band[row, 7 + right]
            for axis in range(3):
                knots[row + down, axis] -= factor * knots[row, axis]
    for row in range(size - 1, -1, -1):
        for axis in range(3):
            for right in range(1, min(8, size - row)):
                knots[row, axis] -= band[row, 7 + right] * knots[row + right, axis]
            knots[row, axis] /= band[row, 7]
    return knots


@numba.njit(cache=True)
def _sampled(points_m, first_m_s, legs_s, basis):
    """Position, velocity and acceleration: (3, samples, 3), from the start to the end."""
    knots, count = _knots(points_m, first_m_s, legs_s), basis.shape[1] - 1
    motion = np.zeros((3, len(legs_s) * count + 1, 3))
    for leg, time_s in enumerate(legs_s):
        for order in range(3):
            for i in range(8):
                scale = time_s ** (i % 4 - order)
                for at in range(min(leg, 1), count + 1):
                    for axis in range(3):
                        motion[order, leg * count + at, axis] += (
                            scale * basis[order, at, i] * knots[4 * leg + i, axis]
                        )
    return motion


@numba.njit(cache=True)
def _room(log_legs, points_m, first_m_s, limits, most_m_s2):
    """What is left of the speed caps and of the acceleration at each check, as shares."""
    motion = _sampled(points_m, first_m_s, np.exp(log_legs), _AT_CHECKS)
    room = np.empty((2, motion.shape[1]))
    for at in range(motion.shape[1]):
        (x, y, z), (east, north, up) = motion[1, at], motion[2, at]
        speed = np.sqrt(x * x + y * y + z * z) / limits.speed_m_s
        room[0, at] = 1 - max(speed, z / limits.climb_m_s, -z / limits.descent_m_s)
        room[1, at] = 1 - max(np.hypot(east, north), abs(up)) / most_m_s2
    return room.ravel()[1:]  # the first speed is given


@numba.njit(cache=True)
def _room_slopes(log_legs, points_m, first_m_s, limits, most_m_s2):
    room = _room(log_legs, points_m, first_m_s, limits, most_m_s2)
    slopes = np.empty((len(room), len(log_legs)))
    for leg in range(len(log_legs)):
        nudged = log_legs.copy()
        nudged[leg] += _NUDGE
        slopes[:, leg] = (_room(nudged, points_m, first_m_s, limits, most_m_s2) - room) / _NUDGE
    return slopes


def _point_mass_clock_s(route, limits, most_m_s2, first_m_s):
    speed_m_s = quickest_speed(route, capped_speed(route, limits), most_m_s2, 0.0, first_m_s)
    return np.r_[0, np.cumsum(2 * route.track.spacing_m / (speed_m_s[1:] + speed_m_s[:-1]))]


def trajectory(route, limits, most_m_s2, spacing_m, first_m_s=0.0):
    """Position, velocity and acceleration (3, samples, 3), from this speed along the route."""
    legs = min(max(round(route.length_m / spacing_m), 2), len(route.points_m) - 1)
    index = np.round(np.linspace(0, len(route.points_m) - 1, legs + 1)).astype(int)
    given = route.points_m[index], first_m_s * route.track.tangents[0]
    start = np.log(np.diff(_point_mass_clock_s(route, limits, 0.7 * most_m_s2, first_m_s)[index]))
    arguments = *given, limits, most_m_s2
    found = minimize(
        lambda log_legs: (np.exp(log_legs).sum(), np.exp(log_legs)),
        start,
        jac=True,
        method="SLSQP",
        bounds=np.c_[start - 0.7, start + 0.7],
        constraints={"type": "ineq", "fun": _room, "jac": _room_slopes, "args": arguments},
        options={"ftol": _TOLERANCE_S, "maxiter": 60},
    )
    return _sampled(*given, np.exp(found.x), _AT_SAMPLES)


def lap(route, model, limits, most_m_s2, motion):
    """The curve becomes the tracker's line, and its speeds the profile."""
    position_m, velocity_m_s, _ = motion
    arc_m = np.r_[0, np.cumsum(np.linalg.norm(np.diff(position_m, axis=0), axis=1))]
    even_m = np.linspace(0, arc_m[-1], len(route.points_m))
    line = trial.route_through(tube.at(even_m, arc_m, position_m), route.radius_m)
    speed_m_s = np.sqrt(np.interp(even_m, arc_m, (velocity_m_s**2).sum(axis=1)))
    return trial.tracked(line, np.minimum(speed_m_s, limits.speed_m_s), model, limits, most_m_s2)


def tuned(route, airframe, limits, error_m):
    """The quickest that is as exact as `error_m`, with its acceleration and waypoint spacing."""
    model, trials = trial.peer_model(airframe, limits), []
    for share, spacing_m in product(SHARES, SPACINGS_M):
        most_m_s2 = share * model.max_acceleration_m_s2
        flown = lap(
            route, model, limits, most_m_s2, trajectory(route, limits, most_m_s2, spacing_m)
        )
        trials.append((trial.fly_lap(flown, airframe, limits, route), (most_m_s2, spacing_m)))
    return trial.quickest(trials, error_m)
