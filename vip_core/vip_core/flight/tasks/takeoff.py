"""Climb straight up to the height of the route's start."""

from __future__ import annotations

import math

import numpy as np

from vip_core.control.saturation import within_limits
from vip_core.flight.legs import too_far
from vip_core.flight.odometry import Odometry
from vip_core.geometry.route import Route
from vip_core.geometry.vector import clipped, saturated
from vip_core.laps.lap import Command
from vip_core.profile.caps import Limits

_CLIMB_M_S = 1.2
_PULL_PER_S = 1.0
_LEAST_HEIGHT_M = 0.5
_CLEAR_M = 0.3  # below this, steering sideways could tip the vehicle over
_ARRIVAL_M = 0.25
_STALL_S = 15.0  # PX4 needs about 4 s to spool up and leave the ground


def takeoff_refusal(at: Odometry, route: Route, most_m: float) -> str:
    """Why the vehicle should stay on the ground, if it should."""
    start_m = route.points_m[0]
    distance_m = math.dist(at.position_m, start_m)
    return too_low(at, start_m[2]) or (too_far(distance_m, most_m) if distance_m > most_m else "")


def too_low(at: Odometry, top_m: float, parameter: str = "altitude_m") -> str:
    height_m = top_m - at.position_m[2]
    text = f"the route starts only {height_m:.1f} m above the vehicle; raise it with {parameter}"
    return text if height_m < _LEAST_HEIGHT_M else ""


class Takeoff:
    def __init__(self, at: Odometry, top_m: float, limits: Limits) -> None:
        self.finished, self.failure = False, ""
        self._pad_m, self._top_m, self._limits = at.position_m, top_m, limits
        self._highest_m, self._rose_s = at.position_m[2], at.time_s

    def step(self, at: Odometry) -> Command:
        (east_m, north_m, up_m), pad_m = at.position_m, self._pad_m
        if up_m > self._highest_m + 0.1:
            self._highest_m, self._rose_s = up_m, at.time_s
        if at.time_s - self._rose_s > _STALL_S:
            self.failure = f"the vehicle did not climb for {_STALL_S:g} s"
        self.finished = self._top_m - up_m < _ARRIVAL_M
        pull = _PULL_PER_S if up_m - pad_m[2] > _CLEAR_M else 0.0
        east, north, _ = saturated(
            (pull * (pad_m[0] - east_m), pull * (pad_m[1] - north_m), 0.0), 1.0
        )
        up = clipped(_PULL_PER_S * float(self._top_m - up_m) + 0.1, 0.0, _CLIMB_M_S)
        return Command(np.array(within_limits((east, north, up), self._limits)), None)
