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
from scipy.ndimage import minimum_filter1d

from vip_core.arrays import Floats
from vip_core.sliced import Sliced
from vip_core.vehicle.dynamics import DELAY_SHARE, Distortion, Response
from vip_core.vehicle.loop_model import (
    CAP,
    DRAG,
    DRIFT,
    FORCE_EAST,
    FRAME,
    HEADING,
    JERK,
    LAG,
    SQUARE_DRAG,
    STRIDE,
    THRUST,
    WASHOUT_S,
    filtered,
    inputs_of,
    jacobian_of,
    missing_m_s2,
)
from vip_core.vehicle.signals import STEP_S, Samples, steps

_ALWAYS_FREE, _ANGLES = tuple(range(FRAME)), (FRAME, HEADING)
# How far each may plausibly be from its start, which only decides what the lap is silent about,
# and its least and greatest value.
_SPREAD, _LOWEST, _HIGHEST = np.transpose(
    [
        (0.5, math.log(0.2), math.log(20.0)),
        (0.3, 0.0, 8.0),
        (0.2, 0.0, 2.0),
        (0.15, 0.0, 3.0),
        (0.015, 0.0, 0.2),
        (0.7, math.log(0.02), math.log(1.2)),
        (0.25, 0.0, 0.9),  # the share of the lag that is a delay
        (1.0, 0.0, 1.0),  # `LoopFit.drift_share`
        (0.5, math.log(0.5), math.inf),
        *[(1.0, -20.0, 20.0)] * 2,  # a steady force that the autopilot had not trimmed out
        *[(0.2, -0.8, 0.8)] * 2,
        (1.0, math.log(0.3), math.inf),
        (1.0, math.log(1.0), math.inf),
    ]
)
_MEASURED_SPREAD = 0.3  # of that, for gains that earlier laps have measured

_NOISE_MEMORY_S = 0.5  # residuals further apart than this count as independent
_LONGEST_S = 60.0  # of the lap, around its highest speed
_STEPS = 6  # most fits settle in two or three
# Believed if it leaves under this share of the squared residual. On vehicles with no distortion,
# chance and the model's crudeness seldom go below 0.9.
_CLEARLY_BETTER = 0.8
# A smoothed command is the more dangerous to overlook, and shows in only a few moments of a lap.
_LIMIT_BETTER = {CAP: _CLEARLY_BETTER, JERK: 0.87}
_REFUTED_GROWTH = 1.3  # of a jerk limit: the true one has to be approached in steps
# At a steady speed a fit cannot tell a cap from drag, so only flying faster disproves one.
_OVER_CAP_SHARE, _HELD_S = 1.08, 1.0
# Per lap, after the first. On a circle the two angles can stand in for each other and for a gain.
_LARGEST_TURN_RAD = math.radians(2.5)
_LEAST_TURN_RAD = math.radians(1.0)  # a sound vehicle is measured to within this
_SHARPEST_PER_S = 3.5  # times the thrust: a higher jerk limit acts as a short lag does


class LoopFit(NamedTuple):
    distortion: Distortion
    cap_met: bool  # whether this lap was clipped by the speed cap
    saturated: bool  # whether thrust ran out
    drift_share: float  # of the gap between reported velocity and position that is the velocity's
    withheld_m_s2: Floats  # per step, complex: what the jerk limit and a steady force took away
    unexplained_share: float  # of the lap's acceleration, by power


class _Fit(NamedTuple):
    values: Floats
    cost: float


def fit_loop(
    samples: Samples,
    response: Response,
    old: Distortion,
    peak_m_s2: float,
    demonstrated_m_s2: float,
) -> Sliced[LoopFit]:
    """`peak_m_s2` is the most thrust in this lap. The rest is what was known before it."""
    gains = (math.log(response.rate_per_s), *response[1:4], 0.0, math.log(response.lag_s))
    limits = math.log(old.speed_cap_m_s), math.log(old.jerk_m_s3)
    # Just above the peak, so that the first guess does not saturate.
    thrust = math.log(max(1.05 * peak_m_s2, 1.0))
    angles = old.frame_rad, old.heading_rad
    prior = np.array([*gains, DELAY_SHARE, 0.5, thrust, 0.0, 0.0, *angles, *limits])
    lap = _Lap(samples, prior, response.measured)
    best = yield from lap.fit(prior, _ANGLES)
    best, cap_met = yield from _with_limit_tested(lap, best, CAP, lap.caps(best.values))
    if not cap_met and lap.held_speed_m_s() > _OVER_CAP_SHARE * math.exp(best.values[CAP]):
        best = yield from lap.fit(_changed(best.values, CAP, math.inf), _ANGLES)
    best, _ = yield from _with_limit_tested(lap, best, JERK, lap.jerks(best.values))
    ample = yield from lap.fit(_changed(best.values, THRUST, math.inf), _ANGLES)
    saturated = best.cost < _CLEARLY_BETTER * ample.cost
    unturned = yield from lap.fit(_changed(best.values, FRAME, *angles), ())
    slight = np.abs(best.values[FRAME:CAP] - angles).max() < _LEAST_TURN_RAD
    best = unturned if slight or best.cost >= _CLEARLY_BETTER * unturned.cost else best
    turn_rad = _LARGEST_TURN_RAD if response.measured else math.inf
    turned = np.clip(best.values[FRAME:CAP], np.add(angles, -turn_rad), np.add(angles, turn_rad))
    (frame_rad, heading_rad), (cap, jerk) = turned.tolist(), best.values[CAP:].tolist()
    sharpest_m_s3 = _SHARPEST_PER_S * max(peak_m_s2, demonstrated_m_s2)
    jerk_m_s3 = math.exp(jerk) if jerk < math.log(sharpest_m_s3) else math.inf
    plain = _changed(_changed(best.values, JERK, math.inf), FORCE_EAST, 0.0, 0.0)
    inputs = inputs_of(samples)
    return LoopFit(
        Distortion(frame_rad, heading_rad, math.exp(cap), jerk_m_s3),
        cap_met,
        saturated,
        float(best.values[DRIFT]),
        missing_m_s2(plain, inputs) - missing_m_s2(best.values, inputs),
        best.cost / lap.power(best.values),
    )


