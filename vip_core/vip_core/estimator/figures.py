"""Read the model off an estimate. Where it is unsure, each figure errs on the safe side."""

from __future__ import annotations

import math

from vip_core.compiled import compilable
from vip_core.estimator.state import (
    DELAY,
    DRAG,
    LAG,
    LOAD,
    LOAD_ACCELERATION,
    LOAD_VELOCITY,
    PENDULUM,
    SECTORS,
    SLUGGISH,
    SQUARE_DRAG,
    VELOCITY,
    WIND,
    Estimate,
)
from vip_core.geometry.vector import Vector, add, clipped, minus, norm, scaled

SMALL_STEP_M_S2 = 2.0  # what a correction asks for
_FIRST_JERK_M_S3 = 8.8  # which the first change of speed tests
_MOST_JERK_M_S3 = 300.0  # with more, only the lag matters
_HARD_JERK_SHARE = 0.66  # the model's limit is soft, and so lies this far above a hard one
SMOOTHED_JERK_M_S3 = 10.0  # autopilots that smooth their commands are set to about this
_JERK_STEP_SHARE = 1.15  # a plan may try this much more than the vehicle has shown
UNSEEN_JERK_M_S3 = 1.0  # which was taken off that for the noise
_JERK_SHARE, _KEPT_JERK_M_S3 = 0.8, 1.5  # what a plan takes, and then still leaves for gusts
_UNFITTED_JERK_M_S3 = 15.0  # no limit is found without a fit; this much is survived behind 10
# From which a limit on the jerk is heeded, and counts as found. Less would never be tested again.
_HINTED_SIGMAS, FOUND_SIGMAS = 0.5, 1.5
_TURNING_JERK_SHARE = 0.7  # of a limit that was found, which changes of speed share
_IDLE_M2_S4 = 2.0  # in a hover, any force would be a large share of the thrust
_PLAIN_LOAD = 0.03  # a fit finds this much on a vehicle that carries none


@compilable
def vector_at(estimate: Estimate, first: int) -> Vector:
    mean = estimate.means
    return (mean[first], mean[first + 1], mean[first + 2])


@compilable
def spread(estimate: Estimate, figure: int) -> float:
    return math.sqrt(max(estimate.covariance[figure, figure], 0.0) + estimate.unfitted[figure])


@compilable
def at_most(estimate: Estimate, figure: int) -> float:
    """One standard deviation over the mean."""
    mean: float = estimate.means[figure]
    return mean + spread(estimate, figure)


@compilable
def drag_m_s2(estimate: Estimate, velocity_m_s: Vector) -> Vector:
    """Beyond that of a hover in the same wind."""
    mean = estimate.means
    wind_m_s = (mean[WIND], mean[WIND + 1], 0.0)
    air_m_s = add(velocity_m_s, wind_m_s, -1.0)
    square_m2_s2 = add(scaled(air_m_s, norm(air_m_s)), wind_m_s, norm(wind_m_s))
    return add(scaled(velocity_m_s, mean[DRAG]), square_m2_s2, mean[SQUARE_DRAG])


@compilable
def astray(estimate: Estimate) -> float:
    """The force that the model has lately missed, as a share of the thrust."""
    return math.sqrt(estimate.scatter_m2_s4 / (estimate.effort_m2_s4 + _IDLE_M2_S4))


@compilable
def slung_load(estimate: Estimate) -> float:
    """Its mass over the vehicle's own."""
    load: float = max(estimate.means[LOAD] - _PLAIN_LOAD, 0.0)
    return load


@compilable
def load_m_s2(estimate: Estimate, ahead_s: float) -> Vector:
    """The acceleration that a slung load will have."""
    parting_m_s = minus(vector_at(estimate, VELOCITY), vector_at(estimate, LOAD_VELOCITY))
    turning_per_s = ahead_s * estimate.means[PENDULUM]
    east, north, _ = add(vector_at(estimate, LOAD_ACCELERATION), parting_m_s, turning_per_s)
    return (east, north, 0.0)


@compilable
def drag_error_m_s2(estimate: Estimate, speed_m_s: float) -> float:
    """Its standard deviation."""
    covariance = estimate.covariance
    variance = covariance[DRAG, DRAG] + speed_m_s * (
        2.0 * covariance[DRAG, SQUARE_DRAG] + speed_m_s * covariance[SQUARE_DRAG, SQUARE_DRAG]
    )
    return speed_m_s * math.sqrt(max(variance, 0.0))


