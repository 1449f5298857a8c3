"""The distributed tube controller: forward, avoid and keep, under one saturation.

`sense` writes what a robot tells the others, and `steer` gives its command from what they told it.
One process may run both for a whole swarm, or for a single robot.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.compiled import compilable, lean
from vip_core.control import pilot as piloting
from vip_core.control.feedback import gains_of
from vip_core.control.pilot import PILOT, Pilot
from vip_core.control.tracker import LONGEST_STEP_S, Measurement, Situation
from vip_core.estimator.figures import jerk_m_s3, lag_s
from vip_core.estimator.state import Estimate
from vip_core.estimator.update import trust_anew
from vip_core.geometry.line import MARGIN_FADING_M, offset_at, shape_at
from vip_core.geometry.track import tangent_at
from vip_core.geometry.vector import (
    ZERO,
    Vector,
    across,
    add,
    between,
    clipped,
    dot,
    minus,
    norm,
    put,
    row,
    saturated,
    scaled,
    unit,
    vector,
)
from vip_core.profile.course import Course
from vip_core.swarm import spacing
from vip_core.swarm.lanes import Lanes, axes_at, cross_track_of, lane_line, limit_at
from vip_core.swarm.neighbours import Cells, SharedState, empty_cells, fill, gather, reorder
from vip_core.swarm.plan import Pace, SwarmPlan
from vip_core.swarm.spacing import SpacingGains

_DROPOUT_CAP_M_S = 2.0  # while a robot is out; slower leaves more time to change lane around it
# A quicker change of lane frees a queue sooner, but gives those behind less time to make room.
# Below the second speed, along the tube, changes fade out.
_LANE_CHANGE_M_S, _UNDER_WAY_M_S = 0.5, 2.0
_LANE_EASING_S = 0.4  # so that starting a change of lane takes only 1.25 m/s²
_STOPPING_S = 0.25  # the reference speed's last decay: about a lag, so that the vehicle can follow
# Of a jerk limit. The tracker releases braking with all of it, but a little late.
_RELEASING_SHARE = 0.5
_CREEPING_M_S = 0.04  # under this reference speed a robot stays at rest until a real gap opens
# Under this reference speed a robot holds its place. Pushed further than the slack, it takes up the
# new place and does not press back against its neighbours.
_PARKED_M_S, _PARKED_SLACK_M = 0.03, 0.3


class PrivateState(NamedTuple):
    """What each robot keeps to itself, one row per robot."""

    pilots: Pilot  # its `step_s` is zero before the first sample
    planned_m_s: Floats  # per grid point; only the part that lies ahead is kept up to date
    margin_share: Floats  # how far into the margin it began
    speed_m_s: Floats  # the rate of its arc length
    anchor_m: Floats  # the arc length that it holds when at rest
    cross_track_m_s: Floats  # the rate of its error
    lane_change_m_s: Floats  # its change of lane, in the cross-section's axes
    # Written by the caller, if it knows more than the shared state does of the robots that are out.
    passing: Floats  # the change of lane that leads past them
    wait_at_m: Floats  # the arc length at which to wait for them
    limit_m: Floats  # the same, for robots that have no row
    onward_m: Floats  # one is closing from behind: neither stop nor slow down short of here


def private_state(robots: int, plan: SwarmPlan) -> PrivateState:
    plan.write(pilots := np.zeros(robots, PILOT).view(np.recarray))
    zeros = (np.zeros(shape) for shape in [(robots,)] * 3 + [(robots, 3)] * 3)
    limits_m = (np.full(robots, m) for m in (np.inf, np.inf, -np.inf))
    planned_m_s = np.zeros((robots, len(plan.speed_m_s)))
    return PrivateState._make([pilots, planned_m_s, *zeros, *limits_m])


def take_up_new_plan(private: PrivateState, plan: SwarmPlan) -> None:
    """For robots that fly on while the memory and the speed limit change."""
    private.pilots["planned_s"] = -math.inf
    for robot, pilot in enumerate(private.pilots.view(np.recarray)):
        trust_anew(pilot.estimate, plan.belief_of(robot))


class Workspace(NamedTuple):
    """What `steer` would otherwise allocate, which slows all the code that it calls."""

    cells: Cells
    ranks: Ints
    near: Ints
    absent: Ints
    lane_change: Floats


def workspace(lanes: Lanes, robots: int) -> Workspace:
    cells = empty_cells(robots, spacing.AVOID_REACH * lanes.spacing_m, lanes.height_scale)
    ranks, near, absent = np.empty((3, robots), np.int64)
    return Workspace(cells, ranks, near, absent, np.empty((robots, 3)))


@lean
def sense(
    lanes: Lanes,
    course: Course,
    pace: Pace,
    shared: SharedState,
    private: PrivateState,
    robots: Ints,
    time_s: float,
    position_m: Floats,
    velocity_m_s: Floats,
) -> None:
    """Take one sample for each of `robots`. Before the first, set their arc lengths roughly."""
    braking_m_s2 = spacing.common_braking(pace)
    for index, me in enumerate(robots):
        pilot = private.pilots[me]
        here_m, reported_m_s = row(position_m, index), row(velocity_m_s, index)
        first = pilot.step_s == 0.0
        if first:
            piloting.begin(pilot, lanes.track, shared.arc_m[me], time_s, here_m, reported_m_s)
        piloting.observe(pilot, course, time_s, here_m, reported_m_s)
        arc_m, offset_m, reference = pilot.arc_m, vector(pilot.offset_m), pilot.reference
        left, up, room_m, margin_m = axes_at(lanes, arc_m)
        cross_track_m = cross_track_of(left, up, offset_m)
        if first:
            _first_sample(lanes, shared, private, me, cross_track_m)
        private.margin_share[me] *= math.exp(-(arc_m - shared.arc_m[me]) / MARGIN_FADING_M)
        line = lane_line(lanes, row(shared.lane, me), private.margin_share[me], arc_m)

        along = shape_at(lanes.track, line, arc_m, 0.0)[0]
        left_m_s, up_m_s, _ = row(private.lane_change_m_s, me)
        lane_change_m_s = add(scaled(left, left_m_s), up, up_m_s)
        moving_m_s = minus(minus(reported_m_s, vector(pilot.bias_m_s)), lane_change_m_s)
        speed_m_s = dot(moving_m_s, along) / dot(along, along)
        target_m = offset_at(lanes.track, line, arc_m)
        error_m = across(minus(offset_m, target_m), unit(along))
        predicted_m_s = max(speed_m_s + reference.speed_m_s - reference.expected_m_s, 0.0)
        lookahead_m = lag_s(pilot.estimate, braking_m_s2) * speed_m_s

        shared.time_s[me], shared.arc_m[me], private.speed_m_s[me] = time_s, arc_m, speed_m_s
        to_wall_m = max(room_m + margin_m - norm(target_m), 0.5 * margin_m)
        shared.normalised_error[me] = norm(error_m) / to_wall_m
        shared.stopping_point_m[me] = arc_m + lookahead_m + 0.5 * predicted_m_s**2 / braking_m_s2
        growth = 1.0 + reference.granted_m_s2 / braking_m_s2
        shared.stopping_point_m_s[me] = predicted_m_s * growth
        put(shared.position_m, me, here_m)
        put(shared.velocity_m_s, me, reported_m_s)
        put(shared.cross_track_m, me, cross_track_m)
        put(shared.error_m, me, error_m)
        put(private.cross_track_m_s, me, add(moving_m_s, along, -speed_m_s))


@lean
def steer(
    lanes: Lanes,
    course: Course,
    pace: Pace,
    headway_s: float,
    shared: SharedState,
    private: PrivateState,
    robots: Ints,
    ranking: Ints,
    work: Workspace,
    stopping: bool,
) -> None:
    """Write the commands of `robots`. `ranking` is kept sorted by arc length between calls."""
    reorder(ranking, shared.arc_m)
    cells, ranks, near, absent, wanted = work
    outs, tail_m = 0, math.inf
    for rank, robot in enumerate(ranking):
        ranks[robot] = rank
        if shared.out[robot]:
            absent[outs], outs = robot, outs + 1
        else:
            tail_m = min(tail_m, shared.arc_m[robot])
    progress_limit_m = limit_at(lanes.track, lanes.progress_limit_m, tail_m)
    fill(cells, shared.position_m)
    common_m_s2 = spacing.common_braking(pace)
    for index, me in enumerate(robots):
        pilot, reference_m_s = private.pilots[me], shared.reference_m_s[me]
        piloting.estimate_vehicle(pilot)
        behind_m_s = reference_m_s - pilot.reference.expected_m_s
        predicted_m_s = max(private.speed_m_s[me] + behind_m_s, 0.0)
        gains = spacing.spacing_gains(_own_pace(pilot.estimate, course, pace), headway_s)
        # The others are told of the earliest that it may stop, and it heeds the latest itself.
        weaker_s2_m = 1.0 / gains.braking_m_s2 - 1.0 / common_m_s2
        stopping_point_m = shared.stopping_point_m[me] + 0.5 * predicted_m_s**2 * weaker_s2_m
        most_m_s2, lane_change = spacing.gap_control(
            lanes, gains, shared, ranking, ranks[me], predicted_m_s, stopping_point_m
        )
        # Parked robots stay in their lanes, or they would shuffle about for a long time.
        wait_at_m = progress_limit_m
        lane_change = scaled(lane_change, clipped(reference_m_s / _UNDER_WAY_M_S, 0.0, 1.0))
        # Times 5, a passing lane is sought at full rate until a fifth of the room is left to go.
        if private.wait_at_m[me] < wait_at_m:
            wait_at_m, lane_change = private.wait_at_m[me], scaled(row(private.passing, me), 5.0)
        for other in absent[:outs]:
            wait_m, lane = spacing.blocked_by(
                lanes, gains, shared, me, private.margin_share[me], other
            )
            if wait_m < wait_at_m:
                wait_at_m, lane_change = wait_m, scaled(minus(lane, row(shared.lane, me)), 5.0)
        count = gather(cells, shared.position_m, me, near)
        lane_change = saturated(lane_change, 1.0)
        if outs:  # otherwise lanes only change away from the robots ahead, and not at rest
            lane_change = spacing.short_of_neighbours(lanes, shared, me, near, count, lane_change)
        wait_at_m = min(wait_at_m, private.limit_m[me])
        waiting_m_s2 = spacing.before_wait_point(gains, wait_at_m, stopping_point_m, predicted_m_s)
        most_m_s2 = min(most_m_s2, waiting_m_s2)
        if stopping_point_m < private.onward_m[me]:
            most_m_s2 = min(most_m_s2, 0.0 if stopping else math.inf)
        elif stopping or outs:
            slow_m_s = 0.0 if stopping else _DROPOUT_CAP_M_S
            slowing_m_s2 = max((slow_m_s - reference_m_s) / _STOPPING_S, -common_m_s2)
            most_m_s2 = min(most_m_s2, slowing_m_s2)
        if reference_m_s < _CREEPING_M_S and most_m_s2 < spacing.setting_off_m_s2(lanes, gains):
            most_m_s2 = min(most_m_s2, -reference_m_s / _STOPPING_S)
        most_m_s2 = max(most_m_s2, -_releasable_m_s2(pilot.estimate, reference_m_s))
        repulsion_m_s2 = spacing.avoid(lanes, gains, shared, me, near, count)
        _command(lanes, course, gains, shared, private, me, most_m_s2, repulsion_m_s2)
        left, up, _, _ = axes_at(lanes, shared.arc_m[me])
        sideways_m_s2 = cross_track_of(left, ZERO if lanes.planar else up, repulsion_m_s2)
        # A robot that is repelled changes lane, at full rate for a ninth of a spacing into the
        # barrier or less. Otherwise its tracker would keep pulling against the barrier.
        yielding_s2_m = 15.0 / (gains.stiffness_per_s2 * lanes.spacing_m)
        lane_change = add(lane_change, sideways_m_s2, yielding_s2_m)
        put(wanted, index, ZERO if stopping else saturated(lane_change, 1.0))
    # Afterwards, so that no robot sees more of another than it would over a network.
    for index, me in enumerate(robots):
        _change_lane(lanes, shared, private, me, row(wanted, index))


@compilable
def _own_pace(estimate: Estimate, course: Course, pace: Pace) -> Pace:
    """No better than the robot has turned out to be, with a wrong prior or a failing motor."""
    gains = gains_of(estimate, 0.0)[0]
    return Pace(
        min(pace.thrust_m_s2, estimate.net_m_s2, course.most_m_s2),
        max(pace.lag_s, gains.lag_s) if pace.lag_s else 0.0,
        min(pace.stiffness_per_s2, gains.stiffness_per_s2),
    )


@compilable
def _releasable_m_s2(estimate: Estimate, reference_m_s: float) -> float:
    """The hardest braking that is over when the reference speed reaches zero: nobody backs away."""
    by_jerk_m2_s4 = 2.0 * _RELEASING_SHARE * jerk_m_s3(estimate) * max(reference_m_s, 0.0)
    return min(reference_m_s / _STOPPING_S, math.sqrt(by_jerk_m2_s4))


@compilable
def _first_sample(
    lanes: Lanes, shared: SharedState, private: PrivateState, me: int, cross_track_m: Vector
) -> None:
    """A robot's first lane is the one that it is in."""
    pilot = private.pilots[me]
    _, _, room_m, margin_m = axes_at(lanes, pilot.arc_m)
    if lanes.planar:
        cross_track_m = (cross_track_m[0], 0.0, 0.0)
    # A fifth of the margin stays between the line and the wall, wherever the robot begins.
    private.margin_share[me] = clipped((norm(cross_track_m) - room_m) / margin_m, 0.0, 0.8)
    put(shared.lane, me, saturated(scaled(cross_track_m, 1.0 / max(room_m, 1e-3)), 1.0))
    shared.reference_m_s[me], shared.out[me] = pilot.reference.speed_m_s, False
    shared.arc_m[me] = private.anchor_m[me] = pilot.arc_m
    put(shared.command_m_s, me, vector(pilot.reported_m_s))