def _with_limit_tested(
    lap: _Lap, best: _Fit, index: int, trials: Sequence[tuple[float, float]]
) -> Sliced[tuple[_Fit, bool]]:
    """The fit with a limit found, kept or dropped, and whether the lap showed that limit.

    `trials` are pairs of a limit and a lag, since a limit that is not known passes for a lag.
    """
    believed = math.isfinite(best.values[index])
    guesses = [_changed(_changed(best.values, index, limit), LAG, lag) for limit, lag in trials]
    guess = min([*guesses, best.values] if believed else guesses, key=lap.cost)
    yield
    found = yield from lap.fit(guess, (*_ANGLES, index))
    if not believed and found.cost >= _LIMIT_BETTER[index] * best.cost:
        return best, False
    # Fitted from the same start, or the limit would get the credit for a better search.
    without = yield from lap.fit(_changed(found.values, index, math.inf), _ANGLES)
    if not believed:
        without = min(without, best, key=lambda fit: fit.cost)
    if found.cost < _LIMIT_BETTER[index] * without.cost:
        return found, True
    if not believed:
        return without, False
    if index == JERK and without.cost < _CLEARLY_BETTER * best.cost:
        raised = best.values[index] + math.log(_REFUTED_GROWTH)
        return _Fit(_changed(without.values, index, raised), without.cost), False
    return best, False


def _changed(values: Floats, index: int, *new: float) -> Floats:
    changed = values.copy()
    changed[index : index + len(new)] = new
    return changed


class _Lap:
    """The part of a lap that is fitted."""

    def __init__(self, samples: Samples, prior: Floats, measured: bool) -> None:
        self._prior, self._spread = prior, _SPREAD.copy()
        self._spread[:SQUARE_DRAG] *= _MEASURED_SPREAD if measured else 1.0
        inputs, most = inputs_of(samples), round(_LONGEST_S / STEP_S)
        first = min(max(int(np.abs(inputs[:, 0]).argmax()) - most // 2, 0), len(inputs) - most)
        first = max(first, 0)
        self._inputs = inputs[first : first + most]
        self._used = samples.settled[first : first + most].copy()
        self._used[: round(3 * WASHOUT_S / STEP_S) * (first > 0)] = False

    def held_speed_m_s(self) -> float:
        speed_m_s = np.abs(self._inputs[:, 2])
        return float(minimum_filter1d(speed_m_s, steps(_HELD_S), mode="constant").max())

    def caps(self, values: Floats) -> list[tuple[float, float]]:
        top_m_s = float(np.abs(self._inputs[:, 0]).max()) + 1e-3
        return [(math.log(share * top_m_s), values[LAG]) for share in np.linspace(0.5, 0.95, 8)]

    def jerks(self, values: Floats) -> list[tuple[float, float]]:
        lags = values[LAG] + np.log([0.8, 0.45])
        return [(jerk, lag) for jerk in np.log(np.geomspace(3.0, 30.0, 6)) for lag in lags]

    def residual(self, values: Floats) -> Floats:
        return filtered(missing_m_s2(values, self._inputs), self._used)

    def cost(self, values: Floats) -> float:
        residual = self.residual(values)
        return float(residual @ residual) + 1e-9

    def power(self, values: Floats) -> float:
        """The cost of predicting no acceleration at all."""
        return self.cost(_changed(_changed(values, DRAG, 0.0, 0.0), THRUST, -math.inf, 0.0, 0.0))

    def fit(self, values: Floats, also_free: Sequence[int]) -> Sliced[_Fit]:
        """Gauss-Newton from `values`, regularised by the prior. An infinite limit stays so."""
        free = np.array([k for k in (*_ALWAYS_FREE, *also_free) if math.isfinite(values[k])])
        prior = np.where(np.isfinite(self._prior), self._prior, values)
        spread, residual = self._spread[free], self.residual(values)
        independent = max(len(residual) * STRIDE * STEP_S / _NOISE_MEMORY_S, 1.0)
        for _ in range(_STEPS):
            yield
            cost = residual @ residual + 1e-9
            slopes = jacobian_of(values, free, spread, residual, self._inputs, self._used)
            prior_weight, away = cost / independent, (values[free] - prior[free]) / spread
            normal = slopes @ slopes.T + prior_weight * np.eye(len(free))
            downhill = -(slopes @ residual + prior_weight * away)
            # A parameter at its bound stays there, or it would spoil the step of the others.
            loose = ~((values[free] <= _LOWEST[free]) & (downhill < 0))
            loose &= ~((values[free] >= _HIGHEST[free]) & (downhill > 0))
            step = np.zeros(len(free))
            step[loose] = np.linalg.solve(normal[np.ix_(loose, loose)], downhill[loose])
            # Backtracking. The fit ends with the first step that gains under 2 %.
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
