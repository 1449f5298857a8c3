"""The limits of a vehicle: what it has delivered, and where it was asked for more in vain."""

from __future__ import annotations

import math

import numpy as np

from vip_core.compiled import compilable
from vip_core.estimator.figures import drag_error_m_s2, top_m_s2, towards, vector_at
from vip_core.estimator.state import (
    CLIMB,
    DESCENT,
    RATE,
    SAFE_SHARE,
    SECTORS,
    SUSPECTED,
    SPEED,
    THRUST,
    VELOCITY,
    VERTICAL_RATE,
    Estimate,
)
from vip_core.geometry.vector import TINY, Vector, add

_SMOOTHING_S = 0.07  # twice over. It takes a velocity's noise down to about 0.2 m/s²
# Of the thrust: what a wind may have added to it unseen, since the hover was already leaning on it.
_WIND_SHARE = 0.17
# A shortfall counts beyond both of these. Less would find limits in gusts and in a fit's errors.
_SHORTFALL_SHARE, _SHORTFALL_M_S2 = 0.08, 0.4
_SETTLED_SHARE = 0.04  # between the two stages of smoothing: the thrust is no longer changing
_SIGMAS, _NOISE_S = 2.5, 2.0
_HELD_M_S = 0.7  # an acceleration counts once it has changed the velocity by this much
_FOLLOWING_S = 0.2  # in which the reach follows a thrust that has run out
_RETEST_S = 40.0  # a limit that has not been met for about this long is tried again
_HELD_S = 0.6  # longer than any lag: a rate that has not followed by then is capped
_HELD_GAPS_M_S = (0.8, 0.35, 0.35)  # no integrator leaves so much in steady flight
_RATE_S = 0.3
_DISPROVING_SHARE = 1.1  # of a cap
_BEARINGS_RAD = np.arange(SECTORS) * (2 * np.pi / SECTORS)
_EAST, _NORTH = np.cos(_BEARINGS_RAD), np.sin(_BEARINGS_RAD)


@compilable
def watch_thrust(
    estimate: Estimate, step_s: float, unexplained_m_s2: Vector, net_m_s2: Vector
) -> None:
    """`net_m_s2` is the change of the velocity, of which the sample added `unexplained_m_s2`."""
    felt, asked, moved = estimate.felt_m_s2, estimate.asked_m_s2, estimate.moved_m_s2
    _smooth(asked, vector_at(estimate, THRUST), step_s)
    _smooth(felt, add(vector_at(estimate, THRUST), unexplained_m_s2, 1.0), step_s)
    _smooth(moved, net_m_s2, step_s)
    asked_m_s2 = max(math.hypot(asked[1, 0], asked[1, 1]), TINY)
    east, north = asked[1, 0] / asked_m_s2, asked[1, 1] / asked_m_s2
    reach_m_s2 = towards(estimate.reach_m_s2, math.atan2(north, east))
    felt_m_s2 = felt[1, 0] * east + felt[1, 1] * north
    # Across the thrust, no limit can be the cause of a difference.
    stray_m2_s4 = (felt[1, 1] * east - felt[1, 0] * north) ** 2
    estimate.felt_noise_m2_s4 += step_s / _NOISE_S * (stray_m2_s4 - estimate.felt_noise_m2_s4)
    noise_m_s2, unsure_m_s2 = math.sqrt(estimate.felt_noise_m2_s4), _thrust_error_m_s2(estimate, east, north)

    # Thrust that was not asked for is a gust or a swinging load, and drag may be less than thought.
    forward_m_s = max(estimate.means[VELOCITY] * east + estimate.means[VELOCITY + 1] * north, 0.0)
    shown_m_s2 = min(felt_m_s2, asked_m_s2 + 2.0 * unsure_m_s2) - drag_error_m_s2(estimate, forward_m_s)
    against_m_s2 = -min(estimate.lasting_m_s2[0] * east + estimate.lasting_m_s2[1] * north, 0.0)
    shown_m_s2 -= 0.5 * against_m_s2
    proved_m_s2 = min(math.hypot(moved[1, 0], moved[1, 1]) - estimate.knob[41] * 0.5 * noise_m_s2, shown_m_s2)
    # The weaker the vehicle, the longer it accelerates and the more its noise matters.
    held, holding = estimate.held_m_s2, 1.0 - math.exp(-step_s * max(reach_m_s2, asked_m_s2) / (_HELD_M_S * estimate.knob[48]))
    held[0] += holding * (shown_m_s2 - held[0])
    held[1] += holding * (proved_m_s2 - held[1])
    held[2] += holding * (asked_m_s2 - felt_m_s2 - held[2])

    felt_step, asked_step = (math.hypot(felt[0, 0] - felt[1, 0], felt[0, 1] - felt[1, 1]), math.hypot(asked[0, 0] - asked[1, 0], asked[0, 1] - asked[1, 1]))
    step_m_s2 = min(felt_step - estimate.knob[53] * noise_m_s2, 1.2 * asked_step)
    estimate.shown_m_s3 = max(estimate.shown_m_s3, step_m_s2 * (math.exp(step_s / _SMOOTHING_S) - 1.0) / step_s)

    missing_m_s2 = asked_m_s2 - felt_m_s2
    short = missing_m_s2 > max(_SHORTFALL_SHARE * asked_m_s2, _SIGMAS * estimate.knob[40] * noise_m_s2 + 0.1) + unsure_m_s2
    # With much less than the thrust, it is a cap on the speed that holds the vehicle back.
    short = short and felt_m_s2 > 0.45 * reach_m_s2 and asked_m_s2 > SAFE_SHARE * reach_m_s2
    estimate.shortfall_m_s2 = missing_m_s2 if short else 0.0
    rising = (math.hypot(felt[0, 0], felt[0, 1]) - math.hypot(felt[1, 0], felt[1, 1])) / max(felt_m_s2, TINY)
    pressed = math.hypot(estimate.request_m_s2[0], estimate.request_m_s2[1]) > 0.9 * asked_m_s2
    estimate.short_s = estimate.short_s + step_s if short else 0.0
    if estimate.short_s > 0.12 * estimate.knob[55] and pressed and abs(rising) < _SETTLED_SHARE:
        _ran_out(estimate, step_s, east, north, min(shown_m_s2, max(held[0], reach_m_s2)) / reach_m_s2)
        sure_m_s2 = 0.5 * (math.hypot(moved[1, 0], moved[1, 1]) + felt_m_s2)
        estimate.net_m_s2 += (1.0 - math.exp(-step_s / _FOLLOWING_S)) * min(sure_m_s2 - estimate.net_m_s2, 0.0)
    else:
        straining = held[2] > estimate.knob[30] * (0.04 * asked_m_s2 + noise_m_s2) and felt_m_s2 > 0.85 * reach_m_s2
        _delivered(estimate, step_s, east, north, min(shown_m_s2, held[0]), straining and rising < _SETTLED_SHARE)
    estimate.net_m_s2 = min(max(estimate.net_m_s2, min(proved_m_s2, held[1])), top_m_s2(estimate))


