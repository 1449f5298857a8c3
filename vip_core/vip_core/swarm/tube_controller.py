"""The distributed tube controller: forward, avoid and keep, under one saturation.

`sense` writes what a robot tells the others, and `steer` gives its command from what they told it.
One process may run both for a whole swarm, or for a single robot.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.compiled import compilable, compiled, lean
from vip_core.control.actuation import Drive, Wish, actuate, steering, with_drag
from vip_core.control.drift import Drift, observe_drift
from vip_core.control.governor import EASING_S, Load, forward_cap_at, pace_gain, wall_guard
from vip_core.control.plan import Plan
from vip_core.geometry.projection import project
from vip_core.geometry.track import mean_curvature, point_at, tangent_at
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
from vip_core.swarm.lanes import Lanes, aside_of, axes_at, lane_offset, line_at
from vip_core.swarm.neighbours import Crowd, gather, hashed, reorder
from vip_core.swarm.spacing import Manner

_CAREFUL_M_S = 2.0  # while a robot is out
_LANE_CHANGE_M_S, _UNDER_WAY_M_S = 0.5, 2.0
_LANE_EASING_S = 0.4
_STRAY_FADING_M = 8.0
_STOPPING_S = 0.25
_CREEPING_M_S = 0.04
_PARKED_M_S, _PARKED_SLACK_M = 0.03, 0.3


class Memory(NamedTuple):
    """What each robot keeps to itself, one row per robot."""

    step_s: Floats  # zero before its first sample
    stray: Floats  # how far into the margin it began
    speed_m_s: Floats  # the rate of its arc length
    gain_m_s2: Floats
    granted_m_s2: Floats  # the part of it that the caps let through
    expected_m_s: Floats
    anchor_m: Floats  # the arc length that it holds when at rest
    filtered_m: Floats
    bias_m_s: Floats
    wound_m: Floats
    sliding_m_s: Floats  # the rate of its error
    shifting_m_s: Floats  # its change of lane, in the cross-section's axes
    # Written by the caller, if it knows more than the crowd does of the robots that are out.
    passing: Floats  # the change of lane that leads past them
    line_m: Floats  # the arc length at which to wait for them
    onward_m: Floats  # one is closing from behind: neither stop nor slow down short of here


def empty_memory(robots: int) -> Memory:
    zeros = (np.zeros(shape) for shape in [(robots,)] * 7 + [(robots, 3)] * 6)
    return Memory._make([*zeros, np.full(robots, np.inf), np.full(robots, -np.inf)])


@lean
def sense(
    lanes: Lanes,
    plan: Plan,
    crowd: Crowd,
    memory: Memory,
    robots: Ints,
    time_s: float,
    position_m: Floats,
    velocity_m_s: Floats,
) -> None:
    """Take one sample for each of `robots`. Before the first, set their arc lengths roughly."""
    braking_m_s2 = spacing.common_braking(plan)
    for index, me in enumerate(robots):
        here_m, reported_m_s = row(position_m, index), row(velocity_m_s, index)
        arc_m = project(lanes.track, here_m, crowd.arc_m[me])
        offset_m = minus(here_m, point_at(lanes.track, arc_m))
        left, up, room_m, margin_m = axes_at(lanes, arc_m)
        aside_m = aside_of(left, up, offset_m)
        if memory.step_s[me] == 0.0:
            _join(lanes, crowd, memory, me, time_s, arc_m, aside_m, here_m, reported_m_s)
        memory.step_s[me] = step_s = max(time_s - crowd.time_s[me], 1e-6)
        drift = Drift(
            row(memory.filtered_m, me), row(crowd.velocity_m_s, me), row(memory.bias_m_s, me)
        )
        drift = observe_drift(drift, here_m, reported_m_s, step_s)
        memory.stray[me] *= math.exp(-(arc_m - crowd.arc_m[me]) / _STRAY_FADING_M)
        lane, stray = row(crowd.lane, me), memory.stray[me]

        along = _lane_shape(lanes, arc_m, 0.0, lane, stray)[0]
        shifting_m_s = add(scaled(left, memory.shifting_m_s[me, 0]), up, memory.shifting_m_s[me, 1])
        moving_m_s = minus(minus(reported_m_s, drift.bias_m_s), shifting_m_s)
        speed_m_s = dot(moving_m_s, along) / dot(along, along)
        target_m = lane_offset(lanes, arc_m, lane, stray)
        error_m = across(minus(offset_m, target_m), unit(along))
        coming_m_s = max(speed_m_s + crowd.pace_m_s[me] - memory.expected_m_s[me], 0.0)
        lead_m = plan.horizontal.lag_s * speed_m_s

        crowd.time_s[me], crowd.arc_m[me], memory.speed_m_s[me] = time_s, arc_m, speed_m_s
        crowd.strain[me] = norm(error_m) / max(room_m + margin_m - norm(target_m), 0.5 * margin_m)
        crowd.halt_m[me] = arc_m + lead_m + 0.5 * coming_m_s**2 / braking_m_s2
        crowd.halt_m_s[me] = coming_m_s * (1.0 + memory.granted_m_s2[me] / braking_m_s2)
        put(crowd.position_m, me, here_m)
        put(crowd.velocity_m_s, me, reported_m_s)
        put(crowd.aside_m, me, aside_m)
        put(crowd.error_m, me, error_m)
        put(memory.filtered_m, me, drift.position_m)
        put(memory.bias_m_s, me, drift.bias_m_s)
        put(memory.sliding_m_s, me, add(moving_m_s, along, -speed_m_s))


@compiled
def steer(
    lanes: Lanes,
    plan: Plan,
    headway_s: float,
    crowd: Crowd,
    memory: Memory,
    robots: Ints,
    order: Ints,
    stopping: bool,
) -> None:
    """Write the commands of `robots`. `order` is kept sorted by arc length between calls."""
    manner = spacing.manner_of(plan, headway_s)
    reorder(order, crowd.arc_m)
    ranks, near = np.empty_like(order), np.empty_like(order)
    absent, outs, tail_m = np.empty_like(order), 0, math.inf
    for rank, robot in enumerate(order):
        ranks[robot] = rank
        if crowd.out[robot]:
            absent[outs], outs = robot, outs + 1
        else:
            tail_m = min(tail_m, crowd.arc_m[robot])
    leash_m = line_at(lanes.track, lanes.leash_m, tail_m)
    cells = hashed(crowd.position_m, 2.0 * spacing.AVOID_REACH * lanes.spacing_m)
    wanted = np.empty((len(robots), 3))
    for index, me in enumerate(robots):
        pace_m_s = crowd.pace_m_s[me]
        coming_m_s = max(memory.speed_m_s[me] + pace_m_s - memory.expected_m_s[me], 0.0)
        most_m_s2, freer = spacing.give_way(lanes, manner, crowd, order, ranks[me], coming_m_s)
        # Parked robots stay in their lanes, or they would shuffle about for a long time.
        line_m, freer = leash_m, scaled(freer, clipped(pace_m_s / _UNDER_WAY_M_S, 0.0, 1.0))
        if memory.line_m[me] < line_m:
            line_m, freer = memory.line_m[me], scaled(row(memory.passing, me), 5.0)
        for other in absent[:outs]:
            wait_m, lane = spacing.blocked_by(lanes, manner, crowd, me, memory.stray[me], other)
            if wait_m < line_m:
                line_m, freer = wait_m, scaled(minus(lane, row(crowd.lane, me)), 5.0)
        most_m_s2 = min(
            most_m_s2, spacing.before_line(manner, line_m, crowd.halt_m[me], coming_m_s)
        )
        if crowd.halt_m[me] < memory.onward_m[me]:
            most_m_s2 = min(most_m_s2, 0.0 if stopping else math.inf)
        elif stopping or outs:
            slow_m_s = 0.0 if stopping else _CAREFUL_M_S
            most_m_s2 = min(
                most_m_s2, max((slow_m_s - pace_m_s) / _STOPPING_S, -manner.braking_m_s2)
            )
        if pace_m_s < _CREEPING_M_S and most_m_s2 < spacing.setting_off_m_s2(lanes, manner):
            most_m_s2 = min(most_m_s2, -pace_m_s / _STOPPING_S)
        most_m_s2 = max(most_m_s2, -pace_m_s / _STOPPING_S)  # nobody backs away
        count = gather(cells, crowd.position_m, me, near)
        push_m_s2 = spacing.avoid(lanes, manner, crowd, me, near, count)
        _command(lanes, plan, manner, crowd, memory, me, coming_m_s, most_m_s2, push_m_s2, outs > 0)
        left, up, _, _ = axes_at(lanes, crowd.arc_m[me])
        crowded = aside_of(left, ZERO if lanes.planar else up, push_m_s2)
        freer = add(saturated(freer, 1.0), crowded, 15.0 / (manner.spring_per_s2 * lanes.spacing_m))
        put(wanted, index, ZERO if stopping else saturated(freer, 1.0))
    # Afterwards, so that no robot sees more of another than it would over a network.
    for index, me in enumerate(robots):
        _change_lane(lanes, crowd, memory, me, row(wanted, index))


@compilable
def _join(
    lanes: Lanes,
    crowd: Crowd,
    memory: Memory,
    me: int,
    time_s: float,
    arc_m: float,
    aside_m: Vector,
    position_m: Vector,
    velocity_m_s: Vector,
) -> None:
    """A robot's first lane is the one that it is in."""
    _, _, room_m, margin_m = axes_at(lanes, arc_m)
    if lanes.planar:
        aside_m = (aside_m[0], 0.0, 0.0)
    memory.stray[me] = clipped((norm(aside_m) - room_m) / margin_m, 0.0, 0.8)
    put(crowd.lane, me, saturated(scaled(aside_m, 1.0 / max(room_m, 1e-3)), 1.0))
    pace_m_s = dot(velocity_m_s, tangent_at(lanes.track, arc_m))
    crowd.pace_m_s[me] = memory.expected_m_s[me] = pace_m_s
    crowd.arc_m[me] = memory.anchor_m[me] = arc_m
    crowd.time_s[me], crowd.out[me] = time_s - 0.02, False
    put(crowd.velocity_m_s, me, velocity_m_s)
    put(crowd.command_m_s, me, velocity_m_s)
    put(memory.filtered_m, me, position_m)


