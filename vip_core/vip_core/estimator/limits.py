"""The thrust of a vehicle: what it has delivered, and where it was asked for more in vain."""

from __future__ import annotations

import math

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.estimator.figures import (
    SMOOTHED_JERK_M_S3,
    drag_error_m_s2,
    top_m_s2,
    towards,
    vector_at,
)
from vip_core.estimator.state import LAG, SAFE_SHARE, SECTORS, SUSPECTED, THRUST, VELOCITY, Estimate
from vip_core.geometry.vector import TINY, Vector, add, clipped, minus, norm, store, vector

_SMOOTHING_S = 0.07  # twice over. It takes a velocity's noise down to about 0.2 m/s²
# Of the thrust: what a wind may have added to it unseen, since the hover was already leaning on it.
_WIND_SHARE = 0.16
_WIND_M_S2, _WEAK_WIND_SHARE = 1.0, 0.2  # a fresh breeze is more than that to a weak vehicle
# A shortfall counts beyond this share, and beyond the noise, once it has lasted about a lag. Less
# would find limits in gusts and in a fit's errors.
_SHORTFALL_SHARE, _SIGMAS, _SHORTFALL_S = 0.08, 3.0, 0.12
_NOISE_S, _LEAST_NOISE_M_S2 = 2.0, 0.04
_IDLE_SHARE = 0.45  # with less of its thrust in use, a vehicle is held back by a cap on its speed
_STRAINING_SHARE = 0.85  # of the thrust that was shown
_SETTLED_SHARE = 0.04  # between the two stages of smoothing: the thrust is no longer changing
_RISING_S = 0.25  # in which most vehicles tilt
_HELD_M_S = 0.35  # an acceleration counts once it has changed the velocity by this much
_FOLLOWING_S = 0.2  # in which the reach follows a thrust that has run out
_RETEST_S = 40.0  # a limit that has not been met for about this long is tried again
_JERK_SMOOTHING_S, _JERK_SIGMAS = 0.12, 1.5  # once more; the noise is then about 1.5 m/s³
_UNFITTED_SHARE = 0.1  # of the thrust, by which a model that is not fitted may be off
_UNFITTED_ANSWER = 2.0  # a stiff autopilot answers a command with so much more than that model
_LEAST_REACH_M_S2 = 1.0  # a vehicle with less could not hold its place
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
    asked_m_s2, moved_m_s2 = max(_size(asked, 1), TINY), _size(moved, 1)
    east, north = asked[1, 0] / asked_m_s2, asked[1, 1] / asked_m_s2
    reach_m_s2 = towards(estimate.reach_m_s2, math.atan2(north, east))
    felt_m_s2 = felt[1, 0] * east + felt[1, 1] * north
    # Across the thrust, no limit can be the cause of a difference.
    stray_m2_s4 = (felt[1, 1] * east - felt[1, 0] * north) ** 2
    estimate.felt_noise_m2_s4 += step_s / _NOISE_S * (stray_m2_s4 - estimate.felt_noise_m2_s4)
    noise_m_s2 = math.sqrt(estimate.felt_noise_m2_s4)
    unsure_m_s2 = _thrust_error_m_s2(estimate, east, north)
    _watch_jerk(estimate, step_s, noise_m_s2)

    # Thrust that was not asked for is a gust or a swinging load.
    answer = _UNFITTED_ANSWER if estimate.unfitted[LAG] > 0.0 else 1.0
    shown_m_s2 = min(felt_m_s2, answer * asked_m_s2 + 2.0 * unsure_m_s2)
    shown_m_s2 -= _doubted(estimate, east, north)
    proved_m_s2, missing_m_s2 = (
        min(moved_m_s2 - 0.5 * noise_m_s2, shown_m_s2),
        asked_m_s2 - felt_m_s2,
    )
    # The weaker the vehicle, the longer it accelerates and the more its noise matters.
    held = estimate.held_m_s2
    holding = 1.0 - math.exp(-step_s * max(reach_m_s2, asked_m_s2) / _HELD_M_S)
    for index, now_m_s2 in enumerate((shown_m_s2, proved_m_s2, missing_m_s2)):
        held[index] += holding * (now_m_s2 - held[index])

    plain_m_s2 = max(_SHORTFALL_SHARE * asked_m_s2, _SIGMAS * (noise_m_s2 + _LEAST_NOISE_M_S2))
    working = felt_m_s2 > _IDLE_SHARE * reach_m_s2 and asked_m_s2 > SAFE_SHARE * reach_m_s2
    short = working and missing_m_s2 > plain_m_s2 + unsure_m_s2
    estimate.shortfall_m_s2 = missing_m_s2 if short else 0.0
    estimate.short_s = estimate.short_s + step_s if short else 0.0
    rising = (_size(felt, 0) - _size(felt, 1)) / max(felt_m_s2, TINY)
    pressed = math.hypot(estimate.request_m_s2[0], estimate.request_m_s2[1]) > 0.9 * asked_m_s2
    # The longer a shortfall lasts, the less can a thrust that is still changing excuse it.
    settled = abs(rising) < _SETTLED_SHARE * max(estimate.short_s / _RISING_S, 1.0) ** 2
    if estimate.short_s > _SHORTFALL_S and pressed and settled:
        share = min(shown_m_s2, max(held[0], reach_m_s2)) / reach_m_s2
        _ran_out(estimate, step_s, east, north, share, 0.5 * (moved_m_s2 + felt_m_s2))
    else:
        share = 0.5 * _SHORTFALL_SHARE + _UNFITTED_SHARE * (estimate.unfitted[LAG] > 0.0)
        straining = held[2] > share * asked_m_s2 + noise_m_s2
        straining = straining and felt_m_s2 > _STRAINING_SHARE * reach_m_s2
        straining = straining and rising < _SETTLED_SHARE
        _delivered(estimate, step_s, east, north, min(shown_m_s2, held[0]), straining)
    estimate.net_m_s2 = min(max(estimate.net_m_s2, min(proved_m_s2, held[1])), top_m_s2(estimate))