@compilable
def _smooth(stages: Estimate, value: Vector, step_s: float) -> None:
    share = 1.0 - math.exp(-step_s / _SMOOTHING_S)
    for axis in range(3):
        stages[0, axis] += share * (value[axis] - stages[0, axis])
        stages[1, axis] += share * (stages[0, axis] - stages[1, axis])


@compilable
def _ran_out(estimate: Estimate, step_s: float, east: float, north: float, share: float) -> None:
    """At this share of the reach. Most of a change in one direction is a change in all."""
    followed = 1.0 - math.exp(-step_s / _FOLLOWING_S)
    for sector in range(SECTORS):
        apart = 1.0 - (_EAST[sector] * east + _NORTH[sector] * north)  # 0 to 2
        estimate.reach_m_s2[sector] *= 1.0 + followed * (share - 1.0) * (1.0 - _WIND_SHARE * apart)
        estimate.met[sector] += followed * max(1.0 - 0.5 * apart - estimate.met[sector], 0.0)
    estimate.hoped_m_s2 = 0.0


@compilable
def _delivered(
    estimate: Estimate, step_s: float, east: float, north: float, shown_m_s2: float, straining: bool
) -> None:
    """A vehicle that is `straining` may be at its limit, but a gust or the model may be at fault."""
    followed, fading = 1.0 - math.exp(-step_s / _FOLLOWING_S), math.exp(-step_s / _RETEST_S)
    for sector in range(SECTORS):
        apart = 1.0 - (_EAST[sector] * east + _NORTH[sector] * north)
        inferred_m_s2 = shown_m_s2 * (1.0 - _WIND_SHARE * estimate.knob[5] * apart)
        if straining:
            estimate.met[sector] += followed * max(SUSPECTED - 0.2 * apart - estimate.met[sector], 0.0)
        elif inferred_m_s2 > estimate.reach_m_s2[sector]:
            # It loses as much of its claim as it has been outdone by, in shares of a shortfall.
            outdone = inferred_m_s2 / estimate.reach_m_s2[sector] - 1.0
            estimate.met[sector] *= math.exp(-estimate.knob[49] * 0.5 * outdone / _SHORTFALL_SHARE)
        estimate.met[sector] *= fading
        if not straining or estimate.met[sector] <= SUSPECTED:
            estimate.reach_m_s2[sector] = max(estimate.reach_m_s2[sector], inferred_m_s2)


