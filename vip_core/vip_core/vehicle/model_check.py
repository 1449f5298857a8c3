"""Test a model on a few seconds of flight, quickly enough to do so before the first corner.

Both tests compare velocities. Accelerations would need smoothing, which takes half a second.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.vehicle import loop_model as loop
from vip_core.vehicle.dynamics import DELAY_SHARE, Distortion, Response
from vip_core.vehicle.signals import STEP_S, Samples, steps

_WARM_UP_S = 1.5  # of samples that begin in flight: the model's lag has forgotten its start by then
# A strong vehicle reaches its speed cap within the shortest, and a weak one needs the longest to
# stand out from the noise.
_SPANS_S = (0.16, 0.24, 0.36, 0.54, 0.8, 1.2)
_VELOCITY_NOISE_M_S = 0.2  # by which satellite navigation may lengthen a change of velocity
_THRUST_TRIALS = (0.9, 1.0, 1.12, 1.3, 1.7, 30.0)  # times what was shown; the last is no limit
_CLEARLY_BETTER = 0.3  # of the squared residual; drift and gusts do not change it so much
_LEAST_RESIDUAL_M_S, _NOISE_MEMORY_S = 0.03, 0.4
_NUDGE = 0.1  # of a spread, for finite differences

# Each parameter that is fitted, and how far it may plausibly be from the model.
_SPREADS = {
    loop.RATE: 0.5,
    loop.FEEDFORWARD: 0.25,
    loop.LAG: 0.5,
    loop.FRAME: 0.15,
    loop.HEADING: 0.15,
    loop.DRAG: 0.15,
    loop.DRIFT: 0.7,
    loop.THRUST: 0.15,
}


class Mismatch(NamedTuple):
    """How the flight differs from the model. What the flight is silent about is left at none."""

    rate_ratio: float
    feedforward: float
    lag_s: float
    frame_rad: float
    heading_rad: float
    explained_m_s: float  # the part of the velocity's root-mean-square miss that these account for
    limit_m_s2: float  # at which the thrust ran out; infinite if it need not have


def shown_m_s2(samples: Samples, drag_per_s: float) -> float:
    """The most horizontal thrust that the motion proves, given so much drag.

    The position must bear the velocity out, so that a jump of either estimate proves nothing.
    """
    reported_m_s = samples.reported_m_s[:, 0] + 1j * samples.reported_m_s[:, 1]
    drift_m_s = samples.drift_m_s[:, 0] + 1j * samples.drift_m_s[:, 1]
    gained_m_s = np.array([reported_m_s, reported_m_s - drift_m_s])
    gained_m_s += drag_per_s * STEP_S * np.cumsum(reported_m_s)
    most_m_s2 = 0.0
    for count in map(steps, _SPANS_S):
        change_m_s = np.abs(gained_m_s[:, count:] - gained_m_s[:, :-count]).min(axis=0)
        proved_m_s = change_m_s.max(initial=0.0) - _VELOCITY_NOISE_M_S
        most_m_s2 = max(most_m_s2, float(proved_m_s) / (count * STEP_S))
    return most_m_s2


def mismatch(
    samples: Samples, response: Response, distortion: Distortion, thrust_m_s2: float
) -> Mismatch:
    """One regularised Gauss-Newton step away from the model, with the thrust's limit left free."""
    inputs, values = loop.inputs_of(samples), _values_of(response, distortion)
    # From rest, the hover before is part of it: it shows that there was no steady force.
    first = steps(_WARM_UP_S) if samples.recorded[0] else int(samples.recorded.argmax()) // 2
    limits = np.log(max(thrust_m_s2, 1.0) * np.array(_THRUST_TRIALS))
    trials = _residuals(inputs, first, values, [(loop.THRUST, limit) for limit in limits])
    costs = (trials**2).sum(axis=1)
    best = int(costs.argmin())
    limit_m_s2 = math.exp(limits[best]) if costs[best] < _CLEARLY_BETTER * costs[-1] else math.inf
    values[loop.THRUST], residual = limits[best], trials[best]
    nudged = [(index, values[index] + _NUDGE * spread) for index, spread in _SPREADS.items()]
    slopes = (_residuals(inputs, first, values, nudged) - residual) / _NUDGE
    normal, downhill, left = slopes @ slopes.T, -slopes @ residual, residual
    for _ in range(2):  # the first step tells how much is noise
        variance = max(float(np.mean(left**2)), _LEAST_RESIDUAL_M_S**2)
        regularised = normal + variance * steps(_NOISE_MEMORY_S) * np.eye(len(_SPREADS))
        step = np.linalg.solve(regularised, downhill)
        left = residual + step @ slopes
    rate, feedforward, lag, frame, heading = (step * list(_SPREADS.values()))[:5].tolist()
    # The drag, the drift and the thrust's limit are no part of the response.
    others = np.linalg.solve(regularised[5:, 5:], downhill[5:])
    gained = np.mean((residual + others @ slopes[5:]) ** 2) - np.mean(left**2)
    explained_m_s = math.sqrt(2 * max(gained, 0.0))
    return Mismatch(
        math.exp(rate), feedforward, lag * response.lag_s, frame, heading, explained_m_s, limit_m_s2
    )


def _values_of(response: Response, distortion: Distortion) -> Floats:
    gains = math.log(response.rate_per_s), *response[1:4], 0.0, math.log(response.lag_s)
    limits = math.log(distortion.speed_cap_m_s), math.log(distortion.jerk_m_s3)
    return np.array([*gains, DELAY_SHARE, 0.5, math.inf, 0.0, 0.0, *distortion[:2], *limits])


def _residuals(
    inputs: Floats, first: int, values: Floats, changes: list[tuple[int, float]]
) -> Floats:
    """For each change, the velocity that the model misses by, less what a steady force explains."""
    sets = np.tile(values, (len(changes), 1))
    for each, (index, value) in zip(sets, changes, strict=True):
        each[index] = value
    missing_m_s2 = loop.missing_for_each(sets, inputs)
    missed_m_s = STEP_S * np.cumsum(missing_m_s2[:, first:-1], axis=1)
    ramp = np.linspace(-1.0, 1.0, missed_m_s.shape[1])
    missed_m_s -= missed_m_s.mean(axis=1, keepdims=True)
    missed_m_s -= np.outer(missed_m_s @ ramp, ramp / (ramp @ ramp))
    return np.hstack([missed_m_s.real, missed_m_s.imag])
