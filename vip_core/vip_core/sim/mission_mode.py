"""A model of how PX4 1.16 flies a multirotor's mission: the path of its position setpoint.

PX4 looks one waypoint ahead. It turns to the next once it is within the acceptance radius, and
flies no faster than lets it stop at that next one. Short legs are therefore slow legs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.compiled import compilable, compiled
from vip_core.errors import ParameterError
from vip_core.geometry.vector import (
    TINY,
    ZERO,
    Vector,
    add,
    clipped,
    dot,
    minus,
    norm,
    put,
    row,
    unit,
)

STEP_S = 0.04  # small beside the 0.75 s in which PX4's default jerk builds up its acceleration
_LEAST_LOOK_AHEAD_M = 5.0  # while turning, PX4 aims this far along the leg
_TURNING_COSINE, _TURNING_M_S = 0.98, 0.2
_COUPLED_M_S = 0.5  # below this, the limit on one part of a velocity leaves the other part alone
_MOST_STEPS = 3_000_000  # 33 hours


class Limits(NamedTuple):
    """PX4's parameters, under their own names and with their defaults."""

    MPC_ACC_HOR: float = 3.0
    MPC_ACC_UP_MAX: float = 4.0
    MPC_ACC_DOWN_MAX: float = 3.0
    MPC_JERK_AUTO: float = 4.0
    MPC_XY_CRUISE: float = 5.0
    MPC_XY_VEL_MAX: float = 12.0
    MPC_XY_TRAJ_P: float = 0.5
    MPC_Z_V_AUTO_UP: float = 3.0
    MPC_Z_V_AUTO_DN: float = 1.5
    NAV_ACC_RAD: float = 2.0
    NAV_MC_ALT_RAD: float = 0.8


def limits_from(text: str) -> Limits:
    """From NAME=VALUE, with commas between several."""
    changes = {}
    for each in text.replace(",", " ").split():
        name, _, value = each.upper().partition("=")
        if name not in Limits._fields:
            raise ParameterError(f"--px4 takes {', '.join(Limits._fields)}; not {name!r}")
        try:
            changes[name] = float(value)
        except ValueError:
            changes[name] = math.nan
        if not 0.05 <= changes[name] <= 200:
            raise ParameterError(f"--px4: {name} must be a number from 0.05 to 200, not {value!r}")
    return Limits(**changes)


@dataclass(frozen=True, eq=False)
class Legs:
    """A row for each waypoint. The vehicle starts at rest at the first."""

    points_m: Floats
    speed_m_s: Floats  # on the way to it
    acceptance_m: Floats
    hold_s: Floats


@dataclass(frozen=True, eq=False)
class Setpoints:
    """A row every `STEP_S`."""

    position_m: Floats
    speed_m_s: Floats  # over the ground
    target: Ints  # the waypoint that is flown to
    finished: bool


def setpoints(legs: Legs, limits: Limits) -> Setpoints:
    table = np.column_stack([legs.points_m, legs.speed_m_s, legs.acceptance_m, legs.hold_s])
    table[:, 3] = np.minimum(table[:, 3], limits.MPC_XY_VEL_MAX)
    lengths_m = np.linalg.norm(np.diff(legs.points_m, axis=0), axis=1)
    # Room for a flight at a crawl. Pages that are never written take no memory.
    longest_s = np.sum(lengths_m / np.minimum(table[1:, 3], 0.5) + 20 + legs.hold_s[1:])
    rows = np.empty((min(int(longest_s / STEP_S), _MOST_STEPS), 5))
    count = _fly(table, limits, rows)
    target = rows[:count, 4].astype(np.int64)
    return Setpoints(rows[:count, :3], rows[:count, 3], target, count < len(rows))


