"""How fast to go right now: the profile, held back by the wall and by the thrust that is left."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable
from vip_core.control.actuation import LONGEST_DEFICIT_M_S, ControllerState
from vip_core.control.plan import Plan
from vip_core.geometry.track import (
    Track,
    cell_at,
    length_of,
    mean_curvature,
    speed_cap_at,
    value_at,
)
from vip_core.geometry.vector import TINY, Vector, add, clipped, norm, row
from vip_core.profile.ceilings import lag_limited_m_s2
from vip_core.vehicle.dynamics import JERK_SHARE, is_final

# A jolt can saturate an attitude loop, so changes of speed are eased in, and begun as much sooner.
EASING_S = 0.08
_GUARD_HORIZON_S = 0.5  # a usual lag, and as long again for slowing down to take effect
# Of the radius: the guard begins at the default top of the error's band, and is full at the wall.
_GUARD_START_SHARE, _GUARD_FULL_SHARE = 0.6, 1.0
_SLOWEST_SHARE = 0.2  # of the profile; at rest a steady error would hold the lap up for ever
_CATCH_UP_S = 0.2  # onto the profile; over twice the easing, or the reference would ring
_FORESIGHT_S = 0.1  # a little over the easing
_SIDEWAYS_LOSS_PER_S2 = 0.3  # times the radius: cornering that a failed thrust test may cost
# Of the demonstrated thrust, even in a turn that needs it all: slowing down frees thrust for the
# turn, and a vehicle that could not speed up at all would never show that it has more.
_LEAST_BRAKING_SHARE, _LEAST_SPEED_UP_SHARE = 0.5, 0.15
ARRIVAL_PER_S = 4.0  # times the distance left: it governs only the last half metre or so
_BACKING_M_S = 0.5  # towards an end that was overshot
_HOLDING_M_S = 1.0  # a command of less could not hold a place against wind and estimate drift
_SPEED_NOISE_M_S = 0.25  # an estimate this much over the reference speed is no sign of overspeed
_STRAIGHT_SHARE = 0.1  # of the forward thrust: less cornering than this is a straight
_CRUISING_SHARE = 0.4  # of the thrust that is left: turning or braking this hard is surely possible
_SLOWING_S = 1.0  # for the lag, and for the speed to settle before the profile's own braking
_ONSET_JERK_SHARE = 0.9  # braking may begin a little more sharply than was planned
_EASING_JERK_SHARE = 0.2  # for joining the profile, on top of that


class ThrustInUse(NamedTuple):
    """What the thrust is needed for already."""

    sideways_m_s2: float
    along_track_m_s2: float  # to catch up with the reference speed
    speed_m_s: float  # against drag
    urgent: bool  # brake with unproven thrust too, as a robot that has just dropped out does
    deficit_m_s: float  # how much slower the vehicle is than expected


@compilable
def reference_acceleration(
    track: Track,
    plan: Plan,
    controller: ControllerState,
    arc_m: float,
    in_use: ThrustInUse,
    allowed_share: float,
    most_m_s2: float,
    step_s: float,
) -> float:
    """The reference speed's next rate: towards a share of the profile, with the thrust left."""
    vehicle = plan.vehicle
    if in_use.sideways_m_s2 > vehicle.demonstrated_m_s2:
        # Thrust is about to run out, which shows well before the error does.
        allowed_share = min(
            allowed_share, math.sqrt(vehicle.demonstrated_m_s2 / in_use.sideways_m_s2)
        )
    radius_m = value_at(track, track.radius_m, arc_m)
    braking_m_s2, speed_up_m_s2 = thrust_left(plan, in_use.sideways_m_s2, radius_m)
    if in_use.urgent:
        braking_m_s2 = max(braking_m_s2, speed_up_m_s2)
    drag_m_s2 = vehicle.horizontal.drag_per_s * in_use.speed_m_s
    soon_m = arc_m + EASING_S * in_use.speed_m_s
    soon_m_s = controller.reference_m_s + EASING_S * controller.reference_m_s2
    wanted_m_s2 = wanted_acceleration(track, plan, soon_m, soon_m_s, allowed_share)
    # A stop may begin anywhere, so it must also respect a jerk limit that has not been found yet.
    jerk_m_s3 = vehicle.distortion.jerk_m_s3
    if allowed_share == 0.0 and math.isinf(jerk_m_s3):
        jerk_m_s3 = vehicle.trusted_m_s3
    if math.isfinite(vehicle.trusted_m_s3):
        wanted_m_s2 = min(
            wanted_m_s2, _reversible(track, plan, controller, arc_m, in_use, allowed_share)
        )
    if math.isfinite(jerk_m_s3):
        planned_m_s2 = wanted_acceleration(track, plan, soon_m, soon_m_s, 1.0)
        planned_m_s2 = min(planned_m_s2, _reversible(track, plan, controller, arc_m, in_use, 1.0))
        unplanned_m_s2 = _unplanned_braking(jerk_m_s3, controller.reference_m_s, in_use)
        wanted_m_s2 = max(wanted_m_s2, min(planned_m_s2, -unplanned_m_s2))
    reference_m_s2 = clipped(
        min(wanted_m_s2, most_m_s2),
        -braking_m_s2 - drag_m_s2,
        max(speed_up_m_s2 - drag_m_s2, 0.05 * speed_up_m_s2) - max(in_use.along_track_m_s2, 0.0),
    )
    straight = in_use.sideways_m_s2 < _STRAIGHT_SHARE * speed_up_m_s2
    return _eased(
        plan, controller.reference_m_s2, reference_m_s2, in_use, jerk_m_s3, straight, step_s
    )