@compilable
def lag_s(estimate: Estimate, step_m_s2: float) -> float:
    """From a command to its effect, when it changes the acceleration by this much."""
    mean = estimate.means
    delay_s: float = mean[DELAY]
    return delay_s + math.sqrt(mean[LAG] ** 2 + mean[SLUGGISH] * step_m_s2**2)


@compilable
def lag_error_s(estimate: Estimate) -> float:
    """The standard deviation of the delay and the lag together."""
    covariance = estimate.covariance
    variance_s2 = covariance[DELAY, DELAY] + 2.0 * covariance[DELAY, LAG] + covariance[LAG, LAG]
    return math.sqrt(max(variance_s2, 0.0))


@compilable
def jerk_m_s3(estimate: Estimate) -> float:
    """A step past what the vehicle has shown, unless the fit finds a limit below that."""
    shown_m_s3: float = estimate.shown_m_s3
    tried_m_s3 = (_JERK_STEP_SHARE * shown_m_s3 + UNSEEN_JERK_M_S3 + _KEPT_JERK_M_S3) / _JERK_SHARE
    # Past the usual setting, a limit becomes ever less likely.
    tried_m_s3 = max(tried_m_s3 + max(shown_m_s3 - SMOOTHED_JERK_M_S3, 0.0), _FIRST_JERK_M_S3)
    return min(tried_m_s3, _limiting_jerk_m_s3(estimate, _HINTED_SIGMAS))


@compilable
def _limiting_jerk_m_s3(estimate: Estimate, sigmas: float) -> float:
    """What the fit finds, and may be wrong about by so many standard deviations."""
    if estimate.unfitted[LAG] > 0.0:
        return _UNFITTED_JERK_M_S3
    sluggish_s6_m2: float = estimate.means[SLUGGISH] - sigmas * spread(estimate, SLUGGISH)
    fitted_m_s3 = 1.0 / math.sqrt(max(sluggish_s6_m2, _MOST_JERK_M_S3**-2))
    return hard_jerk_m_s3(fitted_m_s3, estimate.shown_m_s3)


@compilable
def hard_jerk_m_s3(fitted_m_s3: float, shown_m_s3: float) -> float:
    return clipped(shown_m_s3, _HARD_JERK_SHARE * fitted_m_s3, fitted_m_s3)


@compilable
def sector_of(bearing_rad: float) -> tuple[int, int, float]:
    """The two sectors on either side of a bearing, and the share of the way to the second."""
    place = bearing_rad * (SECTORS / (2.0 * math.pi)) + 2 * SECTORS
    first = int(place)
    return first % SECTORS, (first + 1) % SECTORS, place - first


@compilable
def towards(table: Estimate, bearing_rad: float) -> float:
    """A table by sector, looked up at a bearing."""
    first, second, share = sector_of(bearing_rad)
    value: float = table[first] + share * (table[second] - table[first])
    return value


@compilable
def top_m_s2(estimate: Estimate) -> float:
    """The most thrust in any direction."""
    most_m_s2 = 0.0
    for sector in range(SECTORS):
        most_m_s2 = max(most_m_s2, estimate.reach_m_s2[sector])
    return most_m_s2


@compilable
def usable_jerk_m_s3(estimate: Estimate) -> float:
    """For turning, and as much again for changing speed. The rest is left for corrections."""
    return _less_reserve(jerk_m_s3(estimate))


@compilable
def turning_jerk_m_s3(estimate: Estimate) -> float:
    """The most at any effort. Up to a limit the error stays small, and so gives no warning."""
    return _TURNING_JERK_SHARE * _less_reserve(_limiting_jerk_m_s3(estimate, FOUND_SIGMAS))


@compilable
def _less_reserve(jerk: float) -> float:
    return max(_JERK_SHARE * jerk - _KEPT_JERK_M_S3, _KEPT_JERK_M_S3)


@compilable
def reversing_jerk_m_s3(estimate: Estimate, effort: float) -> float:
    """For going from thrust to braking. If that fell short, a turn would be entered too fast.

    Laps with little error raise it by their `effort`, or a gentle route would never show more.
    """
    tried_m_s3: float = _JERK_STEP_SHARE * estimate.shown_m_s3 - UNSEEN_JERK_M_S3
    return min(usable_jerk_m_s3(estimate), effort * max(tried_m_s3, 0.5 * _FIRST_JERK_M_S3))