@compiled
def _fly(table: Floats, limits: Limits, rows: Floats) -> int:
    at_m, velocity_m_s, acceleration_m_s2 = row(table, 0), ZERO, ZERO
    target, last, held_s, straight_m_s = 1, len(table) - 1, 0.0, table[1, 3]
    for step in range(len(rows)):
        to_go_m = minus(row(table, target), at_m)
        near = _flat(to_go_m) <= table[target, 4] and abs(to_go_m[2]) <= limits.NAV_MC_ALT_RAD
        held_s += STEP_S * (near or held_s > 0.0)
        if held_s > table[target, 5] and (target < last or norm(velocity_m_s) < 0.5):
            if target == last:
                return step
            target, held_s = target + 1, 0.0
        stops = target == last or table[target, 5] > 0.0
        ahead = (row(table, target - 1), row(table, target), row(table, target + (not stops)))
        acceptance_m = table[target, 4]
        from_m, to_m, next_m = _back_to_the_leg(ahead, at_m, acceptance_m)
        flat_m_s = min(_ground_speed(at_m, to_m, next_m, acceptance_m, limits), table[target, 3])
        aim_m = to_m
        if _is_turning(minus(to_m, at_m), velocity_m_s, acceptance_m):
            aim_m = _along_the_leg(from_m, to_m, at_m, max(acceptance_m, _LEAST_LOOK_AHEAD_M))
            flat_m_s = min(flat_m_s, straight_m_s)
        else:
            straight_m_s = flat_m_s
        climbs = aim_m[2] > at_m[2]
        vertical_m_s2 = limits.MPC_ACC_UP_MAX if climbs else limits.MPC_ACC_DOWN_MAX
        up_m_s = min(
            _climb_rate(at_m, to_m, next_m, vertical_m_s2, limits),
            limits.MPC_Z_V_AUTO_UP if climbs else limits.MPC_Z_V_AUTO_DN,
        )
        missing_m_s = minus(_within(unit(minus(aim_m, at_m)), flat_m_s, up_m_s), velocity_m_s)
        most_m_s2 = (limits.MPC_ACC_HOR, limits.MPC_ACC_HOR, vertical_m_s2)
        acceleration_m_s2 = _smoothed(missing_m_s, acceleration_m_s2, most_m_s2, limits)
        at_m = add(at_m, add(velocity_m_s, acceleration_m_s2, 0.5 * STEP_S), STEP_S)
        velocity_m_s = add(velocity_m_s, acceleration_m_s2, STEP_S)
        put(rows, step, at_m)
        rows[step, 3], rows[step, 4] = _flat(velocity_m_s), target
    return len(rows)


@compilable
def _flat(vector: Vector) -> float:
    return math.hypot(vector[0], vector[1])


@compilable
def _back_to_the_leg(
    ahead: tuple[Vector, Vector, Vector], at_m: Vector, acceptance_m: float
) -> tuple[Vector, Vector, Vector]:
    """Further from the leg than the acceptance radius, PX4 first flies to its nearest point."""
    from_m, to_m, next_m = ahead
    along = unit(minus(to_m, from_m))
    if dot(along, minus(to_m, at_m)) < 0.0:
        return at_m, to_m, next_m
    nearest_m = add(from_m, along, max(dot(along, minus(at_m, from_m)), 0.0))
    return (at_m, nearest_m, to_m) if norm(minus(nearest_m, at_m)) > acceptance_m else ahead


@compilable
def _is_turning(to_go_m: Vector, velocity_m_s: Vector, acceptance_m: float) -> bool:
    towards = to_go_m[0] * velocity_m_s[0] + to_go_m[1] * velocity_m_s[1]
    aside = towards < _TURNING_COSINE * _flat(to_go_m) * _flat(velocity_m_s)
    return aside and _flat(velocity_m_s) > _TURNING_M_S and _flat(to_go_m) > acceptance_m


@compilable
def _along_the_leg(from_m: Vector, to_m: Vector, at_m: Vector, distance_m: float) -> Vector:
    along = unit(minus(to_m, from_m))
    nearest_m = add(from_m, along, dot(along, minus(at_m, from_m)))
    off_m = norm(minus(nearest_m, at_m))
    return add(nearest_m, along, math.sqrt(max(distance_m**2 - off_m**2, 0.0)))


@compilable
def _stoppable_m_s(
    distance_m: float, final_m_s: float, most_m_s2: float, jerk_m_s3: float
) -> float:
    """PX4 allows for the time that full acceleration takes to turn into full braking."""
    reversal_m_s = 2.0 * most_m_s2**2 / jerk_m_s3
    reach_m_s = math.sqrt(reversal_m_s**2 + 2.0 * most_m_s2 * distance_m + final_m_s**2)
    return max(reach_m_s - reversal_m_s, final_m_s)


@compilable
def _corner_m_s(first: Vector, second: Vector, most_m_s2: float, acceptance_m: float) -> float:
    """On the circle that touches both legs at the acceptance radius."""
    cosine = clipped(dot(unit(first), unit(second)), -1.0, 1.0 - 1e-9)
    return math.sqrt(most_m_s2 * acceptance_m * math.sqrt((1.0 + cosine) / (1.0 - cosine)))


@compilable
def _ground_speed(
    at_m: Vector, to_m: Vector, next_m: Vector, acceptance_m: float, limits: Limits
) -> float:
    most_m_s2, jerk_m_s3 = limits.MPC_ACC_HOR, limits.MPC_JERK_AUTO
    first_m = (to_m[0] - at_m[0], to_m[1] - at_m[1], 0.0)
    second_m = (next_m[0] - to_m[0], next_m[1] - to_m[1], 0.0)
    passing_m_s = 0.0
    if norm(second_m) >= acceptance_m:
        passing_m_s = min(
            _corner_m_s(first_m, second_m, limits.MPC_XY_TRAJ_P * most_m_s2, acceptance_m),
            _stoppable_m_s(norm(second_m), 0.0, most_m_s2, jerk_m_s3),
        )
    return _stoppable_m_s(norm(first_m), passing_m_s, most_m_s2, jerk_m_s3)


