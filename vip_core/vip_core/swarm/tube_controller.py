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
from vip_core.control.actuation import (
    LONGEST_STEP_S,
    ControllerState,
)
from vip_core.control.drift import Drift, observe_drift
from vip_core.control.plan import Plan
from vip_core.control.tracker import Measurement, Situation, track_line
from vip_core.geometry.line import MARGIN_FADING_M, offset_at, shape_at
from vip_core.geometry.projection import project
from vip_core.geometry.track import point_at, tangent_at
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
)
from vip_core.swarm import spacing
from vip_core.swarm.lanes import Lanes, axes_at, cross_track_of, lane_line, limit_at
from vip_core.swarm.neighbours import Cells, SharedState, empty_cells, fill, gather, reorder
from vip_core.swarm.responses import own_plan
from vip_core.swarm.spacing import SpacingGains

_DROPOUT_CAP_M_S = 2.0  # while a robot is out; slower leaves more time to change lane around it
# A quicker change of lane frees a queue sooner, but gives those behind less time to make room.
# Below the second speed, along the tube, changes fade out.
_LANE_CHANGE_M_S, _UNDER_WAY_M_S = 0.5, 2.0
_LANE_EASING_S = 0.4  # so that starting a change of lane takes only 1.25 m/s²
_STOPPING_S = 0.25  # the reference speed's last decay: about a lag, so that the vehicle can follow
# Of a jerk limit. The governor releases braking with up to three quarters of it, and a little late.
_RELEASING_SHARE = 0.5
_CREEPING_M_S = 0.04  # under this reference speed a robot stays at rest until a real gap opens
# Under this reference speed a robot holds its place. Pushed further than the slack, it takes up the
# new place and does not press back against its neighbours.
_PARKED_M_S, _PARKED_SLACK_M = 0.03, 0.3


class PrivateState(NamedTuple):
    """What each robot keeps to itself, one row per robot."""

    step_s: Floats  # zero before its first sample
    margin_share: Floats  # how far into the margin it began
    speed_m_s: Floats  # the rate of its arc length
    reference_m_s2: Floats
    granted_m_s2: Floats  # the part of it that the caps let through
    expected_m_s: Floats
    anchor_m: Floats  # the arc length that it holds when at rest
    filtered_m: Floats
    bias_m_s: Floats
    integrator_m: Floats
    cross_track_m_s: Floats  # the rate of its error
    lane_change_m_s: Floats  # its change of lane, in the cross-section's axes
    # Written by the caller, if it knows more than the shared state does of the robots that are out.
    passing: Floats  # the change of lane that leads past them
    wait_at_m: Floats  # the arc length at which to wait for them
    limit_m: Floats  # the same, for robots that have no row
    onward_m: Floats  # one is closing from behind: neither stop nor slow down short of here


def empty_private_state(robots: int) -> PrivateState:
    zeros = (np.zeros(shape) for shape in [(robots,)] * 7 + [(robots, 3)] * 6)
    return PrivateState._make([*zeros, *(np.full(robots, m) for m in (np.inf, np.inf, -np.inf))])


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
    common: Plan,
    responses: Floats,
    shared: SharedState,
    private: PrivateState,
    robots: Ints,
    time_s: float,
    position_m: Floats,
    velocity_m_s: Floats,
) -> None:
    """Take one sample for each of `robots`. Before the first, set their arc lengths roughly.

    `responses` is a table for `own_plan`.
    """
    braking_m_s2 = spacing.common_braking(common)
    for index, me in enumerate(robots):
        plan = own_plan(common, responses, me)
        here_m, reported_m_s = row(position_m, index), row(velocity_m_s, index)
        arc_m = project(lanes.track, here_m, shared.arc_m[me])
        offset_m = minus(here_m, point_at(lanes.track, arc_m))
        left, up, room_m, margin_m = axes_at(lanes, arc_m)
        cross_track_m = cross_track_of(left, up, offset_m)
        if private.step_s[me] == 0.0:
            _first_sample(
                lanes, shared, private, me, time_s, arc_m, cross_track_m, here_m, reported_m_s
            )
        private.step_s[me] = step_s = max(time_s - shared.time_s[me], 1e-6)
        drift = Drift(
            row(private.filtered_m, me), row(shared.velocity_m_s, me), row(private.bias_m_s, me)
        )
        drift = observe_drift(drift, here_m, reported_m_s, step_s)
        private.margin_share[me] *= math.exp(-(arc_m - shared.arc_m[me]) / MARGIN_FADING_M)
        line = lane_line(lanes, row(shared.lane, me), private.margin_share[me], arc_m)

        along = shape_at(lanes.track, line, arc_m, 0.0)[0]
        left_m_s, up_m_s, _ = row(private.lane_change_m_s, me)
        lane_change_m_s = add(scaled(left, left_m_s), up, up_m_s)
        moving_m_s = minus(minus(reported_m_s, drift.bias_m_s), lane_change_m_s)
        speed_m_s = dot(moving_m_s, along) / dot(along, along)
        target_m = offset_at(lanes.track, line, arc_m)
        error_m = across(minus(offset_m, target_m), unit(along))
        predicted_m_s = max(speed_m_s + shared.reference_m_s[me] - private.expected_m_s[me], 0.0)
        lookahead_m = plan.vehicle.horizontal.lag_s * speed_m_s

        shared.time_s[me], shared.arc_m[me], private.speed_m_s[me] = time_s, arc_m, speed_m_s
        to_wall_m = max(room_m + margin_m - norm(target_m), 0.5 * margin_m)
        shared.normalised_error[me] = norm(error_m) / to_wall_m
        shared.stopping_point_m[me] = arc_m + lookahead_m + 0.5 * predicted_m_s**2 / braking_m_s2
        growth = 1.0 + private.granted_m_s2[me] / braking_m_s2
        shared.stopping_point_m_s[me] = predicted_m_s * growth
        put(shared.position_m, me, here_m)
        put(shared.velocity_m_s, me, reported_m_s)
        put(shared.cross_track_m, me, cross_track_m)
        put(shared.error_m, me, error_m)
        put(private.filtered_m, me, drift.position_m)
        put(private.bias_m_s, me, drift.bias_m_s)
        put(private.cross_track_m_s, me, add(moving_m_s, along, -speed_m_s))


