"""One step of a lap, and the decision that it is over. Live flight and simulation share it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable, lean
from vip_core.control import pilot as piloting
from vip_core.control.drift import LATEST_STAMP_S
from vip_core.control.pilot import PILOT
from vip_core.estimator.figures import jerk_m_s3
from vip_core.estimator.state import FORCE, FORCE_LAG_S, TRUST
from vip_core.geometry.projection import locate
from vip_core.geometry.track import Track, length_of, point_at, tangent_at, value_at
from vip_core.geometry.vector import Vector, add, dot, minus, norm, vector
from vip_core.laps.trace import COLUMNS
from vip_core.paper.controller import paper_command
from vip_core.profile.course import Course, remembered_m_s2
from vip_core.profile.planner import speed_at
from vip_core.vehicle.rest import AT_REST_M_S, SETTLED_M_S

RUNNING, ARRIVED, STOPPED, NOT_FINITE, TIME_REVERSED, ODOMETRY_GAP, LOST, STALLED = range(8)
FALSE_START = 8

LONGEST_GAP_S = 1.0  # ten samples at the slowest rate that is flown
STALL_S = 30.0  # the slowest profile advances a grid point in a few seconds
# A lap is timed from this speed, which is over a hover's, within this distance of its start.
SETTING_OFF_M_S, SETTING_OFF_RADII = 0.15, 1.0
_LOST_RADII = 5.0  # this far off, the nearest point may be on another stretch of the route
_ON_THE_LINE_RADII = 0.3  # about as exactly as a vehicle holds its place
_ARRIVAL_RADII = 0.15  # nearer than this, the approach is slower than the estimate's drift
_AT_THE_STOP_M = 0.5  # about as exactly as a waypoint is placed on a map
_LEVEL_S = 0.15  # about a lag, within which an arriving vehicle can level off
_SETTLING_S = 3.0  # with no progress: many time constants of the arrival
_LONGEST_HOLD_S = 600.0  # of another controller, inside the tube: half of a battery
# An autopilot counts its last waypoint as reached from this far, by default, and then lands or
# turns home. On a short route, that would be too much of it.
_ACCEPTANCE_M, _MOST_SHORT_SHARE = 2.0, 0.05
_STOPPED_SHORT_S = 2.0  # with no progress; a crawl at 0.1 m/s makes some sooner


# After the trace's columns, a lap's rows have the force that the model did not explain and the
# speed that was planned.
FORCE_COLUMNS, PLANNED_COLUMN, ROW_WIDTH = slice(COLUMNS, COLUMNS + 3), COLUMNS + 3, COLUMNS + 4

Progress = Any  # a record of `PROGRESS`, which compiled code changes in place
PROGRESS = np.dtype(
    [
        ("pilot", PILOT),
        ("advisory", np.int64),  # whether another controller flies
        ("paper_gain_per_m_s", np.float64),  # 0 unless the paper's controller does
        ("trailed_m", np.float64),  # see `paper_command`
        ("samples", np.int64),
        ("outcome", np.int64),
        ("start_m", np.float64),
        ("farthest_m", np.float64),
        ("advanced_s", np.float64),  # when `farthest_m` last grew
    ],
    align=True,
)


@lean
def advance(
    states: Progress,
    course: Course,
    speed_m_s: Floats,
    time_s: float,
    position_m: Vector,
    velocity_m_s: Vector,
    stopping: bool,
    row: Floats,
) -> tuple[int, int, float, Vector, Vector]:
    """Take one odometry sample of a lap that has begun, and write `row` if it was used.

    Returns the outcome, the number of samples, the arc length and the two commands.
    """
    now = states[0]
    pilot, reference = now.pilot, now.pilot.reference
    gap_s, stuck = (
        time_s - pilot.time_s,
        is_stuck(vector(pilot.position_m), position_m, velocity_m_s),
    )
    if not math.isfinite(time_s + norm(position_m) + norm(velocity_m_s)):
        now.outcome = NOT_FINITE
    elif gap_s < 0.0 or gap_s > LONGEST_GAP_S:
        now.outcome = TIME_REVERSED if gap_s < 0.0 else ODOMETRY_GAP
    elif now.samples == 0 or not (gap_s == 0.0 or stuck):
        _step(now, course, speed_m_s, time_s, position_m, velocity_m_s, stopping)
        _write_row(row, now, course, speed_m_s)
    commands = vector(reference.command_m_s), vector(reference.command_m_s2)
    return now.outcome, now.samples, pilot.arc_m, commands[0], commands[1]


@compilable
def _step(
    now: Progress,
    course: Course,
    speed_m_s: Floats,
    time_s: float,
    position_m: Vector,
    velocity_m_s: Vector,
    stopping: bool,
) -> None:
    pilot, track, gain = now.pilot, course.track, now.paper_gain_per_m_s
    piloting.observe(pilot, course, time_s, position_m, velocity_m_s)
    if gain > 0.0:
        now.trailed_m = paper_command(pilot, course, speed_m_s, gain, now.trailed_m, stopping)
    elif not now.advisory:
        piloting.estimate_vehicle(pilot)
        piloting.steer(pilot, course, speed_m_s, stopping)
    if now.samples == 0 or pilot.arc_m > now.farthest_m + 0.5 * track.spacing_m:
        now.farthest_m, now.advanced_s = pilot.arc_m, time_s
    now.samples += 1
    now.outcome = _outcome(track, now, stopping)
    if now.advisory:
        now.outcome = _observed_outcome(track, now)


@lean
def flew_on(states: Progress, track: Track, time_s: float, position_m: Vector) -> bool:
    """Whether this sample follows straight on from the last."""
    pilot = states[0].pilot
    gap_s = time_s - pilot.time_s
    expected_m = add(vector(pilot.filtered_m), vector(pilot.reported_m_s), gap_s)
    mistimed_m = LATEST_STAMP_S * norm(vector(pilot.reported_m_s))
    radius_m = value_at(track, track.radius_m, pilot.arc_m)
    near = norm(minus(position_m, expected_m)) < radius_m + mistimed_m
    return near and 0.0 <= gap_s <= LONGEST_GAP_S


@lean
def begin(
    states: Progress, track: Track, time_s: float, position_m: Vector, velocity_m_s: Vector
) -> None:
    """Find the place of a vehicle that has not come from an earlier lap."""
    now, start_m = states[0], locate(track, position_m, velocity_m_s)
    piloting.begin(now.pilot, track, start_m, time_s, position_m, velocity_m_s)
    # A lap begun near the start of a loop is timed there, as is a replay of it.
    nearest_m = length_of(track) * round(start_m / length_of(track))
    near = track.closed and abs(start_m - nearest_m) < _ON_THE_LINE_RADII * track.radius_m[0]
    now.start_m = nearest_m if near else start_m


@lean
def setting_off(track: Track, position_m: Vector, velocity_m_s: Vector) -> tuple[float, bool, bool]:
    """Where a vehicle is, whether it is inside the tube, and whether a lap may be beginning."""
    arc_m = locate(track, position_m, velocity_m_s)
    radius_m = value_at(track, track.radius_m, arc_m)
    inside = norm(minus(position_m, point_at(track, arc_m))) <= radius_m
    along_m_s = dot(velocity_m_s, tangent_at(track, arc_m))
    moving = along_m_s > max(SETTING_OFF_M_S, 0.7 * norm(velocity_m_s))
    route_left = track.closed or arc_m < length_of(track) - 2 * radius_m
    return arc_m, inside, inside and moving and route_left


@lean
def stands(states: Progress, track: Track) -> bool:
    """Whether the vehicle has come to rest at its stop."""
    now = states[0]
    pilot = now.pilot
    radius_m = value_at(track, track.radius_m, pilot.arc_m)
    # Wind or a noisy estimate may never allow that precision.
    settling = pilot.time_s - now.advanced_s < _SETTLING_S
    near_m = min(radius_m, _AT_THE_STOP_M) if settling else radius_m
    speed_m_s = norm(minus(vector(pilot.reported_m_s), vector(pilot.bias_m_s)))
    return bool(abs(pilot.reference.stop_m - pilot.arc_m) < near_m and speed_m_s < AT_REST_M_S)


@compilable
def is_stuck(last_m: Vector, position_m: Vector, velocity_m_s: Vector) -> bool:
    """A vehicle that moves cannot be exactly where it was: an old sample has a new stamp."""
    return position_m == last_m and norm(velocity_m_s) > SETTLED_M_S


@compilable
def arrival_distance_m(track: Track) -> float:
    distance_m: float = min(_ARRIVAL_RADII * track.radius_m[-1], 0.25)
    return distance_m


@compilable
def _outcome(track: Track, now: Progress, stopping: bool) -> int:
    pilot = now.pilot
    radius_m, idle_s = value_at(track, track.radius_m, pilot.arc_m), pilot.time_s - now.advanced_s
    error_m = norm(vector(pilot.offset_m))
    speed_m_s = norm(minus(vector(pilot.reported_m_s), vector(pilot.bias_m_s)))
    if error_m > _LOST_RADII * radius_m:
        return LOST
    if not math.isfinite(norm(vector(pilot.reference.command_m_s))):
        return NOT_FINITE
    if stopping:
        at_rest = abs(pilot.reference.speed_m_s) < SETTLED_M_S and speed_m_s < SETTLED_M_S
        if at_rest or idle_s > _SETTLING_S:
            return STOPPED
    elif pilot.reference.stop_m < math.inf:
        if pilot.reference.stop_m - pilot.arc_m < radius_m:
            return RUNNING  # it waits for as long as it is told to
    elif track.closed:
        if pilot.arc_m >= now.start_m + length_of(track):
            return ARRIVED
    else:
        away_m = math.hypot(length_of(track) - pilot.arc_m, error_m)
        # One that swings about the end passes through rest too, with its thrust high.
        calm = norm(vector(pilot.estimate.moved_m_s2[1])) < _LEVEL_S * jerk_m_s3(pilot.estimate)
        if away_m < arrival_distance_m(track) and speed_m_s < SETTLED_M_S and calm:
            return ARRIVED
        # Wind or a noisy estimate may never allow that precision.
        if away_m < radius_m and speed_m_s < AT_REST_M_S and idle_s > _SETTLING_S:
            return ARRIVED
    return STALLED if idle_s > STALL_S else RUNNING


@compilable
def _observed_outcome(track: Track, now: Progress) -> int:
    """Another controller may hold, stop short or leave the route near its end."""
    pilot, outcome = now.pilot, int(now.outcome)
    arc_m, idle_s, offset_m = pilot.arc_m, pilot.time_s - now.advanced_s, vector(pilot.offset_m)
    radius_m, velocity_m_s = value_at(track, track.radius_m, arc_m), vector(pilot.reported_m_s)
    holding = outcome == STALLED and idle_s < _LONGEST_HOLD_S and norm(offset_m) < radius_m
    if outcome != RUNNING and not holding:
        return outcome
    if not track.closed and length_of(track) - arc_m < arrival_distance_m(track):
        return ARRIVED  # it need not come to rest there
    along_m_s = dot(velocity_m_s, tangent_at(track, arc_m))
    if now.farthest_m - now.start_m < SETTING_OFF_RADII * radius_m and along_m_s <= SETTING_OFF_M_S:
        return FALSE_START
    reach_m = min(max(radius_m, _ACCEPTANCE_M), _MOST_SHORT_SHARE * length_of(track))
    if length_of(track) + track.closed * now.start_m - now.farthest_m < reach_m:
        off_m, near_m = norm(offset_m), _ON_THE_LINE_RADII * radius_m
        # Round a loop, a vehicle that is still moving along may be cutting the last corner.
        leaving = off_m > near_m and (along_m_s < AT_REST_M_S or not track.closed)
        leaving = leaving and dot(velocity_m_s, offset_m) > off_m * max(along_m_s, AT_REST_M_S)
        if leaving or idle_s > _STOPPED_SHORT_S or along_m_s < -AT_REST_M_S:
            return ARRIVED
    return RUNNING


@compilable
def _write_row(row: Floats, now: Progress, course: Course, speed_m_s: Floats) -> None:
    """It begins in the layout that `Trace.from_rows` reads."""
    pilot, estimate, track = now.pilot, now.pilot.estimate, course.track
    row[0], row[1] = pilot.time_s, pilot.arc_m
    # As late as the estimator's force, to which it is added.
    behind_m = pilot.arc_m - FORCE_LAG_S * pilot.reference.expected_m_s
    felt_m_s2 = remembered_m_s2(course, behind_m)
    for axis in range(3):
        row[2 + axis] = pilot.position_m[axis]
        row[5 + axis] = pilot.reported_m_s[axis]
        row[8 + axis] = pilot.offset_m[axis]
        row[11 + axis] = math.nan if now.advisory else pilot.reference.command_m_s[axis]
        row[14 + axis] = math.nan if now.advisory else pilot.reference.command_m_s2[axis]
        trusted_m_s2 = estimate.means[TRUST] * felt_m_s2[axis]
        row[COLUMNS + axis] = (
            math.nan if now.advisory else estimate.means[FORCE + axis] + trusted_m_s2
        )
    row[PLANNED_COLUMN] = speed_at(track, speed_m_s, pilot.arc_m)
