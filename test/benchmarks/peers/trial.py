"""One stopwatch and one vehicle for every method."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.timing import in_turns
from vip_core.control.drift import Drift, observe_drift
from vip_core.control.plan import Plan
from vip_core.control.saturation import within_limits
from vip_core.estimator.belief import Trust
from vip_core.geometry.projection import project
from vip_core.geometry.route import Route, make_track
from vip_core.geometry.track import point_at, value_at
from vip_core.geometry.waypoints import Waypoints
from vip_core.laps.lap import Lap
from vip_core.profile.caps import Limits
from vip_core.profile.memory import Memory
from vip_core.settings import ANY_VEHICLE
from vip_core.sim.airframes import model_of
from vip_core.sim.vehicle import Vehicle
from vip_core.vehicle.prior import belief_of

STEP_S, TURN_STEPS, FINISH_M = 0.02, 25, 1.0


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


def peer_model(airframe, limits):
    """The true model. With no thrust limit, it has all that the speed cap can command."""
    most_m_s2 = min(airframe.horizontal_m_s2, airframe.rate_per_s * limits.speed_m_s)
    return replace(model_of(airframe), max_acceleration_m_s2=most_m_s2)


def fly(route, airframe, limits, controller, seed=0, done=lambda: True):
    """`controller(time, position, velocity)` gives a velocity and an acceleration, or None.

    The flight goes on past the finish until the vehicle has stopped and `done()` holds.
    """
    return in_turns([flying(route, airframe, limits, controller, seed, done)])[0]


def flying(route, airframe, limits, controller, seed=0, done=lambda: True):
    """`fly` as a generator, which lets another have its turn every `TURN_STEPS`."""
    track, vehicle = route.track, Vehicle(airframe, route.points_m[0], seed, STEP_S)
    arc_m, finished_s, error_m, share, clearance_m, top_m_s = 0.0, np.inf, 0.0, 0.0, np.inf, 0.0
    while vehicle.time_s < 20 + route.length_m and share < 5:
        if vehicle.steps % TURN_STEPS == 0:
            yield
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


def controller_of(step):
    """From a lap's `step`."""

    def controller(*sample):
        command = step(*sample)
        return command.velocity_m_s, command.acceleration_m_s2

    return controller


def fly_lap(lap, airframe, limits, route=None):
    """The error is measured from `route`, which is the lap's own by default."""
    return fly(route or lap.route, airframe, limits, controller_of(lap.step))


def route_through(points_m, radius_m):
    """An open route on points that are smooth and evenly spaced already."""
    length_m = np.linalg.norm(np.diff(points_m, axis=0), axis=1).sum()
    caps_m_s = np.full(len(points_m), np.inf)
    track = make_track(points_m, length_m, radius_m, caps_m_s, False)
    return Route(Waypoints(points_m, radius_m, caps_m_s, False), track)


def tracked(route, speed_m_s, model, limits, most_m_s2):
    """A lap of VIP's tracker on a peer's speeds, with the true response."""
    speed_m_s[0] = speed_m_s[1]  # the tracker starts from rest by itself
    # The planner is told of thrust to spare, so that only the peer's speeds bind.
    belief = belief_of(replace(model, max_acceleration_m_s2=1.5 * most_m_s2))
    memory = Memory.blank(speed_m_s)
    memory = replace(memory, effort=10 * memory.effort)
    settings = ANY_VEHICLE.changed(**settings_for(limits))
    return Lap(Plan(route, None, speed_m_s, memory, belief, settings, Trust.PROVED), False)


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


def allowed_m(error_m):
    """Peaks are noisy, so a peer is allowed a tenth and 2 cm more."""
    return 1.1 * error_m + 0.02


def as_exact(outcome, error_m):
    return outcome.error_m <= allowed_m(error_m) and outcome.share <= 1


def quickest(trials, error_m):
    """The quickest that is as exact as `error_m`; failing that, the one that errs least."""
    finished = [each for each in trials if np.isfinite(each[0].time_s)] or trials
    if within := [each for each in finished if as_exact(each[0], error_m)]:
        return min(within, key=lambda each: each[0].time_s)
    return min(finished, key=lambda each: each[0].error_m)