@lean
def steer(
    lanes: Lanes,
    common: Plan,
    responses: Floats,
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
    for index, me in enumerate(robots):
        plan = own_plan(common, responses, me)
        gains = spacing.spacing_gains(plan, headway_s)
        reference_m_s = shared.reference_m_s[me]
        predicted_m_s = max(private.speed_m_s[me] + reference_m_s - private.expected_m_s[me], 0.0)
        most_m_s2, lane_change = spacing.gap_control(
            lanes, gains, shared, ranking, ranks[me], predicted_m_s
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
        stopping_point_m, wait_at_m = (
            shared.stopping_point_m[me],
            min(wait_at_m, private.limit_m[me]),
        )
        waiting_m_s2 = spacing.before_wait_point(gains, wait_at_m, stopping_point_m, predicted_m_s)
        most_m_s2 = min(most_m_s2, waiting_m_s2)
        if stopping_point_m < private.onward_m[me]:
            most_m_s2 = min(most_m_s2, 0.0 if stopping else math.inf)
        elif stopping or outs:
            slow_m_s = 0.0 if stopping else _DROPOUT_CAP_M_S
            slowing_m_s2 = max((slow_m_s - reference_m_s) / _STOPPING_S, -gains.braking_m_s2)
            most_m_s2 = min(most_m_s2, slowing_m_s2)
        if reference_m_s < _CREEPING_M_S and most_m_s2 < spacing.setting_off_m_s2(lanes, gains):
            most_m_s2 = min(most_m_s2, -reference_m_s / _STOPPING_S)
        most_m_s2 = max(most_m_s2, -_releasable_m_s2(plan, reference_m_s))  # nobody backs away
        repulsion_m_s2 = spacing.avoid(lanes, gains, shared, me, near, count)
        _command(
            lanes,
            plan,
            gains,
            shared,
            private,
            me,
            predicted_m_s,
            most_m_s2,
            repulsion_m_s2,
            outs > 0,
        )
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
def _releasable_m_s2(plan: Plan, reference_m_s: float) -> float:
    """The hardest braking that is over when the reference speed reaches zero."""
    braking_m_s2, jerk_m_s3 = reference_m_s / _STOPPING_S, plan.vehicle.distortion.jerk_m_s3
    if reference_m_s > 0.0 and math.isfinite(jerk_m_s3):
        return min(braking_m_s2, math.sqrt(2.0 * _RELEASING_SHARE * jerk_m_s3 * reference_m_s))
    return braking_m_s2


@compilable
def _first_sample(
    lanes: Lanes,
    shared: SharedState,
    private: PrivateState,
    me: int,
    time_s: float,
    arc_m: float,
    cross_track_m: Vector,
    position_m: Vector,
    velocity_m_s: Vector,
) -> None:
    """A robot's first lane is the one that it is in."""
    _, _, room_m, margin_m = axes_at(lanes, arc_m)
    if lanes.planar:
        cross_track_m = (cross_track_m[0], 0.0, 0.0)
    # A fifth of the margin stays between the line and the wall, wherever the robot begins.
    private.margin_share[me] = clipped((norm(cross_track_m) - room_m) / margin_m, 0.0, 0.8)
    put(shared.lane, me, saturated(scaled(cross_track_m, 1.0 / max(room_m, 1e-3)), 1.0))
    reference_m_s = dot(velocity_m_s, tangent_at(lanes.track, arc_m))
    shared.reference_m_s[me] = private.expected_m_s[me] = reference_m_s
    shared.arc_m[me] = private.anchor_m[me] = arc_m
    shared.time_s[me], shared.out[me] = time_s - 0.02, False
    put(shared.velocity_m_s, me, velocity_m_s)
    put(shared.command_m_s, me, velocity_m_s)
    put(private.filtered_m, me, position_m)


@compilable
def _command(
    lanes: Lanes,
    plan: Plan,
    gains: SpacingGains,
    shared: SharedState,
    private: PrivateState,
    me: int,
    predicted_m_s: float,
    most_m_s2: float,
    avoid_m_s2: Vector,
    urgent: bool,
) -> None:
    """Track the robot's lane, with the two barriers added."""
    track, step_s, arc_m = lanes.track, private.step_s[me], shared.arc_m[me]
    offset_m = minus(row(shared.position_m, me), point_at(track, arc_m))
    seen = Measurement(
        arc_m=arc_m,
        offset_m=offset_m,
        error_m=row(shared.error_m, me),
        speed_m_s=private.speed_m_s[me],
        predicted_m_s=predicted_m_s,
        cross_track_m_s=row(private.cross_track_m_s, me),
        reported_m_s=row(shared.velocity_m_s, me),
    )
    before = ControllerState(
        reference_m_s=shared.reference_m_s[me],
        reference_m_s2=private.reference_m_s2[me],
        expected_m_s=private.expected_m_s[me],
        integrator_m=row(private.integrator_m, me),
        velocity_m_s=row(shared.command_m_s, me),
        acceleration_m_s2=ZERO,
    )
    _, _, room_m, margin_m = axes_at(lanes, arc_m)
    off_centre_m = across(offset_m, tangent_at(track, arc_m))
    keep_m_s2 = spacing.keep(lanes, gains, room_m + margin_m, off_centre_m, seen.cross_track_m_s)
    slack_m = 0.0 if abs(before.reference_m_s) > _PARKED_M_S else _PARKED_SLACK_M
    private.anchor_m[me] = clipped(private.anchor_m[me], arc_m - slack_m, arc_m + slack_m)
    situation = Situation(
        stopping=False,  # a swarm brakes together, through `most_m_s2`
        thrust_share=1.0,
        disturbance_m_s2=ZERO,
        repulsion_m_s2=saturated(add(avoid_m_s2, keep_m_s2, 1.0), plan.vehicle.demonstrated_m_s2),
        past_anchor_m=arc_m - private.anchor_m[me],
        most_m_s2=most_m_s2,
        urgent=urgent,
    )
    line = lane_line(lanes, row(shared.lane, me), private.margin_share[me], arc_m)
    controller = track_line(track, line, plan, before, seen, situation, step_s)

    private.granted_m_s2[me] = (controller.reference_m_s - shared.reference_m_s[me]) / step_s
    shared.reference_m_s[me], private.reference_m_s2[me], private.expected_m_s[me] = controller[:3]
    put(private.integrator_m, me, controller.integrator_m)
    put(shared.command_m_s, me, controller.velocity_m_s)
    put(shared.command_m_s2, me, controller.acceleration_m_s2)


@compilable
def _change_lane(
    lanes: Lanes, shared: SharedState, private: PrivateState, me: int, wanted: Vector
) -> None:
    """Slowly enough for the robots behind to make room."""
    _, _, room_m, margin_m = axes_at(lanes, shared.arc_m[me])
    step_s, lane = min(private.step_s[me], LONGEST_STEP_S), row(shared.lane, me)
    reach_m = room_m + private.margin_share[me] * margin_m
    eased = 1.0 - math.exp(-step_s / _LANE_EASING_S)
    wanted_m_s = scaled(wanted, _LANE_CHANGE_M_S)
    lane_change_m_s = between(row(private.lane_change_m_s, me), wanted_m_s, eased)
    changed = saturated(add(lane, lane_change_m_s, step_s / max(reach_m, 0.05)), 1.0)
    put(private.lane_change_m_s, me, scaled(minus(changed, lane), reach_m / step_s))
    put(shared.lane, me, changed)
