"""What motion alone proves of a vehicle. Noise, jumps, blows and falls prove nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, label, maximum_filter1d, minimum_filter1d

from vip_core.arrays import Bools, Floats
from vip_core.geometry.vector import GRAVITY_M_S2

_STEP_S = 0.02  # of the even clock that the filters work on
_DRIFT_SMOOTHING_S = 0.12  # a differentiated position is noisier than a velocity is
ANY_DRAG_PER_S = (0.0, 0.5)  # from a clean racer to a small vehicle with ducts or guards
# A clean log proves most at the first, and a noisy or slow one only at the later ones.
_WIDTHS_S = (0.1, 0.2, 0.4, 0.8, 1.6)
_LEAST_WIDTH_INTERVALS = 1.5  # with less smoothing, one wrong sample looks like a manoeuvre
# Halving the smoothing doubles a blow and more than doubles noise, but hardly changes a manoeuvre.
# This multiple of the change therefore cancels both, even when sampling has blurred them.
_ROUGHNESS_WEIGHT = 1.5
# A roughness that no attitude loop causes, and how far above the log's usual one it has to be.
_SHOCK_M_S2, _SHOCK_OVER_USUAL = 5.0, 6.0
_SHOCK_S = 1.0  # about a shock or a fall, in which the vehicle bounces or tumbles
_FALLING_M_S2 = 0.7 * GRAVITY_M_S2  # PX4's least throttle leaves about this much
_LEVEL_M_S2 = 0.5  # vertically; every vehicle that can hover has this much to spare
_HELD_S, _RATE_HELD_S = 0.1, 1.0  # an acceleration, and a rate of climb
_SINKING_M_S = 0.3  # more than an estimate drifts


class Shown(NamedTuple):
    """Lower bounds."""

    thrust_m_s2: float = 0.0  # sideways, in level flight
    climb_m_s: float = 0.0
    descent_m_s: float = 0.0


def shown_by(
    time_s: Floats,
    position_m: Floats,
    velocity_m_s: Floats,
    drags_per_s: tuple[float, float] = ANY_DRAG_PER_S,
) -> Shown:
    """For an unbroken stretch, with a drag between the two given."""
    if time_s[-1] - time_s[0] < _RATE_HELD_S:
        return Shown()
    interval_s = float(np.median(np.diff(time_s)))
    position_m, reported_m_s = (
        _even(time_s, each, interval_s) for each in (position_m, velocity_m_s)
    )
    moved_m_s = reported_m_s - _smoothed(reported_m_s - _rate_of(position_m), _DRIFT_SMOOTHING_S)
    sound = _undisturbed(reported_m_s)
    widths_s = [each for each in _WIDTHS_S if each >= _LEAST_WIDTH_INTERVALS * interval_s]
    thrusts_m_s2 = (
        _thrust_m_s2(reported_m_s, moved_m_s, sound, each, drags_per_s) for each in widths_s
    )
    up_m_s = _smoothed(np.column_stack([reported_m_s[:, 2], moved_m_s[:, 2]]))
    # A fall settles at a steady speed too, and ends in a shock.
    descents = label(up_m_s[:, 0] < -_SINKING_M_S)[0]
    flown = ~np.isin(descents, descents[~sound])
    return Shown(
        max(thrusts_m_s2, default=0.0),
        _held(up_m_s.min(axis=1), sound, _RATE_HELD_S),
        _held(-up_m_s.max(axis=1), flown, _RATE_HELD_S),
    )


def undisturbed_at(time_s: Floats, velocity_m_s: Floats) -> Bools:
    """The samples of an unbroken stretch that are not near a fall, a blow or a jump."""
    sound = _undisturbed(_even(time_s, velocity_m_s, float(np.median(np.diff(time_s)))))
    at: Bools = sound[np.minimum(((time_s - time_s[0]) / _STEP_S).astype(int), len(sound) - 1)]
    return at


def _undisturbed(velocity_m_s: Floats) -> Bools:
    """The steps that are not near a fall, a blow or a jump of the estimate."""
    acceleration_m_s2, width_s = _rate_of(velocity_m_s), _WIDTHS_S[0]
    rough_m_s2 = _roughness_m_s2(acceleration_m_s2, width_s)
    shock = rough_m_s2 > max(_SHOCK_M_S2, _SHOCK_OVER_USUAL * float(np.median(rough_m_s2)))
    falling = _smoothed(acceleration_m_s2[:, 2], _WIDTHS_S[1]) < -_FALLING_M_S2
    sound: Bools = ~maximum_filter1d(shock | falling, _steps(_SHOCK_S))
    return sound


def _thrust_m_s2(
    reported_m_s: Floats,
    moved_m_s: Floats,
    sound: Bools,
    width_s: float,
    drags_per_s: tuple[float, float],
) -> float:
    """The most that both the velocities and the positions show, at one width of smoothing."""
    least_m_s2 = np.minimum(
        *(_level_m_s2(_smoothed(each, width_s), drags_per_s) for each in (reported_m_s, moved_m_s))
    )
    reach = _steps(4 * width_s)
    rough_m_s2 = maximum_filter1d(_roughness_m_s2(_rate_of(reported_m_s)[:, :2], width_s), reach)
    clear = minimum_filter1d(sound, reach, mode="constant")
    return _held(least_m_s2 - _ROUGHNESS_WEIGHT * rough_m_s2, clear, _HELD_S)


def _level_m_s2(velocity_m_s: Floats, drags_per_s: tuple[float, float]) -> Floats:
    """What the same thrust and the same tilt would both give without climbing or sinking."""
    acceleration_m_s2 = _rate_of(velocity_m_s)
    along_m_s, sideways_m_s2 = velocity_m_s[:, :2], acceleration_m_s2[:, :2]
    # The drag that would leave the least for the thrust to have done.
    worst_per_s = -(sideways_m_s2 * along_m_s).sum(axis=1) / ((along_m_s**2).sum(axis=1) + 1e-9)
    drag_m_s2 = np.clip(worst_per_s, *drags_per_s)[:, None] * along_m_s
    thrust_m_s2 = np.linalg.norm(sideways_m_s2 + drag_m_s2, axis=1)
    up_m_s2 = acceleration_m_s2[:, 2]
    unloaded_m_s2 = GRAVITY_M_S2 + np.clip(up_m_s2 + _LEVEL_M_S2, -GRAVITY_M_S2, 0.0)
    by_thrust_m_s2 = np.sqrt(np.maximum(thrust_m_s2**2 + unloaded_m_s2**2 - GRAVITY_M_S2**2, 0.0))
    by_tilt_m_s2 = thrust_m_s2 / (1 + np.maximum(up_m_s2, 0.0) / GRAVITY_M_S2)
    level_m_s2: Floats = np.minimum(by_thrust_m_s2, by_tilt_m_s2)
    return level_m_s2


def _roughness_m_s2(acceleration_m_s2: Floats, width_s: float) -> Floats:
    change_m_s2 = _smoothed(acceleration_m_s2, width_s / 2) - _smoothed(acceleration_m_s2, width_s)
    rough_m_s2: Floats = np.linalg.norm(change_m_s2, axis=1)
    return rough_m_s2


def _held(values: Floats, eligible: Bools, duration_s: float) -> float:
    kept = minimum_filter1d(np.where(eligible, values, 0.0), _steps(duration_s), mode="constant")
    return max(float(kept.max()), 0.0)


def _even(time_s: Floats, vectors: Floats, interval_s: float) -> Floats:
    if interval_s < _STEP_S / 2:  # resampling alone would throw a fast log's precision away
        vectors = gaussian_filter1d(vectors, min(_STEP_S / interval_s, 20) / 2, 0, mode="nearest")
    clock_s = np.arange(time_s[0], time_s[-1], _STEP_S)
    return np.column_stack([np.interp(clock_s, time_s, axis) for axis in vectors.T])


def _smoothed(values: Floats, width_s: float = _WIDTHS_S[0]) -> Floats:
    smooth: Floats = gaussian_filter1d(values, width_s / _STEP_S, axis=0, mode="nearest")
    return smooth


def _rate_of(values: Floats) -> Floats:
    rate: Floats = np.gradient(values, _STEP_S, axis=0)
    return rate


def _steps(duration_s: float) -> int:
    return max(1, round(duration_s / _STEP_S))
