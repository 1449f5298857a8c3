"""Hold a vehicle where it came to rest, because a zero velocity drifts."""

from __future__ import annotations

import math

import numpy as np

from vip_core.control.drift import Drift, observe_drift
from vip_core.control.saturation import within_limits
from vip_core.flight.odometry import Odometry
from vip_core.geometry.vector import ZERO, Vector, add, minus, saturated
from vip_core.laps.lap import Command
from vip_core.profile.caps import Limits
from vip_core.vehicle.rest import AT_REST_M_S

# Under PX4's own position gain of 0.95 /s, and no faster than a walk: nothing is known to be free.
_GAIN_PER_S, _MOST_M_S = 0.7, 0.7
_MOVED_M = 2.0  # drift does not carry it this far: someone has moved it, and it is held there


def zero_velocity() -> Command:
    return Command(np.zeros(3), None)


class PositionHold:
    def __init__(self) -> None:
        self._place_m: Vector | None = None
        self._drift, self._time_s = Drift(ZERO, ZERO, ZERO), 0.0

    def forget(self) -> None:
        self._place_m = None

    def command(self, at: Odometry, limits: Limits | None) -> Command:
        if self._place_m is None or math.dist(self._place_m, at.position_m) > _MOVED_M:
            at_rest = math.hypot(*at.velocity_m_s) < AT_REST_M_S
            self._place_m = at.position_m if at_rest else None
            self._drift, self._time_s = Drift(at.position_m, at.velocity_m_s, ZERO), at.time_s
            return zero_velocity()
        if (step_s := at.time_s - self._time_s) > 0:
            self._drift = observe_drift(self._drift, at.position_m, at.velocity_m_s, step_s)
        self._time_s = at.time_s
        # Left alone, the drift of the velocity estimate uses up a swarm's whole clearance.
        back_m_s = add(self._drift.bias_m_s, minus(self._place_m, at.position_m), _GAIN_PER_S)
        back_m_s = saturated(back_m_s, _MOST_M_S)
        return Command(np.array(within_limits(back_m_s, limits) if limits else back_m_s), None)
