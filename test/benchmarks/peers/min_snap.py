"""Minimum snap (Mellinger and Kumar) on times from a point-mass model (after Teissing et al.).

With only waypoints to meet, the optimum is the interpolating spline of degree 7: no QP is needed.
"""

import numba
import numpy as np
from scipy.interpolate import make_interp_spline

from benchmarks.peers.trial import fly, quickest, without_drift

_AT_REST = [(order, np.zeros(3)) for order in (1, 2, 3)]
_SAMPLES, _RESCALINGS = 8, 8
_PULL_PER_S = 1.3


@numba.njit
def _axis_s(distance, first, last, push, cap):
    """The least time along one axis: full acceleration one way, a cruise, then the other way."""
    best = np.inf
    for sign in (1.0, -1.0):
        square = sign * push * distance + 0.5 * (first**2 + last**2)
        peak = min(np.sqrt(max(square, 0.0)), max(cap, sign * first, sign * last))
        ramps = (2 * peak - sign * (first + last)) / push
        if square >= 0 and peak >= max(sign * first, sign * last) - 1e-9:
            best = min(best, ramps + (square - peak**2) / (push * max(peak, 1e-9)))
    return best


@numba.njit
def _leg_s(points, velocities, leg, push, cap):
    """The slowest axis sets the time. Speed is shared between the axes as the leg's length is."""
    step = points[leg + 1] - points[leg]
    length, time_s = np.sqrt((step**2).sum()), 0.0
    for axis in range(3):
        share = max(abs(step[axis]) / length, 0.05)
        ends = velocities[leg, axis], velocities[leg + 1, axis]
        time_s = max(time_s, _axis_s(step[axis], *ends, push * max(share, 0.6), cap * share))
    return time_s


@numba.njit
def point_mass_times(points, push, cap):
    """Descend on the velocities at the waypoints, which begin along the mean of the two legs."""
    velocities = np.zeros_like(points)
    for index in range(1, len(points) - 1):
        chord = points[index + 1] - points[index - 1]
        velocities[index] = 0.5 * cap * chord / np.sqrt((chord**2).sum())
    for sweep in range(12):
        for index in range(1, len(points) - 1):
            for change in range(8):
                was, step = velocities[index].copy(), (1 - 2 * (change % 2)) * 0.25 * 0.7**sweep
                before = _leg_s(points, velocities, index - 1, push, cap) + _leg_s(
                    points, velocities, index, push, cap
                )
                if change < 6:
                    velocities[index, change // 2] += step * cap
                else:
                    velocities[index] *= 1 + step
                velocities[index] *= cap / max(np.sqrt((velocities[index] ** 2).sum()), cap)
                after = _leg_s(points, velocities, index - 1, push, cap) + _leg_s(
                    points, velocities, index, push, cap
                )
                if after >= before:
                    velocities[index] = was
    return np.array([_leg_s(points, velocities, leg, push, cap) for leg in range(len(points) - 1)])


def trajectory(route, model, limits, spacing_m):
    """Bang-bang times are too short for a smooth curve, so each leg's is rescaled until it fits."""
    share = np.linspace(0, 1, max(round(route.length_m / spacing_m), 3) + 1)
    points_m = route.points_m[np.round(share * (len(route.points_m) - 1)).astype(int)]
    legs_s = point_mass_times(points_m, 0.9 * model.max_acceleration_m_s2, limits.speed_m_s)
    best = (np.inf, None)
    for _ in range(_RESCALINGS):
        knots_s = np.r_[0, np.cumsum(legs_s)]
        spline = make_interp_spline(knots_s, points_m, 7, bc_type=(_AT_REST, _AT_REST))
        at_s = knots_s[:-1, None] + legs_s[:, None] * np.linspace(0, 1, _SAMPLES)
        load = _load(spline(at_s, 1), spline(at_s, 2), model, limits)
        best = min(best, (load.max() * knots_s[-1], knots_s * load.max()), key=lambda each: each[0])
        legs_s = legs_s * np.clip(0.5 * (load.max(axis=1) + load.mean(axis=1)), 0.8, 1.25) ** 0.5
    return make_interp_spline(best[1], points_m, 7, bc_type=(_AT_REST, _AT_REST))


def _load(velocity, acceleration, model, limits):
    """By how much time would have to stretch for each sample to keep the limits."""
    thrust = np.linalg.norm(acceleration + model.drag_per_s * velocity, axis=-1)
    climb = np.maximum(velocity[..., 2] / limits.climb_m_s, -velocity[..., 2] / limits.descent_m_s)
    command = velocity if model.feedforward else velocity + acceleration / model.rate_per_s
    speed = np.linalg.norm(command, axis=-1) / limits.speed_m_s
    return np.max([speed, climb, np.sqrt(thrust / (0.95 * model.max_acceleration_m_s2))], axis=0)


def tracker(spline, model):
    end_s, lag_s = spline.t[-1], model.lag_s + model.delay_s

    def controller(time_s, position_m, _):
        now_s, soon_s = min(time_s, end_s), min(time_s + lag_s, end_s)
        velocity_m_s = spline(now_s, 1) + _PULL_PER_S * (spline(now_s) - position_m)
        push_m_s2 = spline(soon_s, 2) + model.drag_per_s * spline(soon_s, 1)
        if model.feedforward:
            return velocity_m_s, push_m_s2 / model.feedforward
        return velocity_m_s + push_m_s2 / model.rate_per_s, None

    return without_drift(controller)


def tuned(route, airframe, model, limits, error_m):
    """The quickest spacing of waypoints that errs no more than `error_m`, with that spacing."""
    trials = [
        (fly(route, airframe, limits, tracker(trajectory(route, model, limits, each), model)), each)
        for each in (2.0, 3.0, 4.0, 6.0, 8.0, 11.0, 15.0, 20.0, 28.0)
    ]
    return quickest(trials, error_m)
