"""Identify what happens to a command that no linear response describes.

A nonlinear model of the horizontal loop is fitted to one lap, with and without each kind of
distortion. A kind is believed only if the lap is explained clearly better with it. The thrust
limit is in every fit, which is what tells a clipped command from thrust that ran out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compiled
from vip_core.control.plan import DELAY_SHARE, Distortion, Response
from vip_core.geometry.vector import phasor, within
from vip_core.learning.signals import STEP_S, Samples

# Places in the vector of parameters. Rate, lag and the three limits are held as logarithms.
RATE, INTEGRAL, FEEDFORWARD, DRAG, SQUARE_DRAG, LAG, DELAYED, DRIFT, THRUST = range(9)
FRAME, HEADING, CAP, JERK = range(9, 13)
_ALWAYS_FREE, _ANGLES = tuple(range(FRAME)), (FRAME, HEADING)
# How far each may plausibly be from its start. These only decide what the lap is silent about.
_SPREAD = np.array([0.5, 0.3, 0.2, 0.15, 0.015, 0.7, 0.25, 1.0, 0.5, 0.2, 0.2, 1.0, 1.0])
_MEASURED_SPREAD = 0.3  # of that, for gains that earlier laps have shown
_LOWEST = np.array([-1.5, 0, 0, 0, 0, -3.9, 0, 0, -1, -0.8, -0.8, -1.5, 0.0])
_HIGHEST = np.array([3.0, 8, 2, 3, 0.2, 0.2, 0.9, 1, 6, 0.8, 0.8, np.inf, np.inf])

_WASHOUT_S = 1.5  # sheds wind, and whatever the autopilot's integrator held at the start
_SMOOTHING_S = 0.1
_STRIDE = 4  # the smoothed residual needs no finer a clock
_NOISE_MEMORY_S = 0.5
_LONGEST_S = 60.0  # of the lap, around its highest speed
_STEPS = 6
# Believed if it leaves under this share of the squared residual. On vehicles with no distortion,
# chance and the model's crudeness seldom go below 0.9.
_CLEARLY_BETTER = 0.8
# A smoothed command is the more dangerous to overlook, and shows in only a few moments of a lap.
_LIMIT_BETTER = {CAP: _CLEARLY_BETTER, JERK: 0.87}
_SHARPEST_M_S3 = 80.0  # a jerk limit above this acts as a short lag does


class Identified(NamedTuple):
    distortion: Distortion
    cap_met: bool  # whether this lap was clipped by the speed cap
    saturated: bool  # whether thrust ran out
    drift_share: float  # of the gap between reported velocity and position that is the velocity's
    slewed_m_s2: Floats  # per step: the complex acceleration that the jerk limit withheld
    unexplained_share: float  # of the lap's acceleration, by power


class _Fit(NamedTuple):
    values: Floats
    cost: float


def identify(samples: Samples, response: Response, peak_m_s2: float, old: Distortion) -> Identified:
    """`peak_m_s2` is the most thrust that the lap shows; `old` is what was believed before it."""
    gains = (math.log(response.rate_per_s), *response[1:4], 0.0, math.log(response.lag_s))
    limits = math.log(old.speed_cap_m_s), math.log(old.jerk_m_s3)
    thrust = math.log(max(1.05 * peak_m_s2, 1.0))
    prior = np.array([*gains, DELAY_SHARE, 0.5, thrust, old.frame_rad, old.heading_rad, *limits])
    lap = _Lap(samples, prior, response.measured)
    best = lap.fit(prior, _ANGLES)
    best, cap_met = _with_limit_tested(lap, best, CAP, lap.caps(best.values))
    best, _ = _with_limit_tested(lap, best, JERK, lap.jerks(best.values))
    ample = lap.fit(_changed(best.values, THRUST, math.inf), _ANGLES)
    saturated = best.cost < _CLEARLY_BETTER * ample.cost
    if not (old.frame_rad or old.heading_rad):
        straight = lap.fit(_changed(best.values, FRAME, 0.0, 0.0), ())
        best = best if best.cost < _CLEARLY_BETTER * straight.cost else straight
    frame_rad, heading_rad, cap, jerk = best.values[FRAME:].tolist()
    jerk_m_s3 = math.exp(jerk) if jerk < math.log(_SHARPEST_M_S3) else math.inf
    inputs, unlimited = _inputs(samples), _changed(best.values, JERK, math.inf)
    return Identified(
        Distortion(frame_rad, heading_rad, math.exp(cap), jerk_m_s3),
        cap_met,
        saturated,
        float(best.values[DRIFT]),
        _missing_m_s2(unlimited, inputs) - _missing_m_s2(best.values, inputs),
        best.cost / lap.power(best.values),
    )


def _with_limit_tested(
    lap: _Lap, best: _Fit, index: int, trials: Sequence[tuple[float, float]]
) -> tuple[_Fit, bool]:
    """The fit with a limit found, kept or dropped, and whether the lap showed that limit.

    `trials` are pairs of a limit and a lag, since a limit that is not known passes for a lag.
    """
    believed = math.isfinite(best.values[index])
    guesses = [_changed(_changed(best.values, index, limit), LAG, lag) for limit, lag in trials]
    guess = min([*guesses, *[best.values] * believed], key=lap.cost)
    found = lap.fit(guess, (*_ANGLES, index))
    if not believed and found.cost >= _LIMIT_BETTER[index] * best.cost:
        return best, False
    # Fitted from the same start, or the limit would get the credit for a better search.
    without = lap.fit(_changed(found.values, index, math.inf), _ANGLES)
    if not believed:
        without = min(without, best, key=lambda fit: fit.cost)
    if found.cost < _LIMIT_BETTER[index] * without.cost:
        return found, True
    refuted = without.cost < _LIMIT_BETTER[index] * best.cost
    return (without if refuted or not believed else best), False


def _changed(values: Floats, index: int, *new: float) -> Floats:
    changed = values.copy()
    changed[index : index + len(new)] = new
    return changed


def _inputs(samples: Samples) -> Floats:
    columns = (samples.command_m_s, samples.command_m_s2, samples.reported_m_s, samples.drift_m_s)
    return np.column_stack([each[:, 0] + 1j * each[:, 1] for each in columns])


class _Lap:
    """The part of a lap that is fitted."""

    def __init__(self, samples: Samples, prior: Floats, measured: bool) -> None:
        self._prior, self._spread = prior, _SPREAD.copy()
        self._spread[:SQUARE_DRAG] *= _MEASURED_SPREAD if measured else 1.0
        inputs, most = _inputs(samples), round(_LONGEST_S / STEP_S)
        first = min(max(int(np.abs(inputs[:, 0]).argmax()) - most // 2, 0), len(inputs) - most)
        first = max(first, 0)
        self._inputs = inputs[first : first + most]
        self._used = samples.settled[first : first + most].copy()
        self._used[: round(3 * _WASHOUT_S / STEP_S) * (first > 0)] = False

    def caps(self, values: Floats) -> list[tuple[float, float]]:
        top_m_s = float(np.abs(self._inputs[:, 0]).max()) + 1e-3
        return [(math.log(share * top_m_s), values[LAG]) for share in np.linspace(0.5, 0.95, 8)]

    def jerks(self, values: Floats) -> list[tuple[float, float]]:
        lags = values[LAG] + np.log([0.8, 0.45])
        return [(jerk, lag) for jerk in np.log(np.geomspace(3.0, 30.0, 6)) for lag in lags]

    def residual(self, values: Floats) -> Floats:
        return _filtered(_missing_m_s2(values, self._inputs), self._used)

    def cost(self, values: Floats) -> float:
        residual = self.residual(values)
        return float(residual @ residual) + 1e-9

    def power(self, values: Floats) -> float:
        """The cost of predicting no acceleration at all."""
        return self.cost(_changed(_changed(values, DRAG, 0.0, 0.0), THRUST, -math.inf))

    def fit(self, values: Floats, also_free: Sequence[int]) -> _Fit:
        """Gauss-Newton from `values`, leaning on the prior. An infinite limit stays so."""
        free = np.array([k for k in (*_ALWAYS_FREE, *also_free) if math.isfinite(values[k])])
        prior = np.where(np.isfinite(self._prior), self._prior, values)
        spread, residual = self._spread[free], self.residual(values)
        independent = max(len(residual) * _STRIDE * STEP_S / _NOISE_MEMORY_S, 1.0)
        for _ in range(_STEPS):
            cost = residual @ residual + 1e-9
            slopes = np.array(
                [
                    self.residual(_changed(values, index, values[index] + 0.01 * width)) - residual
                    for index, width in zip(free, spread, strict=True)
                ]
            ) / 0.01
            leaning, away = cost / independent, (values[free] - prior[free]) / spread
            normal = slopes @ slopes.T + leaning * np.eye(len(free))
            downhill = -(slopes @ residual + leaning * away)
            # A parameter at its bound stays there, or it would spoil the step of the others.
            loose = ~((values[free] <= _LOWEST[free]) & (downhill < 0))
            loose &= ~((values[free] >= _HIGHEST[free]) & (downhill > 0))
            step = np.zeros(len(free))
            step[loose] = np.linalg.solve(normal[np.ix_(loose, loose)], downhill[loose])
            for share in (1.0, 0.4, 0.1):
                trial = values.copy()
                trial[free] = np.clip(
                    values[free] + share * step * spread, _LOWEST[free], _HIGHEST[free]
                )
                after = self.residual(trial)
                if after @ after < cost:
                    values, residual = trial, after
                    break
            if residual @ residual > 0.98 * cost:
                break
        return _Fit(values, float(residual @ residual) + 1e-9)


@compiled
def _missing_m_s2(values: Floats, inputs: Floats) -> Floats:
    """The acceleration that the model predicts at each step, less the one that was measured."""
    rate, lag_s, frame = math.exp(values[RATE]), math.exp(values[LAG]), phasor(values[FRAME])
    most_m_s2, cap_m_s = math.exp(values[THRUST]), math.exp(values[CAP])
    slew_m_s2, heading = math.exp(values[JERK]) * STEP_S, phasor(values[HEADING])
    easing = STEP_S / ((1 - values[DELAYED]) * lag_s + STEP_S)
    delay = values[DELAYED] * lag_s / STEP_S
    whole = int(delay)
    slewed, missing = np.zeros(len(inputs) + whole + 1, np.complex128), np.zeros_like(inputs[:, 0])
    integral = thrust = 0j
    for index in range(len(inputs) - 1):
        reported, now = inputs[index, 2], index + whole + 1
        lead = within(frame * inputs[index, 0], cap_m_s) - reported
        wanted = rate * lead + integral + values[FEEDFORWARD] * frame * inputs[index, 1]
        granted = within(wanted, most_m_s2)
        # Tracking anti-windup, as PX4 has it.
        integral += values[INTEGRAL] * STEP_S * (lead - 2 / rate * (wanted - granted))
        slewed[now] = slewed[now - 1] + within(granted - slewed[now - 1], slew_m_s2)
        delayed = slewed[index + 1] + (delay - whole) * (slewed[index] - slewed[index + 1])
        thrust += easing * (delayed - thrust)
        velocity = reported - values[DRIFT] * inputs[index, 3]
        later = inputs[index + 1, 2] - values[DRIFT] * inputs[index + 1, 3]
        speed = math.sqrt(reported.real**2 + reported.imag**2)
        drag = (values[DRAG] + values[SQUARE_DRAG] * speed) * reported
        missing[index] = heading * thrust - drag - (later - velocity) * (1 / STEP_S)
    return missing


@compiled
def _filtered(missing_m_s2: Floats, used: Floats) -> Floats:
    """Band-passed and thinned out, with east and north in turn."""
    kept, count = np.empty(2 * (len(used) // _STRIDE + 1)), 0
    once = twice = thrice = slow = 0j
    easing = STEP_S / (_SMOOTHING_S + STEP_S)
    for index in range(len(used)):
        once += easing * (missing_m_s2[index] - once)
        twice += easing * (once - twice)
        thrice += easing * (twice - thrice)
        slow += STEP_S / _WASHOUT_S * (thrice - slow)
        if used[index] and index % _STRIDE == 0:
            kept[count], kept[count + 1] = (thrice - slow).real, (thrice - slow).imag
            count += 2
    return kept[:count]