@compilable
def _climb_rate(
    at_m: Vector, to_m: Vector, next_m: Vector, most_m_s2: float, limits: Limits
) -> float:
    """PX4 takes this corner in the plane of height and distance from its origin."""
    passing_m_s = 0.0
    if abs(next_m[2] - to_m[2]) > 1e-3:
        first_m = (_flat(to_m) - _flat(at_m), to_m[2] - at_m[2], 0.0)
        second_m = (_flat(next_m) - _flat(to_m), next_m[2] - to_m[2], 0.0)
        passing_m_s = _corner_m_s(first_m, second_m, most_m_s2, limits.NAV_MC_ALT_RAD)
    return _stoppable_m_s(abs(to_m[2] - at_m[2]), passing_m_s, most_m_s2, limits.MPC_JERK_AUTO)


@compilable
def _within(direction: Vector, flat_m_s: float, up_m_s: float) -> Vector:
    """The quickest velocity in this direction."""
    wanted_m_s = add(ZERO, direction, math.hypot(flat_m_s, up_m_s))
    flat, up = _flat(wanted_m_s), abs(wanted_m_s[2])
    for_flat = min(flat_m_s / max(flat, TINY), 1.0)
    up_share = for_flat if flat >= _COUPLED_M_S else 1.0
    for_up = min(up_m_s / max(up_share * up, TINY), 1.0)
    flat_share = for_flat * (for_up if up_share * up >= _COUPLED_M_S else 1.0)
    x, y, z = wanted_m_s
    return flat_share * x, flat_share * y, up_share * for_up * z


@compilable
def _smoothed(missing_m_s: Vector, now_m_s2: Vector, most_m_s2: Vector, limits: Limits) -> Vector:
    """The next acceleration. Each axis keeps its own limits, and all arrive with the slowest."""
    jerk_m_s3, total_s = limits.MPC_JERK_AUTO, 0.0
    for axis in range(3):
        _, gain_m_s, from_m_s2 = _forwards(missing_m_s[axis], now_m_s2[axis], jerk_m_s3)
        area = max(jerk_m_s3 * gain_m_s + 0.5 * from_m_s2**2, 1e-12)
        peak_m_s2 = min(math.sqrt(area), most_m_s2[axis])
        total_s = max(total_s, (peak_m_s2 + area / peak_m_s2 - from_m_s2) / jerk_m_s3)
    return (
        _axis_step(missing_m_s[0], now_m_s2[0], most_m_s2[0], jerk_m_s3, total_s),
        _axis_step(missing_m_s[1], now_m_s2[1], most_m_s2[1], jerk_m_s3, total_s),
        _axis_step(missing_m_s[2], now_m_s2[2], most_m_s2[2], jerk_m_s3, total_s),
    )


@compilable
def _forwards(missing_m_s: float, now_m_s2: float, jerk_m_s3: float) -> tuple[float, float, float]:
    """The sign of what is still missing once the acceleration is taken off, and both with it."""
    sign = math.copysign(1.0, missing_m_s - now_m_s2 * abs(now_m_s2) / (2.0 * jerk_m_s3))
    return sign, sign * missing_m_s, sign * now_m_s2


@compilable
def _axis_step(
    missing_m_s: float, now_m_s2: float, most_m_s2: float, jerk_m_s3: float, total_s: float
) -> float:
    sign, gain_m_s, from_m_s2 = _forwards(missing_m_s, now_m_s2, jerk_m_s3)
    # A trapezoid of this duration and area has a peak that solves a quadratic.
    half_m_s2 = 0.5 * (jerk_m_s3 * total_s + from_m_s2)
    area = jerk_m_s3 * gain_m_s + 0.5 * from_m_s2**2
    peak_m_s2 = half_m_s2 - math.sqrt(max(half_m_s2**2 - area, 0.0))
    change_m_s2 = jerk_m_s3 * STEP_S
    easing_m_s2 = math.sqrt(2.0 * jerk_m_s3 * max(gain_m_s, 0.0) + change_m_s2**2) - change_m_s2
    wanted_m_s2 = min(max(peak_m_s2, from_m_s2), most_m_s2, easing_m_s2)
    return now_m_s2 + clipped(sign * wanted_m_s2 - now_m_s2, -change_m_s2, change_m_s2)