@compilable
def _eased(
    plan: Plan,
    before_m_s2: float,
    reference_m_s2: float,
    in_use: ThrustInUse,
    jerk_m_s3: float,
    straight: bool,
    step_s: float,
) -> float:
    """One step of the reference speed's rate, from `before_m_s2` towards `reference_m_s2`."""
    speeding_up_m_s2 = max(before_m_s2, 0.0)
    if reference_m_s2 > speeding_up_m_s2 and is_final(plan.vehicle):
        # A vehicle that is falling behind is asked for no more.
        keeping_up = clipped(2.0 * (1.0 - in_use.deficit_m_s / LONGEST_DEFICIT_M_S), 0.0, 1.0)
        reference_m_s2 = speeding_up_m_s2 + keeping_up * (reference_m_s2 - speeding_up_m_s2)
    change_m_s2 = (reference_m_s2 - before_m_s2) * (1.0 - math.exp(-step_s / EASING_S))
    # Speeding up on a straight keeps measuring the jerk limit, and can only cost time.
    if math.isinf(jerk_m_s3) or (straight and min(change_m_s2, before_m_s2) >= 0.0):
        return before_m_s2 + change_m_s2
    # A turn swings the acceleration backwards, which takes jerk from the onset of braking.
    swing_m_s3 = in_use.sideways_m_s2 * _turn_rate_per_s(in_use)
    falling_m_s3 = max(_ONSET_JERK_SHARE * jerk_m_s3 - swing_m_s3, _EASING_JERK_SHARE * jerk_m_s3)
    rising_m_s3 = JERK_SHARE * jerk_m_s3
    return before_m_s2 + clipped(change_m_s2, -falling_m_s3 * step_s, rising_m_s3 * step_s)


@compilable
def forward_cap_at(track: Track, arc_m: float) -> float:
    """The most that a command may have along the route. The profile keeps a lower cap."""
    return max(speed_cap_at(track, arc_m), _HOLDING_M_S)


@compilable
def profile_at(track: Track, plan: Plan, arc_m: float) -> float:
    """Interpolated in speed squared, which is exact under steady acceleration."""
    index, share = cell_at(track, arc_m)
    before, after = plan.speed_m_s[index] ** 2, plan.speed_m_s[index + 1] ** 2
    return math.sqrt(before + share * (after - before))


