"""One vehicle's control step: the estimator, the planner and the filter, and then the tracker."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.control.drift import Drift, observe_drift
from vip_core.control.safety_filter import allowed_share
from vip_core.control.saturation import within_limits
from vip_core.control.tracker import REFERENCE, Measurement, Situation, track
from vip_core.estimator import update as estimator
from vip_core.estimator.figures import vector_at
from vip_core.estimator.kalman import note_command
from vip_core.estimator.state import ESTIMATE, SECTORS, VELOCITY
from vip_core.geometry.line import Line, centre_line
from vip_core.geometry.projection import project
from vip_core.geometry.track import Track, point_at, tangent_at, value_at
from vip_core.geometry.vector import ZERO, Vector, across, add, dot, minus, scaled, store, vector
from vip_core.profile.course import Course, remembered_m_s2
from vip_core.profile.planner import agile_m_s2, plan, usable_thrust

Pilot = Any  # a record of `PILOT`, which compiled code changes in place
_VECTOR = (np.float64, 3)
PILOT = np.dtype(
    [
        ("estimate", ESTIMATE),
        ("reference", REFERENCE),
        ("time_s", np.float64),
        ("step_s", np.float64),
        ("arc_m", np.float64),  # counts on past the length of a closed route
        ("position_m", *_VECTOR),
        ("offset_m", *_VECTOR),  # from the track to the vehicle: the paper's -e_p
        ("filtered_m", *_VECTOR),  # this and the next two are a `Drift`
        ("reported_m_s", *_VECTOR),
        ("bias_m_s", *_VECTOR),
        ("remembered_m_s2", *_VECTOR),  # the memory's force, over the last step
        ("planned_s", np.float64),
        ("usable_m_s2", np.float64, SECTORS),
        ("allowed_share", np.float64),  # of the profile's speed
        ("switched", np.int64),  # whether the course has changed since the last command
        ("fading_m_s", *_VECTOR),  # what that would have changed in the commands at once
        ("fading_m_s2", *_VECTOR),
    ],
    align=True,
)

_REPLAN_S = 0.075  # under half of a usual lag
_MOST_CELLS = 6000  # they take about 0.5 ms, and reach 750 m in a tube of 1 m
_RECOVERY_PER_S = 0.5  # of the share that the filter took
_FADE_S = 0.3  # longer than a lag, so the vehicle feels no step
_FIRST_STEP_S = 0.02


@compilable
def begin(
    pilot: Pilot, line: Track, arc_m: float, time_s: float, position_m: Vector, velocity: Vector
) -> None:
    """Take over a vehicle at `arc_m`, moving or not."""
    pilot.time_s, pilot.arc_m = time_s - _FIRST_STEP_S, arc_m
    pilot.planned_s, pilot.allowed_share = -math.inf, 1.0
    estimator.begin(pilot.estimate, pilot.time_s, velocity)
    store(pilot.filtered_m, add(position_m, velocity, -_FIRST_STEP_S))
    store(pilot.reported_m_s, velocity)
    reference = pilot.reference
    reference.speed_m_s = reference.expected_m_s = dot(velocity, tangent_at(line, arc_m))
    reference.stop_m = math.inf
    store(reference.command_m_s, velocity)


@compilable
def observe(
    pilot: Pilot, course: Course, time_s: float, position_m: Vector, reported_m_s: Vector
) -> None:
    """Find the vehicle's place."""
    step_s, arc_m = max(time_s - pilot.time_s, 1e-6), project(course.track, position_m, pilot.arc_m)
    drift = Drift(vector(pilot.filtered_m), vector(pilot.reported_m_s), vector(pilot.bias_m_s))
    drift = observe_drift(drift, position_m, reported_m_s, step_s)
    store(pilot.remembered_m_s2, remembered_m_s2(course, 0.5 * (arc_m + pilot.arc_m)))
    pilot.time_s, pilot.step_s, pilot.arc_m = time_s, step_s, arc_m
    store(pilot.position_m, position_m)
    store(pilot.offset_m, minus(position_m, point_at(course.track, arc_m)))
    store(pilot.filtered_m, drift.position_m)
    store(pilot.reported_m_s, reported_m_s)
    store(pilot.bias_m_s, drift.bias_m_s)


@compilable
def estimate_vehicle(pilot: Pilot) -> None:
    """Give the estimator the sample that was observed last."""
    sample = vector(pilot.reported_m_s), vector(pilot.remembered_m_s2)
    estimator.update(pilot.estimate, pilot.time_s, sample[0], sample[1])


