"""The feedback that takes an error back. Its loop is a double integrator behind the lag."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.estimator.figures import SMALL_STEP_M_S2, at_most, jerk_m_s3, lag_error_s, lag_s
from vip_core.estimator.state import DELAY, RATE, VERTICAL_LAG, VERTICAL_RATE, Estimate
from vip_core.geometry.vector import TINY, Vector, add, minus, norm, store, vector, weighted

# The damping is about the crossover frequency: 0.8/lag costs 45° of phase. It is never under the
# autopilot's own, nor so high that the estimate's noise would use the thrust up.
_DAMPING_LAGS, _MOST_DAMPING_PER_S = 0.8, 5.0
_CORNER_SHARE = 0.38  # of the crossover: the loop's zero then costs 19°
LEAD_RATIO = 2.0  # from a zero at the lag to its pole, which gives 18° back
_SWING_SHARE = 1.4  # the gains allow for a step this much larger than the latest
_TILTING_S = 0.15  # of a horizontal lag, which the collective thrust does not share
_GROWING_S = 0.3  # for about this long an error grows on before a correction takes hold


class Gains(NamedTuple):
    lag_s: float
    rate_per_s: float  # of the autopilot's loop; rather too high, so that it is never overdriven
    damping_per_s: float
    stiffness_per_s2: float


@compilable
def gains_of(estimate: Estimate, error_m: float) -> tuple[Gains, Gains]:
    """Horizontal and vertical. A large error is taken back no quicker than the jerk allows."""
    step_m_s2 = max(SMALL_STEP_M_S2, _SWING_SHARE * estimate.swing_m_s2)
    swinging_s = lag_s(estimate, step_m_s2) + 0.5 * estimate.usual_step_s
    vertical_s = estimate.means[DELAY] + at_most(estimate, VERTICAL_LAG)
    level_s = swinging_s + 0.5 * lag_error_s(estimate)
    upright_s = max(vertical_s, swinging_s - _TILTING_S)
    most_per_s = min((jerk_m_s3(estimate) / max(error_m, TINY)) ** (1 / 3), _MOST_DAMPING_PER_S)
    return (
        _gains(lag_s(estimate, SMALL_STEP_M_S2), level_s, at_most(estimate, RATE), most_per_s),
        _gains(vertical_s, upright_s, at_most(estimate, VERTICAL_RATE), most_per_s),
    )


@compilable
def _gains(lag: float, slow_s: float, rate_per_s: float, most_per_s: float) -> Gains:
    damping_per_s = min(_DAMPING_LAGS / slow_s, most_per_s)
    corner_per_s = _CORNER_SHARE * damping_per_s
    damping_per_s = max(damping_per_s, rate_per_s)
    return Gains(lag, rate_per_s, damping_per_s, damping_per_s * corner_per_s)


@compilable
def coming_error_m(error_m: Vector, rate_m_s: Vector) -> float:
    return norm(add(error_m, rate_m_s, _GROWING_S))


@compilable
def feedback(gains: tuple[Gains, Gains], error_m: Vector, slip_m_s: Vector) -> Vector:
    level, upright = gains
    return add(
        weighted(error_m, -level.stiffness_per_s2, -upright.stiffness_per_s2),
        weighted(slip_m_s, -level.damping_per_s, -upright.damping_per_s),
        1.0,
    )


@compilable
def with_lead(level: Gains, wanted_m_s2: Vector, pull_m_s2: Floats, step_s: float) -> Vector:
    """`pull_m_s2` is the part of a correction that has taken effect. It is advanced by the step."""
    missing_m_s2 = minus(wanted_m_s2, vector(pull_m_s2))
    pulled = 1.0 - math.exp(-LEAD_RATIO * step_s / level.lag_s)
    store(pull_m_s2, add(vector(pull_m_s2), missing_m_s2, pulled))
    # An autopilot whose own loop is stiffer than the lag allows already rings, and gets less lead.
    lead = (LEAD_RATIO - 1.0) * min(_DAMPING_LAGS / (level.rate_per_s * level.lag_s), 1.0)
    return add(wanted_m_s2, missing_m_s2, lead * (1.0 - 0.5 * pulled))
