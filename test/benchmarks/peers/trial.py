"""One stopwatch and one vehicle for every method."""

import math
from typing import NamedTuple

import numpy as np

from vip_core.control.drift import Drift, observe_drift
from vip_core.control.saturation import within_limits
from vip_core.geometry.projection import project
from vip_core.geometry.track import point_at, value_at
from vip_core.profile.limits import Limits
from vip_core.sim.vehicle import Vehicle

STEP_S, FINISH_M = 0.02, 1.0


class Outcome(NamedTuple):
    time_s: float  # from rest to FINISH_M before the end; infinite if it did not then stop
    error_m: float
    share: float  # of the radius
    clearance_m: float  # the least, to the wall; negative outside
    top_speed_m_s: float

    def __str__(self):
        return f"{self.time_s:6.2f} s {self.error_m:4.2f} m" + (
            " OUT" if self.share > 1 else "    "
        )


def limits_for(airframe, max_speed_m_s):
    vertical = (min(cap, 100.0) for cap in (airframe.max_climb_m_s, airframe.max_descent_m_s))
    return Limits(max_speed_m_s, *vertical)


def settings_for(limits):
    return dict(zip(("max_speed_m_s", "max_climb_m_s", "max_descent_m_s"), limits, strict=True))


def fly(route, airframe, limits, controller, seed=0, done=lambda: True):
    """`controller(time, position, velocity)` gives a velocity and an acceleration, or None.

    The flight goes on past the finish until the vehicle has stopped and `done()` holds.
    """
    track, vehicle = route.track, Vehicle(airframe, route.points_m[0], seed, STEP_S)
    arc_m, finished_s, error_m, share, clearance_m, top_m_s = 0.0, np.inf, 0.0, 0.0, np.inf, 0.0
    while vehicle.time_s < 20 + route.length_m and share < 5:
        velocity_m_s, push_m_s2 = controller(vehicle.time_s, *map(np.array, vehicle.odometry()))
        vehicle.advance(within_limits(tuple(velocity_m_s), limits), push_m_s2)
        position_m, speed_m_s = vehicle.body.position_m, math.hypot(*vehicle.body.velocity_m_s)
        arc_m = project(track, position_m, arc_m)
        off_m = math.dist(position_m, point_at(track, arc_m))
        radius_m = value_at(track, route.radius_m, arc_m)
        error_m, share = max(error_m, off_m), max(share, off_m / radius_m)
        clearance_m, top_m_s = min(clearance_m, radius_m - off_m), max(top_m_s, speed_m_s)
        if arc_m >= route.length_m - FINISH_M:
            finished_s = min(finished_s, vehicle.time_s)
            if speed_m_s < 0.5 and done():
                return Outcome(finished_s, error_m, share, clearance_m, top_m_s)
    return Outcome(np.inf, error_m, share, clearance_m, top_m_s)


def fly_lap(lap, airframe, limits):
    def controller(*sample):
        command = lap.step(*sample)
        return command.velocity_m_s, command.acceleration_m_s2

    return fly(lap.route, airframe, limits, controller)


def without_drift(controller):
    """Lend a peer VIP's own observer of the velocity estimate's drift."""
    drift = None

    def corrected(time_s, position_m, velocity_m_s):
        nonlocal drift
        sample = tuple(position_m), tuple(velocity_m_s)
        drift = observe_drift(drift or Drift(*sample, (0.0, 0.0, 0.0)), *sample, STEP_S)
        command_m_s, push_m_s2 = controller(time_s, position_m, velocity_m_s - drift.bias_m_s)
        return command_m_s + drift.bias_m_s, push_m_s2

    return corrected


def as_exact(outcome, error_m):
    """Peaks are noisy, so a peer is allowed a tenth and 2 cm more."""
    return outcome.error_m <= 1.1 * error_m + 0.02


def quickest(trials, error_m):
    """The quickest that is as exact as `error_m`; failing that, the one that errs least."""
    finished = [each for each in trials if np.isfinite(each[0].time_s)] or trials
    if within := [each for each in finished if as_exact(each[0], error_m)]:
        return min(within, key=lambda each: each[0].time_s)
    return min(finished, key=lambda each: each[0].error_m)