@compilable
def wall_guard(
    track: Track, plan: Plan, arc_m: float, offset_m: Vector, cross_track_m_s: Vector
) -> float:
    """Share of the profile's speed that is allowed, given where the error is heading."""
    soon_m, radius_m = (
        add(offset_m, cross_track_m_s, _GUARD_HORIZON_S),
        value_at(track, track.radius_m, arc_m),
    )
    share = max(norm(soon_m), norm(offset_m)) / radius_m
    if len(plan.offset_m):
        # Off the centre, what counts too is how much of the way to the nearer wall is used up.
        out_m = row(plan.offset_m, cell_at(track, arc_m)[0])
        furthest_m = max(norm(add(out_m, soon_m, 1.0)), norm(add(out_m, offset_m, 1.0)))
        share = max(share, (furthest_m - norm(out_m)) / max(radius_m - norm(out_m), TINY))
    closeness = (share - _GUARD_START_SHARE) / (_GUARD_FULL_SHARE - _GUARD_START_SHARE)
    return 1.0 - (1.0 - _SLOWEST_SHARE) * clipped(closeness, 0.0, 1.0)


@compilable
def weakened_share(track: Track, plan: Plan, arc_m: float, thrust_share: float) -> float:
    """Share of the profile's speed that is allowed with this share of the thrust.

    Every acceleration of a profile goes with the square of its speeds. A cruise at the speed cap
    needs little, and goes on for as long as there is room to slow down before it ends.
    """
    share, cap_m_s = math.sqrt(thrust_share), plan.limits.speed_m_s
    if thrust_share == 1.0 or math.isfinite(plan.vehicle.distortion.jerk_m_s3):
        return share
    easy_m_s2 = _CRUISING_SHARE * thrust_share * plan.vehicle.demonstrated_m_s2
    room_m = _SLOWING_S * cap_m_s + (1.0 - thrust_share) * cap_m_s**2 / (2.0 * easy_m_s2)
    step_m = _FORESIGHT_S * cap_m_s
    for step in range(math.ceil(room_m / step_m)):
        there_m = arc_m + step * step_m
        turn_m_s2 = norm(mean_curvature(track, there_m, step_m)) * cap_m_s**2
        if turn_m_s2 > easy_m_s2 or profile_at(track, plan, there_m) < 0.999 * cap_m_s:
            return share
    return 1.0


@compilable
def wanted_acceleration(
    track: Track, plan: Plan, arc_m: float, reference_m_s: float, allowed_share: float
) -> float:
    """The acceleration that brings the reference speed onto the profile and keeps it there."""
    span_m = max(track.spacing_m, _FORESIGHT_S * reference_m_s)
    here_m_s = profile_at(track, plan, arc_m)
    after_m_s = profile_at(track, plan, arc_m + span_m)
    slope_m_s2 = (after_m_s**2 - here_m_s**2) / (2.0 * span_m)
    target_m_s = allowed_share * here_m_s
    if not track.closed:
        # A square-root approach has infinite gain at the end; this one settles, from either side.
        arrival_m_s = allowed_share * ARRIVAL_PER_S * (length_of(track) - arc_m)
        if arrival_m_s < target_m_s or here_m_s == 0.0:
            behind_m_s = max(arrival_m_s, -_BACKING_M_S) - reference_m_s
            return behind_m_s / _CATCH_UP_S - ARRIVAL_PER_S * reference_m_s
    riding = clipped(reference_m_s / max(here_m_s, 1e-6), 0.0, 1.0)
    joining_m_s2 = abs(target_m_s - reference_m_s) / _CATCH_UP_S
    if math.isfinite(plan.vehicle.distortion.jerk_m_s3):
        # No more than can be eased off again by the time that the profile is reached.
        jerk_m_s3 = _EASING_JERK_SHARE * plan.vehicle.distortion.jerk_m_s3
        joining_m_s2 = min(
            joining_m_s2, math.sqrt(2.0 * jerk_m_s3 * abs(target_m_s - reference_m_s))
        )
    wanted_m_s2 = allowed_share * riding * slope_m_s2
    wanted_m_s2 += math.copysign(joining_m_s2, target_m_s - reference_m_s)
    # Speeding up fades out before the next braking, so that the vehicle is not thrown from one to
    # the other, and does not chase bumps in the profile.
    soon_m_s = profile_at(track, plan, arc_m + _FORESIGHT_S * max(reference_m_s, here_m_s))
    return min(wanted_m_s2, max(soon_m_s - reference_m_s, 0.0) / _CATCH_UP_S)