@compilable
def _thrust_error_m_s2(estimate: Estimate, east: float, north: float) -> float:
    """The standard deviation of the thrust that the model expects in one direction."""
    covariance, x, y = estimate.covariance, THRUST, THRUST + 1
    variance = east**2 * covariance[x, x] + north**2 * covariance[y, y]
    return math.sqrt(max(variance + 2.0 * east * north * covariance[x, y], 0.0))


@compilable
def watch_rates(estimate: Estimate, step_s: float) -> None:
    """An autopilot's cap shows as a rate that stays put under a higher command."""
    east_m_s, north_m_s, up_m_s = vector_at(estimate, VELOCITY)
    rates_m_s = (math.hypot(east_m_s, north_m_s), up_m_s, -up_m_s)
    felt, smooth = estimate.felt_m_s2, estimate.rate_m_s
    reach_m_s2 = towards(estimate.reach_m_s2, math.atan2(north_m_s, east_m_s))
    idle = math.hypot(felt[1, 0], felt[1, 1]) < 0.5 * reach_m_s2
    for kind in (SPEED, CLIMB, DESCENT):
        rising_m_s2 = (rates_m_s[kind] - smooth[kind]) / _RATE_S
        smooth[kind] += (1.0 - math.exp(-step_s / _RATE_S)) * (rates_m_s[kind] - smooth[kind])
        gap_m_s = estimate.commanded_m_s[kind] - rates_m_s[kind]
        gain_per_s = estimate.means[RATE if kind == SPEED else VERTICAL_RATE]
        held = gap_m_s > _HELD_GAPS_M_S[kind] and abs(rising_m_s2) < 0.25 * gain_per_s * gap_m_s
        held = held and smooth[kind] > 2.0 * _HELD_GAPS_M_S[kind]
        held = held and (idle or kind != SPEED or smooth[kind] > 0.9 * estimate.flown_m_s[kind])
        level_m_s, patience_s, following = (
            smooth[kind],
            _HELD_S,
            gap_m_s < _HELD_GAPS_M_S[kind] or kind == SPEED,
        )
        if kind != SPEED:
            missing_m_s = (
                (estimate.asked_m_s2[1, 2] - felt[1, 2])
                / gain_per_s
                * (1.0 if kind == CLIMB else -1.0)
            )
            level_m_s, patience_s = (
                min(estimate.commanded_m_s[kind], estimate.cap_m_s[kind]) - missing_m_s,
                0.25,
            )
            held = (
                missing_m_s > 0.15 * estimate.knob[36] + _SHORTFALL_M_S2 / gain_per_s
                and level_m_s > 0.8
                and estimate.shortfall_m_s2 == 0.0
            )
            if estimate.commanded_m_s[kind] > estimate.cap_m_s[kind]:
                estimate.cap_m_s[kind] -= min(missing_m_s, 0.0) * step_s / 0.7
                estimate.cap_age_s[kind] *= 1.0 if missing_m_s < -0.05 else 1.0 - step_s
            following = missing_m_s < 0.1 and gap_m_s < 0.15
        estimate.held_s[kind] = estimate.held_s[kind] + step_s if held else 0.0
        estimate.cap_age_s[kind] += step_s
        if following and smooth[kind] > estimate.flown_m_s[kind]:
            estimate.flown_m_s[kind] += min(
                smooth[kind] - estimate.flown_m_s[kind], step_s * (9.0 if kind == SPEED else 0.6)
            )
        if estimate.held_s[kind] > patience_s:
            estimate.cap_m_s[kind] = estimate.flown_m_s[kind] = level_m_s
            estimate.cap_age_s[kind] = estimate.held_s[kind] = 0.0
        elif estimate.flown_m_s[kind] > _DISPROVING_SHARE * estimate.cap_m_s[kind]:
            estimate.cap_m_s[kind] = math.inf


@compilable
def shift_reach(estimate: Estimate, held_m_s2: Vector) -> None:
    """This much more of the thrust is taken to be part of the hover."""
    for sector in range(SECTORS):
        taken_m_s2 = _EAST[sector] * held_m_s2[0] + _NORTH[sector] * held_m_s2[1]
        estimate.reach_m_s2[sector] = max(estimate.reach_m_s2[sector] - taken_m_s2, 1.0)