@compilable
def steer(pilot: Pilot, course: Course, speed_m_s: Floats, stopping: bool) -> None:
    """Follow the track itself. The part of `speed_m_s` that lies ahead is planned anew."""
    line, offset_m = course.track, vector(pilot.offset_m)
    # The estimator's has less noise than the sample, and no more lag.
    velocity_m_s = minus(vector_at(pilot.estimate, VELOCITY), vector(pilot.bias_m_s))
    tangent, radius_m = tangent_at(line, pilot.arc_m), value_at(line, line.radius_m, pilot.arc_m)
    sideways_m_s, forward_m_s = across(velocity_m_s, tangent), dot(velocity_m_s, tangent)
    # The whole offset: past an open end or the tip of a reversal, it lies along the route.
    seen = Measurement(pilot.arc_m, radius_m, offset_m, offset_m, sideways_m_s, forward_m_s)
    if filter_due(pilot):
        replan(pilot, course, radius_m, speed_m_s)
        heed_filter(pilot, course, speed_m_s, seen)
    share = 0.0 if stopping else pilot.allowed_share
    command(
        pilot, course, centre_line(line), speed_m_s, seen, Situation(share, ZERO, 0.0, math.inf)
    )


@compilable
def filter_due(pilot: Pilot) -> bool:
    due: bool = pilot.time_s - pilot.planned_s >= _REPLAN_S
    return due


@compilable
def heed_filter(pilot: Pilot, course: Course, speed_m_s: Floats, seen: Measurement) -> None:
    recovered = pilot.allowed_share + _RECOVERY_PER_S * min(pilot.time_s - pilot.planned_s, 1.0)
    pilot.allowed_share = min(allowed_share(pilot.estimate, course, speed_m_s, seen), recovered)
    pilot.planned_s = pilot.time_s


@compilable
def command(
    pilot: Pilot, course: Course, line: Line, speed_m_s: Floats, seen: Measurement, now: Situation
) -> None:
    """Write the command to the pilot's reference, and tell the estimator of it."""
    reference, step_s = pilot.reference, pilot.step_s
    last_m_s, last_m_s2 = vector(reference.command_m_s), vector(reference.command_m_s2)
    velocity_m_s = vector_at(pilot.estimate, VELOCITY)
    track(pilot.estimate, course, line, speed_m_s, reference, seen, now, velocity_m_s, step_s)
    new_m_s, new_m_s2 = vector(reference.command_m_s), vector(reference.command_m_s2)
    if pilot.switched:
        # It would have gone on changing with the velocity. Holding it back at each switch is a lag.
        due_m_s = add(last_m_s, vector(pilot.estimate.moved_m_s2[1]), step_s)
        store(pilot.fading_m_s, minus(due_m_s, new_m_s))
        store(pilot.fading_m_s2, minus(last_m_s2, new_m_s2))
        pilot.switched = 0
    left = math.exp(-step_s / _FADE_S)
    store(pilot.fading_m_s, scaled(vector(pilot.fading_m_s), left))
    store(pilot.fading_m_s2, scaled(vector(pilot.fading_m_s2), left))
    new_m_s = within_limits(add(new_m_s, vector(pilot.fading_m_s), 1.0), course.limits)
    new_m_s2 = add(new_m_s2, vector(pilot.fading_m_s2), 1.0)
    store(reference.command_m_s, new_m_s)
    store(reference.command_m_s2, new_m_s2)
    note_command(pilot.estimate, pilot.time_s, new_m_s, new_m_s2)


@compilable
def replan(pilot: Pilot, course: Course, radius_m: float, speed_m_s: Floats) -> None:
    """As far as it takes to stop, so that the vehicle always can."""
    line, estimate = course.track, pilot.estimate
    usable_thrust(estimate, course, radius_m, pilot.usable_m_s2)
    braking_m_s2 = min(agile_m_s2(estimate, radius_m), course.most_m_s2)
    for each_m_s2 in pilot.usable_m_s2:
        braking_m_s2 = min(braking_m_s2, each_m_s2)
    # With room to speed up first, and for bends that take most of the braking.
    soon_m_s = abs(pilot.reference.speed_m_s) + 3.0
    reach_m = soon_m_s * (2.0 + 1.2 * soon_m_s / braking_m_s2)
    cells, first = len(speed_m_s) - 1, math.floor(pilot.arc_m / line.spacing_m)
    last = first + math.ceil(min(reach_m / line.spacing_m, _MOST_CELLS))
    if not line.closed:
        first, last = min(max(first, 0), cells - 1), min(last, cells)
    if pilot.reference.stop_m < last * line.spacing_m:
        stop = max(math.ceil(pilot.reference.stop_m / line.spacing_m), first + 1)
        for point in range(stop, last):  # the tracker looks beyond it
            speed_m_s[point % cells] = 0.0
        last = stop
    plan(estimate, course, pilot.usable_m_s2, first, last, speed_m_s)
