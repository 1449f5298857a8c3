"""A load on a cable, as a pendulum that swings little.

The thrust is counted for the whole mass, and acts at first on the vehicle alone. A model without
the swing takes that for more gain and more drag than there is, and plans to brake with them.
"""

from __future__ import annotations

from vip_core.compiled import compilable
from vip_core.estimator.state import (
    FIGURES,
    LOAD,
    LOAD_ACCELERATION,
    LOAD_VELOCITY,
    PENDULUM,
    SPREAD,
    STATES,
    THRUST,
    USUAL,
    VELOCITY,
    Estimate,
)

_DAMPING_PER_S = 0.2  # of the swing, by the air and the cable's ends
_NOTABLE_M_S2 = 0.6  # a smaller lead of the thrust is mostly the loop's answer to noise
_NOTABLE_LOAD = 0.08  # a lighter one shows nothing of its cable
_UNKNOWN_S = 20.0  # in which the cable's length is then forgotten, so that it can be found anew
_USUAL_PER_S2, _SPREAD_PER_S2 = USUAL[PENDULUM - FIGURES.start], SPREAD[PENDULUM - FIGURES.start]


@compilable
def predict_swing(estimate: Estimate, step_s: float) -> None:
    """Add it to a step of the prediction, and to that step's Jacobian."""
    mean, slopes = estimate.means, estimate.slopes[0]
    load, pendulum = mean[LOAD], mean[PENDULUM]
    lead_m2_s4 = (mean[THRUST] - mean[LOAD_ACCELERATION]) ** 2
    lead_m2_s4 += (mean[THRUST + 1] - mean[LOAD_ACCELERATION + 1]) ** 2
    leading, loaded = lead_m2_s4 / (lead_m2_s4 + _NOTABLE_M_S2**2), (load / _NOTABLE_LOAD) ** 2
    for axis in range(2):
        own, thrust = VELOCITY + axis, THRUST + axis
        velocity, acceleration = LOAD_VELOCITY + axis, LOAD_ACCELERATION + axis
        lead_m_s2 = mean[thrust] - mean[acceleration]
        mean[own] += step_s * load * lead_m_s2
        parting_m_s = mean[own] - mean[velocity]
        mean[acceleration] += step_s * pendulum * parting_m_s
        mean[velocity] += step_s * (mean[acceleration] + _DAMPING_PER_S * parting_m_s)
        slopes[own, LOAD] += step_s * lead_m_s2 * leading
        slopes[own, acceleration] -= step_s * load
        slopes[acceleration, PENDULUM] = step_s * parting_m_s * loaded / (loaded + 1.0)
        for column in range(STATES):
            slopes[own, column] += step_s * load * slopes[thrust, column]
            by_parting = step_s * (slopes[own, column] - slopes[velocity, column])
            slopes[acceleration, column] += pendulum * by_parting
            slopes[velocity, column] += step_s * slopes[acceleration, column]
            slopes[velocity, column] += _DAMPING_PER_S * by_parting
    if estimate.drift_per_s[PENDULUM] > 0.0:
        forgotten = step_s / _UNKNOWN_S * max(1.0 - load / _NOTABLE_LOAD, 0.0)
        variance = estimate.covariance[PENDULUM, PENDULUM]
        mean[PENDULUM] += forgotten * (_USUAL_PER_S2 - pendulum)
        estimate.covariance[PENDULUM, PENDULUM] += forgotten * max(_SPREAD_PER_S2**2 - variance, 0)
