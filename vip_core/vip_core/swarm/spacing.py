"""What keeps the robots of a swarm apart and off the wall.

A lagging vehicle cannot dodge, so most of the work is done early and along the tube: a robot keeps
its stopping point behind that of each robot that it could run into. The paper's barriers, taken at
predicted positions, catch what is left.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.arrays import Ints
from vip_core.compiled import compilable
from vip_core.geometry.line import offset_at
from vip_core.geometry.projection import project
from vip_core.geometry.track import point_at, tangent_at, value_at
from vip_core.geometry.vector import (
    ZERO,
    Vector,
    add,
    between,
    clipped,
    dot,
    minus,
    nearest_on_segment,
    norm,
    row,
    scaled,
    unit,
)
from vip_core.swarm.lanes import Lanes, axes_at, cross_track_of, flattened, lane_line, limit_at
from vip_core.swarm.neighbours import SharedState
from vip_core.swarm.plan import Pace

AVOID_REACH = 2.5  # spacings; further sees a fast approach sooner, but there are more pairs
# Of the clearance: where repulsion begins. Under 1, so that robots at their spacing feel none.
_BARRIER_SHARE = 0.7
# Of the thrust; the rest is left for cornering. Less lengthens every stop.
_COMMON_BRAKING_SHARE = 0.55
# The gains are those of the usual lag at most, and a longer lag is added to the headway. Until it
# is measured, it is taken to be that of a sluggish vehicle.
_USUAL_LAG_S, _UNKNOWN_LAG_S = 0.2, 0.5
_PASSING_SPACINGS = 1.05  # robots that are this far apart across the tube may draw alongside
_COASTING_S = 0.7  # until a robot that lost its commands has begun to brake, and its slow end
# A change of lane fades out over this way to a barrier. At full rate that takes 1.5 s, which is
# longer than a robot needs to follow its lane, so it does not overshoot into the barrier.
_LANE_FADING_M = 0.75


class SpacingGains(NamedTuple):
    """The figures that a robot keeps its gaps by."""

    braking_m_s2: float  # that it can add to its cornering
    headway_s: float
    closing_per_s: float  # how fast a spare gap may be used up
    stiffness_per_s2: float
    lookahead_s: float  # the filtered position is ξ = p + lookahead·v


@compilable
def spacing_gains(pace: Pace, headway_s: float) -> SpacingGains:
    """A long lag, or one that has not been measured yet, would let waves grow down a queue."""
    lag_s = max(pace.lag_s, _USUAL_LAG_S) if pace.lag_s else _UNKNOWN_LAG_S
    headway_s += lag_s - _USUAL_LAG_S if pace.lag_s else lag_s
    # Both rates scale with the lag, and stay at half its bandwidth or under.
    stiffness_per_s2 = min(pace.stiffness_per_s2, 0.25 / lag_s**2)
    closing_per_s, lookahead_s = 0.4 / lag_s, 0.2 + 1.5 * lag_s
    braking_m_s2 = common_braking(pace)
    return SpacingGains(braking_m_s2, headway_s, closing_per_s, stiffness_per_s2, lookahead_s)


@compilable
def common_braking(pace: Pace) -> float:
    return _COMMON_BRAKING_SHARE * pace.thrust_m_s2


class Section(NamedTuple):
    """A cross-section, as the gaps in it are judged."""

    neck_m: float
    spacing_m: float  # along the tube, which is more where the tube is steep
    rise: Vector  # the part of an offset in its axes that is lost by flattening


@compilable
def section_at(lanes: Lanes, arc_m: float) -> Section:
    left, up, _, _ = axes_at(lanes, arc_m)
    spacing_m = lanes.spacing_m
    if lanes.height_scale < 1.0:
        spacing_m /= norm(flattened(lanes, tangent_at(lanes.track, arc_m)))
    rise = scaled((left[2], up[2], 0.0), math.sqrt(1.0 - lanes.height_scale**2))
    return Section(value_at(lanes.track, lanes.neck_m, arc_m), spacing_m, rise)


@compilable
def abreast(lanes: Lanes, section: Section, shared: SharedState, me: int, other: int) -> float:
    """From 1 on, two robots fit past each other: now, and at the narrowest place to come."""
    later_m = scaled(minus(row(shared.lane, me), row(shared.lane, other)), section.neck_m)
    now_m = minus(row(shared.cross_track_m, me), row(shared.cross_track_m, other))
    least_m2 = min(
        dot(later_m, later_m) - dot(later_m, section.rise) ** 2,
        dot(now_m, now_m) - dot(now_m, section.rise) ** 2,
    )
    return least_m2 / (_PASSING_SPACINGS * lanes.spacing_m) ** 2


@compilable
def gap_control(
    lanes: Lanes,
    gains: SpacingGains,
    shared: SharedState,
    ranking: Ints,
    rank: int,
    speed_m_s: float,
    stopping_point_m: float,
) -> tuple[float, Vector]:
    """The most acceleration that the robots ahead allow, and which way a freer lane lies."""
    me = ranking[rank]
    arc_m = shared.arc_m[me]
    section = section_at(lanes, arc_m)
    spacing_m, headway_m = section.spacing_m, gains.headway_s * speed_m_s
    horizon_m = stopping_point_m + 2.0 * spacing_m + headway_m + speed_m_s / gains.closing_per_s
    allowed_m_s, lane_change, nearest = math.inf, ZERO, True
    for later in range(rank + 1, len(ranking)):
        other = ranking[later]
        if shared.out[other]:
            continue
        if nearest:
            wait_at_m = limit_at(lanes.track, lanes.wait_m, shared.arc_m[other])
            allowed_m_s, nearest = gains.closing_per_s * (wait_at_m - stopping_point_m), False
        if shared.arc_m[other] > horizon_m:
            break
        beside = abreast(lanes, section, shared, me, other)
        # The gap is negative from 1 on, and eight times its full size here: it no longer binds.
        if beside > 3.0:
            continue
        gap_m = (spacing_m + headway_m) * (1.0 - beside**2)
        spare_m = shared.stopping_point_m[other] - gap_m - stopping_point_m
        following_m_s = shared.stopping_point_m_s[other] + gains.closing_per_s * spare_m
        allowed_m_s = min(allowed_m_s, following_m_s)
        closeness = 1.0 - (shared.arc_m[other] - arc_m) / (2.0 * (spacing_m + headway_m))
        if beside < 1.0 and closeness > 0.0:
            left, up, _ = minus(row(shared.lane, me), row(shared.lane, other))
            direction = unit((left + 1e-3 * (1 - 2 * (me % 2)), lanes.height_scale**2 * up, 0.0))
            lane_change = add(lane_change, direction, closeness * (1.0 - beside))
    lane_change = scaled(lane_change, min(2 * section.neck_m / lanes.spacing_m, 1.0))
    return _acceleration_for(gains, allowed_m_s, speed_m_s, gains.headway_s), lane_change


@compilable
def _acceleration_for(
    gains: SpacingGains, allowed_m_s: float, speed_m_s: float, headway_s: float
) -> float:
    """At which the stopping point, with this headway added, advances at `allowed_m_s`."""
    # The floor, one and a half lags, bounds the gain at a standstill with little headway.
    response_s = max(headway_s + speed_m_s / gains.braking_m_s2, 0.6 / gains.closing_per_s)
    return (allowed_m_s - speed_m_s) / response_s


@compilable
def setting_off_m_s2(lanes: Lanes, gains: SpacingGains) -> float:
    """A robot at rest waits for a real gap. Since none backs away, noise would pack a queue."""
    allowed_m_s = gains.closing_per_s * 0.8 * (lanes.spacing_m - 2 * lanes.body_m)
    return _acceleration_for(gains, allowed_m_s, 0.0, gains.headway_s)


@compilable
def before_wait_point(
    gains: SpacingGains, wait_at_m: float, stopping_point_m: float, speed_m_s: float
) -> float:
    allowed_m_s = gains.closing_per_s * (wait_at_m - stopping_point_m)
    return _acceleration_for(gains, allowed_m_s, speed_m_s, 0.0)


@compilable
def blocked_by(
    lanes: Lanes, gains: SpacingGains, shared: SharedState, me: int, margin_share: float, other: int
) -> tuple[float, Vector]:
    """Where to wait for a robot that is out, if it is in the way, and the lane to pass it in."""
    from_m, to_m = _resting_range(gains, shared, other)
    clear_m = 2.0 * (lanes.spacing_m - lanes.body_m)  # twice the usual clearance
    arc_m, lane = shared.arc_m[me], row(shared.lane, me)
    closing_m = max(shared.reference_m_s[me], 0.0) / gains.closing_per_s
    end_m = shared.stopping_point_m[me] + 3.0 * clear_m + closing_m
    if not nearest_on_segment(from_m, to_m, row(shared.position_m, me))[1] < 2.0 * (end_m - arc_m):
        return math.inf, ZERO
    while arc_m < end_m:
        centre_m, tangent = point_at(lanes.track, arc_m), tangent_at(lanes.track, arc_m)
        line = lane_line(lanes, lane, margin_share, arc_m)
        there_m = add(centre_m, offset_at(lanes.track, line, arc_m), 1.0)
        ends_m = flattened(lanes, from_m), flattened(lanes, to_m)
        distance_m = nearest_on_segment(ends_m[0], ends_m[1], flattened(lanes, there_m))[1]
        ahead_m = max(dot(minus(from_m, there_m), tangent), dot(minus(to_m, there_m), tangent))
        if distance_m < clear_m and ahead_m > 0.0:
            return arc_m - clear_m, _passing_lane(lanes, shared, me, from_m, to_m, clear_m)
        # Steps this short cannot skip a robot that is in the way.
        arc_m += 0.25 * clear_m
    return math.inf, ZERO


@compilable
def _passing_lane(
    lanes: Lanes, shared: SharedState, me: int, from_m: Vector, to_m: Vector, clear_m: float
) -> Vector:
    """The nearest lane on the rim that clears the stretch, or else the one that nearly does."""
    arc_m = shared.arc_m[me]
    lane = row(shared.lane, me)
    cross_track_m = row(shared.cross_track_m, me)
    alongside = nearest_on_segment(from_m, to_m, row(shared.position_m, me))[1] < 1.2 * clear_m
    first_m, room_m = _in_section(lanes, arc_m, from_m)
    last_m, later_room_m = _in_section(lanes, arc_m, to_m)
    best, best_m, count = lane, -math.inf, 2 if lanes.planar else 16
    for index in range(count):
        angle = 2.0 * math.pi * index / count
        rim = (math.cos(angle), 0.0 if lanes.planar else math.sin(angle), 0.0)
        passing_m = scaled(rim, min(room_m, later_room_m))
        nearest = nearest_on_segment(first_m, last_m, passing_m)[0]
        left_m, up_m, _ = minus(passing_m, between(first_m, last_m, nearest))
        gap_m = math.hypot(left_m, lanes.height_scale * up_m)
        # A tenth more than the clearance is enough; among such lanes the nearest wins.
        score_m = min(gap_m, 1.1 * clear_m) - 0.02 * norm(minus(rim, lane))
        for share in (0.0, 0.5, 1.0):
            # Too late to cross behind it: the way to the new lane must not lead nearer.
            other_m = between(first_m, last_m, share)
            nearest_m = nearest_on_segment(cross_track_m, scaled(rim, room_m), other_m)[1]
            now_m = min(norm(minus(cross_track_m, other_m)), lanes.spacing_m)
            score_m -= 10.0 * alongside * max(now_m - nearest_m, 0.0)
        if score_m > best_m:
            best, best_m = rim, score_m
    return best


@compilable
def _in_section(lanes: Lanes, near_m: float, place_m: Vector) -> tuple[Vector, float]:
    """A place in the axes of its own cross-section, and the room there."""
    arc_m = project(lanes.track, place_m, near_m)
    left, up, room_m, _ = axes_at(lanes, arc_m)
    return cross_track_of(left, up, minus(place_m, point_at(lanes.track, arc_m))), room_m


@compilable
def _resting_range(gains: SpacingGains, shared: SharedState, robot: int) -> tuple[Vector, Vector]:
    """A robot that is out lies between where it was last heard of and where it surely stopped."""
    from_m, velocity_m_s = row(shared.position_m, robot), row(shared.velocity_m_s, robot)
    coasting_s = _COASTING_S + 0.5 * norm(velocity_m_s) / gains.braking_m_s2
    return from_m, add(from_m, velocity_m_s, coasting_s)


@compilable
def avoid(
    lanes: Lanes, gains: SpacingGains, shared: SharedState, me: int, near: Ints, count: int
) -> Vector:
    """The paper's u_rep, at each pair's closest approach within the look-ahead."""
    repulsion_m_s2 = ZERO
    for index in range(count):
        other = near[index]
        there_m, theirs_m_s = row(shared.position_m, other), row(shared.velocity_m_s, other)
        if shared.out[other]:
            there_m, theirs_m_s = add(there_m, theirs_m_s, _COASTING_S), ZERO
        apart_m = flattened(lanes, minus(row(shared.position_m, me), there_m))
        parting_m_s = flattened(lanes, minus(row(shared.velocity_m_s, me), theirs_m_s))
        if norm(apart_m) - gains.lookahead_s * norm(parting_m_s) > lanes.spacing_m:
            continue
        soon_m = add(apart_m, parting_m_s, gains.lookahead_s)
        share, distance_m = nearest_on_segment(apart_m, soon_m, ZERO)
        # Part of the present direction is kept, or a head-on pair would be pushed no way at all.
        away = unit(add(between(apart_m, soon_m, share), apart_m, 0.3))
        gap_m = distance_m - 2 * lanes.body_m
        repulsion_m_s2 = add(repulsion_m_s2, away, _barrier(lanes, gains, gap_m))
    return repulsion_m_s2


@compilable
def short_of_neighbours(
    lanes: Lanes, shared: SharedState, me: int, near: Ints, count: int, lane_change: Vector
) -> Vector:
    """A change of lane of at most 1, less the part that would lead into another robot's barrier.

    A robot that kept pressing would be repelled and press again, in swings that grow with delay.
    """
    left, up, _, _ = axes_at(lanes, shared.arc_m[me])
    barrier_m = 2 * lanes.body_m + _barrier_width_m(lanes)
    for index in range(count):
        apart_m = minus(row(shared.position_m, near[index]), row(shared.position_m, me))
        apart_m = flattened(lanes, apart_m)
        towards = cross_track_of(left, ZERO if lanes.planar else up, unit(apart_m))
        excess = dot(lane_change, towards) - max(norm(apart_m) - barrier_m, 0.0) / _LANE_FADING_M
        if excess > 0.0:
            lane_change = add(lane_change, towards, -excess / dot(towards, towards))
    return lane_change


@compilable
def keep(
    lanes: Lanes, gains: SpacingGains, usable_m: float, offset_m: Vector, cross_track_m_s: Vector
) -> Vector:
    """The paper's u_t, at the filtered position."""
    soon_m = add(offset_m, cross_track_m_s, gains.lookahead_s)
    return scaled(unit(soon_m), -_barrier(lanes, gains, usable_m - norm(soon_m)))


@compilable
def _barrier(lanes: Lanes, gains: SpacingGains, gap_m: float) -> float:
    """It stiffens towards contact, but stays bounded: an infinite one would make a lag ring."""
    width_m = _barrier_width_m(lanes)
    depth_m = max(width_m - gap_m, 0.0)
    # From 0.6 of the stiffness at its edge to 1.5 times it at contact.
    softness = 1.0 - 0.6 * clipped(depth_m / width_m, 0.0, 1.0)
    return 0.6 * gains.stiffness_per_s2 * depth_m / softness


@compilable
def _barrier_width_m(lanes: Lanes) -> float:
    return _BARRIER_SHARE * (lanes.spacing_m - 2 * lanes.body_m)