@compilable
def _command(
    lanes: Lanes,
    course: Course,
    gains: SpacingGains,
    shared: SharedState,
    private: PrivateState,
    me: int,
    most_m_s2: float,
    avoid_m_s2: Vector,
) -> None:
    """Track the robot's lane, with the two barriers added."""
    track, pilot, arc_m = lanes.track, private.pilots[me], shared.arc_m[me]
    line = lane_line(lanes, row(shared.lane, me), private.margin_share[me], arc_m)
    _, _, room_m, margin_m = axes_at(lanes, arc_m)
    seen = Measurement(
        arc_m=arc_m,
        radius_m=max(room_m + margin_m - norm(offset_at(track, line, arc_m)), margin_m),
        offset_m=vector(pilot.offset_m),
        error_m=row(shared.error_m, me),
        cross_track_m_s=row(private.cross_track_m_s, me),
        speed_m_s=private.speed_m_s[me],
    )
    speed_m_s = private.planned_m_s[me]
    if piloting.filter_due(pilot):
        piloting.replan(pilot, course, margin_m, speed_m_s)
        piloting.heed_filter(pilot, course, speed_m_s, seen)
    off_centre_m = across(seen.offset_m, tangent_at(track, arc_m))
    keep_m_s2 = spacing.keep(lanes, gains, room_m + margin_m, off_centre_m, seen.cross_track_m_s)
    slack_m = 0.0 if abs(pilot.reference.speed_m_s) > _PARKED_M_S else _PARKED_SLACK_M
    private.anchor_m[me] = clipped(private.anchor_m[me], arc_m - slack_m, arc_m + slack_m)
    situation = Situation(
        allowed_share=pilot.allowed_share,
        repulsion_m_s2=saturated(add(avoid_m_s2, keep_m_s2, 1.0), pilot.estimate.net_m_s2),
        past_anchor_m=arc_m - private.anchor_m[me],
        most_m_s2=most_m_s2,  # a swarm brakes together through this
    )
    piloting.command(pilot, course, line, speed_m_s, seen, situation)
    shared.reference_m_s[me] = pilot.reference.speed_m_s
    put(shared.command_m_s, me, vector(pilot.reference.command_m_s))
    put(shared.command_m_s2, me, vector(pilot.reference.command_m_s2))


@compilable
def _change_lane(
    lanes: Lanes, shared: SharedState, private: PrivateState, me: int, wanted: Vector
) -> None:
    """Slowly enough for the robots behind to make room."""
    _, _, room_m, margin_m = axes_at(lanes, shared.arc_m[me])
    step_s, lane = min(private.pilots[me].step_s, LONGEST_STEP_S), row(shared.lane, me)
    reach_m = room_m + private.margin_share[me] * margin_m
    eased = 1.0 - math.exp(-step_s / _LANE_EASING_S)
    wanted_m_s = scaled(wanted, _LANE_CHANGE_M_S)
    lane_change_m_s = between(row(private.lane_change_m_s, me), wanted_m_s, eased)
    changed = saturated(add(lane, lane_change_m_s, step_s / max(reach_m, 0.05)), 1.0)
    put(private.lane_change_m_s, me, scaled(minus(changed, lane), reach_m / step_s))
    put(shared.lane, me, changed)
