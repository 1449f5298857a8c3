"""The autopilot's own caps on speed, climb and descent. Each shows as a command not followed."""

from __future__ import annotations

import math

from vip_core.compiled import compilable
from vip_core.estimator.figures import towards, vector_at
from vip_core.estimator.state import CLIMB, DESCENT, RATE, SPEED, VELOCITY, VERTICAL_RATE, Estimate

_RATE_S = 0.3  # over which a rate is smoothed
_HELD_S = 0.6  # longer than any lag: a speed that has not followed by then is capped
_VERTICAL_HELD_S = 0.25  # a climb shows it sooner, by thrust that is missing
_GAP_M_S = 0.8  # no integrator leaves so much in steady flight
_VERTICAL_GAP_M_S, _VERTICAL_GAP_M_S2 = 0.15, 0.4  # what noise and a gust may take from a climb
_CREEP_S = 0.7  # in which a vertical cap follows the rate of a vehicle that is asked for more
_LEAST_CAP_M_S = 0.5  # on a climb or a descent, that PX4 can be set to
_STEADY_M_S = 0.05  # about the noise of a climb rate
_RISING_M_S2 = (9.0, 0.6, 0.6)  # of the rates that count as flown; a brief overshoot adds little
_DISPROVING_SHARE = 1.1  # of a cap


@compilable
def watch_rates(estimate: Estimate, step_s: float) -> None:
    east_m_s, north_m_s, up_m_s = vector_at(estimate, VELOCITY)
    _watch_speed(estimate, step_s, math.hypot(east_m_s, north_m_s), math.atan2(north_m_s, east_m_s))
    _watch_vertical(estimate, step_s, CLIMB, 1.0, up_m_s)
    _watch_vertical(estimate, step_s, DESCENT, -1.0, -up_m_s)


@compilable
def _watch_speed(estimate: Estimate, step_s: float, speed_m_s: float, bearing_rad: float) -> None:
    rising_m_s2 = (speed_m_s - estimate.rate_m_s[SPEED]) / _RATE_S
    level_m_s = _smoothed(estimate, step_s, SPEED, speed_m_s)
    gap_m_s, felt = estimate.commanded_m_s[SPEED] - speed_m_s, estimate.felt_m_s2
    steady_m_s2 = 0.25 * estimate.means[RATE] * gap_m_s
    # Well below what it has flown, a vehicle that works hard is short of thrust, not capped.
    idle = math.hypot(felt[1, 0], felt[1, 1]) < 0.5 * towards(estimate.reach_m_s2, bearing_rad)
    at_top = level_m_s * _DISPROVING_SHARE > estimate.flown_m_s[SPEED]
    held = abs(rising_m_s2) < steady_m_s2 and (idle or at_top)
    # One that feed-forward has pushed through its cap falls back, with nothing else to do.
    held = held or (rising_m_s2 < 0.0 and idle and math.isinf(estimate.cap_m_s[SPEED]))
    held = held and gap_m_s > _GAP_M_S and level_m_s > 2.0 * _GAP_M_S
    _note_flown(estimate, step_s, SPEED)
    _note_held(estimate, step_s, SPEED, level_m_s, held, _HELD_S)
    if estimate.flown_m_s[SPEED] > _DISPROVING_SHARE * estimate.cap_m_s[SPEED]:
        estimate.cap_m_s[SPEED] = math.inf


@compilable
def _watch_vertical(
    estimate: Estimate, step_s: float, kind: int, sign: float, rate_m_s: float
) -> None:
    smooth_m_s = _smoothed(estimate, step_s, kind, rate_m_s)
    gain_per_s, commanded_m_s = estimate.means[VERTICAL_RATE], estimate.commanded_m_s[kind]
    missing_m_s = sign * (estimate.asked_m_s2[1, 2] - estimate.felt_m_s2[1, 2]) / gain_per_s
    level_m_s = min(commanded_m_s, estimate.cap_m_s[kind]) - missing_m_s
    held = missing_m_s > _VERTICAL_GAP_M_S + _VERTICAL_GAP_M_S2 / gain_per_s
    held = held and level_m_s > _GAP_M_S
    steady = abs(rate_m_s - smooth_m_s) < _STEADY_M_S and smooth_m_s > _LEAST_CAP_M_S
    # Once the missing thrust has passed for a force, only the rate itself shows the cap.
    if steady and min(commanded_m_s, estimate.cap_m_s[kind]) - smooth_m_s > _GAP_M_S:
        held, level_m_s = True, smooth_m_s
    held = held and estimate.shortfall_m_s2 == 0.0
    # Feed-forward can push a vehicle through a vertical cap for a while, so it only creeps.
    if commanded_m_s > estimate.cap_m_s[kind]:
        beyond_m_s = smooth_m_s - estimate.cap_m_s[kind]
        if steady or beyond_m_s > 0.0:
            estimate.cap_m_s[kind] += beyond_m_s * step_s / _CREEP_S
        if commanded_m_s - smooth_m_s > _STEADY_M_S:  # the cap still holds
            estimate.cap_age_s[kind] *= 1.0 - step_s
    if max(1.5 * missing_m_s, commanded_m_s - rate_m_s) < _VERTICAL_GAP_M_S:
        _note_flown(estimate, step_s, kind)
        estimate.cap_m_s[kind] = max(estimate.cap_m_s[kind], estimate.flown_m_s[kind])
    _note_held(estimate, step_s, kind, level_m_s, held, _VERTICAL_HELD_S)


@compilable
def _smoothed(estimate: Estimate, step_s: float, kind: int, rate_m_s: float) -> float:
    estimate.rate_m_s[kind] -= math.expm1(-step_s / _RATE_S) * (rate_m_s - estimate.rate_m_s[kind])
    smooth_m_s: float = estimate.rate_m_s[kind]
    return smooth_m_s


@compilable
def _note_flown(estimate: Estimate, step_s: float, kind: int) -> None:
    new_m_s = max(estimate.rate_m_s[kind] - estimate.flown_m_s[kind], 0.0)
    estimate.flown_m_s[kind] += min(new_m_s, step_s * _RISING_M_S2[kind])


@compilable
def _note_held(
    estimate: Estimate, step_s: float, kind: int, level_m_s: float, held: bool, patience_s: float
) -> None:
    estimate.held_s[kind] = estimate.held_s[kind] + step_s if held else 0.0
    estimate.cap_age_s[kind] += step_s
    if estimate.held_s[kind] > patience_s:
        estimate.cap_m_s[kind] = estimate.flown_m_s[kind] = level_m_s
        estimate.cap_age_s[kind] = estimate.held_s[kind] = 0.0
