"""One step of a lap, and the decision that it is over. Live flight and simulation share it."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.arrays import Floats
from vip_core.compiled import compilable, compiled, lean
from vip_core.control.loop import (
    TrackerState,
    centre_line_command,
    commanded,
    observed,
    start_tracking,
)
from vip_core.control.plan import Plan
from vip_core.geometry.projection import locate
from vip_core.geometry.track import Track, length_of, point_at, tangent_at, value_at
from vip_core.geometry.vector import ZERO, Vector, add, dot, minus, norm
from vip_core.paper.controller import paper_command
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
_SETTLING_S = 3.0  # with no progress: many time constants of the arrival
_LONGEST_HOLD_S = 600.0  # of another controller, inside the tube: half of a battery
# An autopilot counts its last waypoint as reached from this far, by default, and then lands or
# turns home. On a short route, that would be too much of it.
_ACCEPTANCE_M, _MOST_SHORT_SHARE = 2.0, 0.05
_STOPPED_SHORT_S = 2.0  # with no progress; a crawl at 0.1 m/s makes some sooner


class Progress(NamedTuple):
    """Where a lap stands."""

    tracker: TrackerState
    samples: int
    outcome: int
    start_m: float
    farthest_m: float
    advanced_s: float  # when `farthest_m` last grew


@lean
def not_begun(track: Track) -> Progress:
    """A lap that has no earlier one to carry on from."""
    tracker = start_tracking(track, 0.0, -math.inf, ZERO, ZERO)
    return Progress(tracker, 0, RUNNING, 0.0, 0.0, 0.0)


@lean
def advance(
    track: Track,
    plan: Plan,
    progress: Progress,
    time_s: float,
    position_m: Vector,
    velocity_m_s: Vector,
    stopping: bool,
) -> Progress:
    """Take one odometry sample. `samples` grows only if it was used."""
    if not math.isfinite(time_s + norm(position_m) + norm(velocity_m_s)):
        return _ended(progress, NOT_FINITE)
    if progress.samples == 0:
        progress = _begun(track, progress, time_s, position_m, velocity_m_s)
    elif time_s == progress.tracker.time_s:
        return progress
    elif time_s < progress.tracker.time_s:
        return _ended(progress, TIME_REVERSED)
    elif time_s > progress.tracker.time_s + LONGEST_GAP_S:
        return _ended(progress, ODOMETRY_GAP)
    elif is_stuck(progress.tracker.position_m, position_m, velocity_m_s):
        return progress

    seen, step_s = observed(track, plan, progress.tracker, time_s, position_m, velocity_m_s)
    if plan.paper_controller:
        tracker = commanded(seen, paper_command(track, plan, seen, step_s, stopping))
    else:
        tracker = commanded(seen, centre_line_command(track, plan, seen, step_s, stopping))
    farthest_m, advanced_s = progress.farthest_m, progress.advanced_s
    if tracker.arc_m > farthest_m + 0.5 * track.spacing_m:
        farthest_m, advanced_s = tracker.arc_m, time_s
    outcome = _outcome(track, tracker, progress.start_m, time_s - advanced_s, stopping)
    return Progress(
        tracker, progress.samples + 1, outcome, progress.start_m, farthest_m, advanced_s
    )


@lean
def observe(
    track: Track,
    plan: Plan,
    progress: Progress,
    time_s: float,
    position_m: Vector,
    velocity_m_s: Vector,
) -> Progress:
    """As `advance`, for a lap that another controller flies."""
    stopping = progress.samples < 0  # never; for a literal False, Numba compiles `advance` again
    now = advance(track, plan, progress, time_s, position_m, velocity_m_s, stopping)
    arc_m, idle_s = now.tracker.arc_m, time_s - now.advanced_s
    radius_m, offset_m = value_at(track, track.radius_m, arc_m), now.tracker.offset_m
    if now.outcome == STALLED and idle_s < _LONGEST_HOLD_S and norm(offset_m) < radius_m:
        now = _ended(now, RUNNING)
    if now.outcome != RUNNING:
        return now
    if not track.closed and length_of(track) - arc_m < arrival_distance_m(track):
        return _ended(now, ARRIVED)  # it need not come to rest there
    along_m_s = dot(velocity_m_s, tangent_at(track, arc_m))
    if now.farthest_m - now.start_m < SETTING_OFF_RADII * radius_m and along_m_s <= SETTING_OFF_M_S:
        return _ended(now, FALSE_START)
    reach_m = min(max(radius_m, _ACCEPTANCE_M), _MOST_SHORT_SHARE * length_of(track))
    if length_of(track) + track.closed * now.start_m - now.farthest_m < reach_m:
        off_m, near_m = norm(offset_m), _ON_THE_LINE_RADII * radius_m
        # Round a loop, a vehicle that is still moving along may be cutting the last corner.
        leaving = off_m > near_m and (along_m_s < AT_REST_M_S or not track.closed)
        leaving = leaving and dot(velocity_m_s, offset_m) > off_m * max(along_m_s, AT_REST_M_S)
        if leaving or idle_s > _STOPPED_SHORT_S or along_m_s < -AT_REST_M_S:
            return _ended(now, ARRIVED)
    return now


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


@compilable
def is_stuck(last_m: Vector, position_m: Vector, velocity_m_s: Vector) -> bool:
    """A vehicle that moves cannot be exactly where it was: an old sample has a new stamp."""
    return position_m == last_m and norm(velocity_m_s) > SETTLED_M_S


@compilable
def arrival_distance_m(track: Track) -> float:
    distance_m: float = min(_ARRIVAL_RADII * track.radius_m[-1], 0.25)
    return distance_m


@compilable
def _begun(
    track: Track, before: Progress, time_s: float, position_m: Vector, velocity_m_s: Vector
) -> Progress:
    """Carry on from the lap before if the vehicle flew on; otherwise find its place."""
    tracker, start_m = before.tracker, before.start_m
    gap_s = time_s - tracker.time_s
    flew_on = 0.0 <= gap_s <= LONGEST_GAP_S
    if flew_on:
        expected_m = add(tracker.drift.position_m, tracker.drift.reported_m_s, gap_s)
        missed_m = norm(minus(position_m, expected_m))
        flew_on = missed_m < value_at(track, track.radius_m, tracker.arc_m)
    if not flew_on:
        start_m = locate(track, position_m, velocity_m_s)
        tracker = start_tracking(track, start_m, time_s - 0.02, position_m, velocity_m_s)
        # A lap begun near the start of a loop is timed there, as is a replay of it.
        nearest_m = length_of(track) * round(start_m / length_of(track))
        if track.closed and abs(start_m - nearest_m) < _ON_THE_LINE_RADII * track.radius_m[0]:
            start_m = nearest_m
    return Progress(tracker, 0, RUNNING, start_m, tracker.arc_m, time_s)


@compilable
def _outcome(
    track: Track, tracker: TrackerState, start_m: float, idle_s: float, stopping: bool
) -> int:
    radius_m = value_at(track, track.radius_m, tracker.arc_m)
    error_m = norm(tracker.offset_m)
    speed_m_s = norm(minus(tracker.drift.reported_m_s, tracker.drift.bias_m_s))
    if error_m > _LOST_RADII * radius_m:
        return LOST
    if stopping:
        at_rest = abs(tracker.controller.reference_m_s) < SETTLED_M_S and speed_m_s < SETTLED_M_S
        if at_rest or idle_s > _SETTLING_S:
            return STOPPED
    elif track.closed:
        if tracker.arc_m >= start_m + length_of(track):
            return ARRIVED
    else:
        away_m = math.hypot(length_of(track) - tracker.arc_m, error_m)
        if away_m < arrival_distance_m(track) and speed_m_s < SETTLED_M_S:
            return ARRIVED
        # Wind or a noisy estimate may never allow that precision.
        if away_m < radius_m and speed_m_s < AT_REST_M_S and idle_s > _SETTLING_S:
            return ARRIVED
    return STALLED if idle_s > STALL_S else RUNNING


@compilable
def _ended(progress: Progress, outcome: int) -> Progress:
    return Progress(
        progress.tracker,
        progress.samples,
        outcome,
        progress.start_m,
        progress.farthest_m,
        progress.advanced_s,
    )


@compiled
def write_row(row: Floats, state: TrackerState, position_m: Vector) -> None:
    """Record a step in the layout that `Trace.from_rows` reads."""
    row[0], row[1] = state.time_s, state.arc_m
    for axis in range(3):
        row[2 + axis] = position_m[axis]
        row[5 + axis] = state.drift.reported_m_s[axis]
        row[8 + axis] = state.offset_m[axis]
        row[11 + axis] = state.controller.velocity_m_s[axis]
        row[14 + axis] = state.controller.acceleration_m_s2[axis]
