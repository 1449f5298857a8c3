"""The curves that a mission's items stand for. Each gives its points after the start."""

from __future__ import annotations

import math

import numpy as np

from vip_core.arrays import Floats

_SAG_M = 0.02  # how far a chord may be from its curve: far less than any tube's radius
_MOST_POINTS = 20_000
_SPLINE_FACTOR = 4.0  # ArduPilot shortens a spline's end velocities to this many leg lengths


def arc(start_m: Floats, end_m: Floats, clockwise_rad: float) -> Floats:
    chord_m = complex(*(end_m - start_m)[:2])
    to_centre_m = 0.5 * chord_m * (1 - 1j / math.tan(0.5 * clockwise_rad))
    return _about(complex(*start_m[:2]) + to_centre_m, start_m, end_m[2], clockwise_rad)


def circles(start_m: Floats, centre_m: Floats, radius_m: float, turns: float) -> Floats:
    """To the nearest point of the circle, and around it: clockwise if the radius is positive."""
    outward = np.exp(1j * np.angle(complex(*(start_m - centre_m)[:2])))
    edge = complex(*centre_m[:2]) + abs(radius_m) * outward
    edge_m = np.array([edge.real, edge.imag, centre_m[2]])
    clockwise_rad = math.copysign(math.tau * turns, radius_m)
    return np.vstack([edge_m, _about(complex(*centre_m[:2]), edge_m, centre_m[2], clockwise_rad)])


def spline(start_m: Floats, end_m: Floats, leaving_m: Floats, arriving_m: Floats) -> Floats:
    """A cubic Hermite curve, with these derivatives at its ends."""
    leg_m = float(np.linalg.norm(end_m - start_m))
    ends_m = float(np.linalg.norm(leaving_m) + np.linalg.norm(arriving_m))
    scale = min(_SPLINE_FACTOR * leg_m / max(ends_m, 1e-9), 1.0)
    count = min(math.ceil(math.sqrt((leg_m + scale * ends_m) / _SAG_M / 2)) + 1, _MOST_POINTS)
    t = np.linspace(0.0, 1.0, count + 1)[1:, None]
    points_m: Floats = start_m + (3 - 2 * t) * t**2 * (end_m - start_m)
    return points_m + scale * t * (1 - t) * ((1 - t) * leaving_m - t * arriving_m)


def _about(centre_m: complex, start_m: Floats, end_height_m: float, clockwise_rad: float) -> Floats:
    spoke_m = complex(*start_m[:2]) - centre_m
    step_rad = min(math.sqrt(8 * _SAG_M / max(abs(spoke_m), _SAG_M)), 0.3)
    count = min(math.ceil(abs(clockwise_rad) / step_rad), _MOST_POINTS)
    share = np.linspace(0.0, 1.0, count + 1)[1:]
    around_m = centre_m + spoke_m * np.exp(-1j * clockwise_rad * share)
    up_m = start_m[2] + share * (end_height_m - start_m[2])
    return np.column_stack([around_m.real, around_m.imag, up_m])
