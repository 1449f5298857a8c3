"""Read the model off an estimate. Where it is unsure, each figure errs on the safe side."""

from __future__ import annotations

import math

from vip_core.compiled import compilable
from vip_core.estimator.state import (
    DELAY,
    DRAG,
    LAG,
    SECTORS,
    SLUGGISH,
    SQUARE_DRAG,
    WIND,
    Estimate,
)
from vip_core.geometry.vector import TINY, Vector, add, clipped, norm, scaled

SMALL_STEP_M_S2 = 2.0  # what a correction asks for
_MOST_JERK_M_S3 = 100.0  # with more, only the lag matters
_PLAIN_JERK_M_S3 = 20.0  # no noise shows so much
_HARD_JERK_SHARE, _FOUND_SIGMAS = 0.75, 2.0  # of a limit that the fit has plainly found
_JERK_STEP_SHARE = 1.15  # a plan may try this much more than the vehicle has kept up
_JERK_SHARE, _KEPT_JERK_M_S3 = 0.8, 1.5  # what a plan takes, and then still leaves for gusts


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
def jerk_m_s3(estimate: Estimate) -> float:
    """What the fit is sure of, or what the vehicle has plainly shown."""
    sure_m_s3 = max(at_most(estimate, SLUGGISH), _MOST_JERK_M_S3**-2) ** -0.5
    likely_m_s3 = max(estimate.means[SLUGGISH], _MOST_JERK_M_S3**-2) ** -0.5
    shown_m_s3 = estimate.shown_m_s3 if estimate.shown_m_s3 > _PLAIN_JERK_M_S3 else 0.0
    # Half as much again as the fit finds would be a gust's doing.
    shown_m_s3 = min(shown_m_s3, 1.5 * likely_m_s3)
    tried_m_s3 = (_JERK_STEP_SHARE * estimate.kept_up_m_s3[1] + _KEPT_JERK_M_S3) / _JERK_SHARE
    jerk: float = max(sure_m_s3, shown_m_s3, min(tried_m_s3, likely_m_s3))
    # The model's limit is soft, and so lies above a hard one that explains the same flight.
    sigmas = estimate.means[SLUGGISH] / max(spread(estimate, SLUGGISH), TINY)
    found = clipped(sigmas - _FOUND_SIGMAS, 0.0, 1.0) * (likely_m_s3 < _PLAIN_JERK_M_S3)
    return jerk + found * (_HARD_JERK_SHARE * min(jerk, likely_m_s3) - jerk)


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
    return max(_JERK_SHARE * jerk_m_s3(estimate) - _KEPT_JERK_M_S3, _KEPT_JERK_M_S3)
