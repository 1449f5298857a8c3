"""Measure how acceleration follows the tilt that an autopilot asks for, in any flight mode."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from vip_core.arrays import Bools, Floats
from vip_core.vehicle.certainty import ridge, sharp
from vip_core.vehicle.dynamics import Response
from vip_core.vehicle.motion import GRAVITY_M_S2, undisturbed
from vip_core.vehicle.signals import STEP_S, lagged, low_passed, rate_of, smoothed, steps

_LAGS_S = np.geomspace(0.03, 1.0, 72)  # 5 % apart, which is finer than a flight can tell
_WASHOUT_S = 1.0  # sheds wind and a tilted mounting, and keeps a manoeuvre
_WARM_UP_S = 3 * _WASHOUT_S
_SMOOTHING_S = 0.14  # a log at 10 Hz says nothing about what is quicker
_LEAST_MANOEUVRE_M_S2 = 0.5  # less is taken for the autopilot's answer to gusts and noise
_AROUND_S = 2.0  # the start and the end of a manoeuvre are what shows a lag
_NOISE_MEMORY_S = 0.5  # residuals further apart than this count as independent
_LEAST_RESIDUAL = 0.005  # of the power: the model is no truer than that, however clean the log
# A vehicle that holds its height gets g·tan(tilt), so the gain is 1 unless something is amiss.
_USUAL, _USUAL_SPREAD = np.array([1.0, Response().drag_per_s]), np.array([0.1, 0.15])
_MOST_GAIN_ERROR = 0.3  # beyond this, the tilts and the motion do not belong together
_LEAST_EXPLAINED = 0.75  # of the power; with more left over, feedback on gusts biases the lag


class AttitudeResponse(NamedTuple):
    """After `lag_s`, a = g·tan(tilt) - drag·v. The defaults are a middling multirotor's."""

    lag_s: float = 0.25
    drag_per_s: float = 0.12
    measured: bool = False


class Tilted(NamedTuple):
    """A stretch of flight as (n, 3) signals, one row per `STEP_S`."""

    asked_m_s2: Floats
    velocity_m_s: Floats
    usable: Bools


def fit_attitude(stretches: Iterable[Tilted]) -> AttitudeResponse:
    """The default, unless the stretches tell the lag from the drag and both explain them."""
    sums, count = np.zeros((len(_LAGS_S), 3, 3)), 0
    for stretch in stretches:
        products, used = _products(stretch)
        sums, count = sums + products, count + used
    power = sums[0, 2, 2]
    if count < steps(_AROUND_S) or power <= 0:
        return AttitudeResponse()
    trust = _USUAL_SPREAD**-2.0
    residual = float(ridge(sums, _USUAL, 1e-6 * trust)[1].min())
    weight = count * STEP_S / _NOISE_MEMORY_S / max(residual, _LEAST_RESIDUAL * power)
    gains, costs = ridge(weight * sums, _USUAL, trust)
    best = int(costs.argmin())
    if (
        residual > (1 - _LEAST_EXPLAINED) * power
        or abs(gains[best, 0] - 1) > _MOST_GAIN_ERROR
        or not sharp(_LAGS_S, costs, _LAGS_S[best])
        or best == 0
    ):
        return AttitudeResponse()
    return AttitudeResponse(float(_LAGS_S[best]), max(float(gains[best, 1]), 0.0), True)


def _products(stretch: Tilted) -> tuple[Floats, int]:
    """For each lag, sums of the products of (thrust, -velocity, acceleration); and of how many."""
    velocity_m_s, acceleration_m_s2 = stretch.velocity_m_s, rate_of(stretch.velocity_m_s)
    carried = 1 + smoothed(acceleration_m_s2[:, 2:]) / GRAVITY_M_S2
    delivered_m_s2 = _band_passed(acceleration_m_s2[:, :2])
    size_m_s2 = np.linalg.norm(delivered_m_s2, axis=1)
    sound = stretch.usable & undisturbed(velocity_m_s)
    used = ~maximum_filter1d(~sound, steps(_WARM_UP_S), origin=steps(_WARM_UP_S) // 2 - 1)
    used[: steps(_WARM_UP_S)] = False
    used &= maximum_filter1d(size_m_s2, steps(_AROUND_S)) > _LEAST_MANOEUVRE_M_S2
    motion = np.stack([-_band_passed(velocity_m_s[:, :2])[used], delivered_m_s2[used]])
    asked_m_s2 = np.ascontiguousarray(stretch.asked_m_s2[:, :2])
    sums = np.zeros((len(_LAGS_S), 3, 3))
    for each, lag_s in zip(sums, _LAGS_S if used.any() else (), strict=False):
        thrust_m_s2 = _band_passed(carried * lagged(asked_m_s2, lag_s))[used]
        rows = np.concatenate([thrust_m_s2[None], motion]).reshape(3, -1)
        each[:] = rows @ rows.T
    return sums, int(used.sum())


def _band_passed(values: Floats) -> Floats:
    values = np.ascontiguousarray(smoothed(values, _SMOOTHING_S))
    return values - low_passed(values, _WASHOUT_S, 0.0)