@compilable
def _lane_shape(
    lanes: Lanes, arc_m: float, span_m: float, lane: Vector, stray: float
) -> tuple[Vector, Vector]:
    """A lane's first and second derivative by the centre line's arc length."""
    half_m = max(0.5 * span_m, 3.0 * lanes.track.spacing_m)
    fading = math.exp(-half_m / _STRAY_FADING_M)
    before_m = lane_offset(lanes, arc_m - half_m, lane, stray / fading)
    here_m = lane_offset(lanes, arc_m, lane, stray)
    after_m = lane_offset(lanes, arc_m + half_m, lane, stray * fading)
    along = add(tangent_at(lanes.track, arc_m), minus(after_m, before_m), 0.5 / half_m)
    bend_m = add(add(before_m, after_m, 1.0), here_m, -2.0)
    return along, add(mean_curvature(lanes.track, arc_m, span_m), bend_m, 1.0 / half_m**2)


@compilable
def _command(
    lanes: Lanes,
    plan: Plan,
    manner: Manner,
    crowd: Crowd,
    memory: Memory,
    me: int,
    coming_m_s: float,
    most_m_s2: float,
    avoid_m_s2: Vector,
    urgent: bool,
) -> None:
    """Follow the lane as the follower does a centre line, with the two barriers added."""
    track, step_s, arc_m = lanes.track, memory.step_s[me], crowd.arc_m[me]
    speed_m_s, tangent = memory.speed_m_s[me], tangent_at(lanes.track, crowd.arc_m[me])
    error_m, sliding_m_s = row(crowd.error_m, me), row(memory.sliding_m_s, me)
    drive = Drive(
        crowd.pace_m_s[me],
        memory.gain_m_s2[me],
        memory.expected_m_s[me],
        row(memory.wound_m, me),
        row(crowd.command_m_s, me),
        ZERO,
    )
    offset_m = minus(row(crowd.position_m, me), point_at(track, arc_m))
    lead_m = 0.5 * (plan.horizontal.lag_s + 0.5 * step_s) * (speed_m_s + coming_m_s)
    ahead_m, span_m = arc_m + dot(offset_m, tangent) + lead_m, max(lead_m, 2 * EASING_S * speed_m_s)
    stray = memory.stray[me] * math.exp(-lead_m / _STRAY_FADING_M)
    along, bend_per_m = _lane_shape(lanes, ahead_m, span_m, row(crowd.lane, me), stray)
    turn_m_s2 = saturated(scaled(bend_per_m, coming_m_s**2), 1.2 * plan.shown_m_s2)

    _, _, room_m, margin_m = axes_at(lanes, arc_m)
    keep_m_s2 = spacing.keep(
        lanes, manner, room_m + margin_m, across(offset_m, tangent), sliding_m_s
    )
    barriers_m_s2 = saturated(add(avoid_m_s2, keep_m_s2, 1.0), plan.shown_m_s2)
    steer_m_s2 = add(steering(plan, error_m, sliding_m_s), barriers_m_s2, 1.0)
    if abs(drive.pace_m_s) > _PARKED_M_S or abs(arc_m - memory.anchor_m[me]) > _PARKED_SLACK_M:
        slack_m = 0.0 if abs(drive.pace_m_s) > _PARKED_M_S else _PARKED_SLACK_M
        memory.anchor_m[me] = clipped(memory.anchor_m[me], arc_m - slack_m, arc_m + slack_m)
    deficit_m_s = drive.expected_m_s - speed_m_s
    chase_m_s2 = steering(
        plan, scaled(tangent, arc_m - memory.anchor_m[me]), scaled(tangent, -deficit_m_s)
    )

    sideways_m_s2 = norm(add(turn_m_s2, steer_m_s2, 1.0))
    load = Load(sideways_m_s2, dot(chase_m_s2, tangent), coming_m_s, urgent, deficit_m_s)
    allowed = wall_guard(track, ahead_m, error_m, sliding_m_s)
    gain_m_s2 = pace_gain(track, plan, drive, ahead_m, load, allowed, most_m_s2, step_s)
    route_m_s2 = with_drag(plan, add(turn_m_s2, along, gain_m_s2), along, coming_m_s)
    correction_m_s2 = add(steer_m_s2, chase_m_s2, 1.0)
    wish = Wish(turn_m_s2, route_m_s2, correction_m_s2, gain_m_s2, tangent, deficit_m_s)
    forward_m_s = forward_cap_at(track, arc_m)
    drive = actuate(plan, drive, wish, row(crowd.velocity_m_s, me), forward_m_s, step_s)

    memory.granted_m_s2[me] = (drive.pace_m_s - crowd.pace_m_s[me]) / step_s
    crowd.pace_m_s[me], memory.gain_m_s2[me], memory.expected_m_s[me] = drive[:3]
    put(memory.wound_m, me, drive.wound_m)
    put(crowd.command_m_s, me, drive.velocity_m_s)
    put(crowd.command_m_s2, me, drive.acceleration_m_s2)


@compilable
def _change_lane(lanes: Lanes, crowd: Crowd, memory: Memory, me: int, wanted: Vector) -> None:
    """Slowly enough for the robots behind to make room."""
    _, _, room_m, margin_m = axes_at(lanes, crowd.arc_m[me])
    step_s, lane = min(memory.step_s[me], 0.15), row(crowd.lane, me)
    reach_m = room_m + memory.stray[me] * margin_m
    eased = 1.0 - math.exp(-step_s / _LANE_EASING_S)
    shifting_m_s = between(row(memory.shifting_m_s, me), scaled(wanted, _LANE_CHANGE_M_S), eased)
    changed = saturated(add(lane, shifting_m_s, step_s / max(reach_m, 0.05)), 1.0)
    put(memory.shifting_m_s, me, scaled(minus(changed, lane), reach_m / step_s))
    put(crowd.lane, me, changed)