@compilable
def _reversible(
    track: Track,
    plan: Plan,
    controller: ControllerState,
    arc_m: float,
    in_use: ThrustInUse,
    allowed_share: float,
) -> float:
    """The most acceleration that a jerk limit can take back before the profile is crossed."""
    jerk_m_s3, most_m_s2 = plan.vehicle.trusted_m_s3, math.inf
    speed_m_s = max(controller.reference_m_s, in_use.speed_m_s - _SPEED_NOISE_M_S)
    reversal_s = (max(controller.reference_m_s2, 0.0) + plan.vehicle.demonstrated_m_s2) / jerk_m_s3
    for share in (0.25, 0.5, 0.75, 1.0):
        later_s = share * reversal_s
        mean_m_s = speed_m_s + later_s * (controller.reference_m_s2 / 2 - jerk_m_s3 * later_s / 6)
        there_m_s = allowed_share * profile_at(track, plan, arc_m + max(mean_m_s, 0.0) * later_s)
        most_m_s2 = min(most_m_s2, (there_m_s - speed_m_s) / later_s + 0.5 * jerk_m_s3 * later_s)
    return most_m_s2


@compilable
def _unplanned_braking(jerk_m_s3: float, reference_m_s: float, in_use: ThrustInUse) -> float:
    """The most that the spare jerk can swing round in a turn, and take back before rest."""
    spare_m_s3 = (1.0 - JERK_SHARE) * jerk_m_s3
    released_m_s2 = math.sqrt(2.0 * spare_m_s3 * max(reference_m_s, 0.0))
    return min(spare_m_s3 / max(_turn_rate_per_s(in_use), TINY), released_m_s2)


@compilable
def _turn_rate_per_s(in_use: ThrustInUse) -> float:
    return in_use.sideways_m_s2 / max(in_use.speed_m_s, _HOLDING_M_S)


@compilable
def thrust_left(plan: Plan, sideways_m_s2: float, radius_m: float) -> tuple[float, float]:
    """The braking and the speeding up that may be added to this much cornering.

    Thrust saturates as a whole, so forward thrust that is not delivered also weakens the turn.
    Asking for more than was demonstrated is therefore allowed only as far as the turn can bear.
    """
    demonstrated_m_s2 = plan.vehicle.demonstrated_m_s2
    kept = 1.0 - _SIDEWAYS_LOSS_PER_S2 * radius_m / max(sideways_m_s2, 1e-6)
    total_m_s2 = min(plan.vehicle.excitation_m_s2, demonstrated_m_s2 / max(kept, 1e-6))
    total_m_s2 = min(total_m_s2, lag_limited_m_s2(radius_m, plan.vehicle.horizontal))
    braking_m_s2 = math.sqrt(max(demonstrated_m_s2**2 - sideways_m_s2**2, 0.0))
    speed_up_m_s2 = math.sqrt(max(total_m_s2**2 - sideways_m_s2**2, 0.0))
    return (
        max(braking_m_s2, _LEAST_BRAKING_SHARE * demonstrated_m_s2),
        max(speed_up_m_s2, _LEAST_SPEED_UP_SHARE * demonstrated_m_s2),
    )