@compilable
def _size(stages: Estimate, stage: int) -> float:
    """Of the horizontal part."""
    return math.hypot(stages[stage, 0], stages[stage, 1])


@compilable
def _doubted(estimate: Estimate, east: float, north: float) -> float:
    """Thrust that seems to work against drag or a force shows less, since those may be less."""
    mean, lasting = estimate.means, estimate.lasting_m_s2
    forward_m_s = max(mean[VELOCITY] * east + mean[VELOCITY + 1] * north, 0.0)
    against_m_s2: float = -min(lasting[0] * east + lasting[1] * north, 0.0)
    return drag_error_m_s2(estimate, forward_m_s) + 0.5 * against_m_s2


@compilable
def _watch_jerk(estimate: Estimate, step_s: float, noise_m_s2: float) -> None:
    """The gap to one more stage of smoothing is the rate of that stage."""
    trailing, share = estimate.trailing_m_s2, 1.0 - math.exp(-step_s / _JERK_SMOOTHING_S)
    noisy_m_s2 = min(
        _trail(trailing[0], estimate.felt_m_s2, share),
        _trail(trailing[1], estimate.moved_m_s2, share),
    )
    asked_m_s2 = _trail(trailing[2], estimate.asked_m_s2, share)
    gap_m_s2 = min(noisy_m_s2 - _JERK_SIGMAS * noise_m_s2, asked_m_s2)
    estimate.shown_m_s3 = max(estimate.shown_m_s3, gap_m_s2 * share / step_s)
    if estimate.shown_m_s3 > SMOOTHED_JERK_M_S3:
        estimate.shown_m_s3 = max(estimate.shown_m_s3, estimate.hoped_m_s3)


@compilable
def _trail(trailing: Floats, stages: Estimate, share: float) -> float:
    gap_m_s2 = minus(vector(stages[1]), vector(trailing))
    store(trailing, add(vector(trailing), gap_m_s2, share))
    return norm(gap_m_s2)


@compilable
def _smooth(stages: Estimate, value: Vector, step_s: float) -> None:
    share = 1.0 - math.exp(-step_s / _SMOOTHING_S)
    for axis in range(3):
        stages[0, axis] += share * (value[axis] - stages[0, axis])
        stages[1, axis] += share * (stages[0, axis] - stages[1, axis])


@compilable
def _ran_out(
    estimate: Estimate, step_s: float, east: float, north: float, share: float, net_m_s2: float
) -> None:
    """At this share of the reach. Most of a change in one direction is a change in all."""
    followed = 1.0 - math.exp(-step_s / _FOLLOWING_S)
    for sector in range(SECTORS):
        apart = 1.0 - (_EAST[sector] * east + _NORTH[sector] * north)  # 0 to 2
        estimate.reach_m_s2[sector] *= 1.0 + followed * (share - 1.0) * (1.0 - _WIND_SHARE * apart)
        estimate.met[sector] += followed * max(1.0 - 0.5 * apart - estimate.met[sector], 0.0)
    estimate.net_m_s2 += followed * min(net_m_s2 - estimate.net_m_s2, 0.0)
    estimate.hoped_m_s2 = 0.0


@compilable
def _delivered(
    estimate: Estimate, step_s: float, east: float, north: float, shown_m_s2: float, straining: bool
) -> None:
    """A `straining` vehicle may be at its limit, but a gust or the model may be at fault."""
    followed, fading = 1.0 - math.exp(-step_s / _FOLLOWING_S), math.exp(-step_s / _RETEST_S)
    wind_m_s2 = clipped(_WIND_M_S2, _WIND_SHARE * shown_m_s2, _WEAK_WIND_SHARE * shown_m_s2)
    for sector in range(SECTORS):
        apart = 1.0 - (_EAST[sector] * east + _NORTH[sector] * north)
        inferred_m_s2 = shown_m_s2 - apart * wind_m_s2
        if straining:
            suspected = SUSPECTED * (1.0 - 0.4 * apart)
            estimate.met[sector] += followed * max(suspected - estimate.met[sector], 0.0)
        elif inferred_m_s2 > estimate.reach_m_s2[sector]:
            # It loses as much of its claim as it has been outdone by, in shares of a shortfall.
            outdone = inferred_m_s2 / estimate.reach_m_s2[sector] - 1.0
            estimate.met[sector] *= math.exp(-0.5 * outdone / _SHORTFALL_SHARE)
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
def shift_reach(estimate: Estimate, held_m_s2: Vector) -> None:
    """This much more of the thrust is taken to be part of the hover."""
    for sector in range(SECTORS):
        taken_m_s2 = _EAST[sector] * held_m_s2[0] + _NORTH[sector] * held_m_s2[1]
        # What is given back is never more than was plainly shown: a steady force keeps leaking.
        most_m_s2 = max(estimate.reach_m_s2[sector], estimate.net_m_s2)
        estimate.reach_m_s2[sector] = max(
            min(estimate.reach_m_s2[sector] - taken_m_s2, most_m_s2), _LEAST_REACH_M_S2
        )
