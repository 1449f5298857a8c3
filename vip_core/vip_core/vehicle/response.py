"""Measure how the vehicle answers commands, by linear least squares on the laps flown."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter1d

from vip_core.arrays import Bools, Floats, Ints
from vip_core.compiled import compiled
from vip_core.sliced import Sliced
from vip_core.vehicle.dynamics import DELAY_SHARE, Distortion, Response
from vip_core.vehicle.signals import STEP_S, Samples, Signals, lagged, low_passed, smoothed, steps

# The candidates, 13 % apart: from a racer's lag to more than a heavy lifter's.
LAGS_S = np.geomspace(0.03, 0.9, 28)
HORIZONTAL, VERTICAL = slice(0, 2), slice(2, 3)
# Sums of products of four inputs and the acceleration, per candidate lag.
SUMS_SHAPE = (len(LAGS_S), 5, 5)

# High-passing removes steady wind and whatever the integrator held when the lap began. The fit
# also sheds slow gusts that way, while a shortfall has to stay visible for longer.
_FIT_WASHOUT_S = 1.0
_SHORTFALL_WASHOUT_S = 2.0
_USUAL = np.array(Response()[:4])  # rate, integral, feed-forward, drag
_USUAL_SPREAD = np.array([2.0, 0.2, 0.3, 0.15])  # the prior's standard deviations
_SUBSETS = np.array(list(product((False, True), repeat=4)))
_LEAST_EXPLAINED = 0.6  # of the acceleration's power; a fit that explains less is not trusted
_LEAST_MANOEUVRE_M_S2 = 0.35  # less is taken for gusts and noise
_NOISE_MEMORY_S = 0.5  # residuals further apart than this count as independent
_EXTRA_SMOOTHING_S = 0.1  # noise in the inputs would bias the gains; more would hide a short lag
_LONGEST_S = 60.0  # of manoeuvres in one lap, which bounds the time of an update
# An unchanged vehicle's response fits a new lap within twice that lap's own best residual.
_CHANGED_COST, _CHANGED_FADING = 3.0, 0.3


def response_sums(signals: Signals, axes: slice, usable: Bools) -> Sliced[Floats]:
    """One lap's normal equations. Give them to `accumulated`, and the sum to `fit_response`.

    They are divided by the lap's residual, so a lap that no response explains counts for little.
    """
    sums = np.zeros(SUMS_SHAPE)
    chosen = np.flatnonzero(usable & _manoeuvring(signals.acceleration_m_s2[:, axes]))
    chosen = chosen[: steps(_LONGEST_S)]
    if len(chosen) < steps(1.0):
        return sums
    commands, motion = _washed_out(signals, axes, chosen[-1] + steps(1.0), _FIT_WASHOUT_S)
    commands, motion = smoothed(commands, _EXTRA_SMOOTHING_S), smoothed(motion, _EXTRA_SMOOTHING_S)
    count = motion.shape[1] // 2
    for lag_sums, lag_s in zip(sums, LAGS_S, strict=True):
        yield
        lag_sums[:] = _products(lagged(commands, lag_s), motion, chosen) / (count * len(chosen))
    yield
    residual = _solve(sums, 1e-6)[1].min()
    independent_samples = count * len(chosen) * STEP_S / _NOISE_MEMORY_S
    weighted: Floats = sums * independent_samples / max(residual, 1e-3 * sums[0, 4, 4], 1e-6)
    return weighted


def accumulated(earlier: Floats, latest: Floats, response: Response) -> Floats:
    """The sums of all laps. Earlier laps fade if their `response` does not fit the latest.

    They do not fade otherwise, since only slow laps show the velocity loop apart from the rest.
    """
    if response.measured and latest.any():
        gains = np.array([*response[:4], -1.0])
        nearest = latest[np.abs(LAGS_S - response.lag_s).argmin()]
        if gains @ nearest @ gains > _CHANGED_COST * _solve(latest, 1.0)[1].min():
            return _CHANGED_FADING * earlier + latest
    return earlier + latest


def fit_response(sums: Floats, fallback: Response) -> Response:
    """The response that explains the laps best, or `fallback` if none explains them well."""
    all_gains, costs = _solve(sums, 1.0)
    best = int(costs.argmin())
    gains, cost = all_gains[best], costs[best]
    if cost >= (1 - _LEAST_EXPLAINED) * sums[0, 4, 4] or gains[0] < 0.3 or sums[0, 4, 4] == 0:
        return fallback
    rate, integral, feedforward, drag = map(float, gains)
    return Response(rate, min(integral, rate), feedforward, drag, float(LAGS_S[best]), True)


def fit_lag_and_delay(
    laps: Iterable[Samples], response: Response, distortion: Distortion, most_m_s2: float
) -> tuple[float, float]:
    """Part the response's lag in two, by the moments at which thrust was plentiful."""
    trials = list(product(response.lag_s * np.linspace(0.7, 1.3, 13), np.linspace(0.0, 0.9, 10)))
    sums = np.zeros((len(trials), 5, 5))
    for samples in laps:
        signals = Signals.of(samples, distortion)
        magnitude_m_s2 = np.linalg.norm(signals.acceleration_m_s2, axis=1)
        usable = signals.settled & (maximum_filter1d(magnitude_m_s2, steps(3.0)) < most_m_s2)
        commands, motion = _washed_out(signals, HORIZONTAL, len(usable), _FIT_WASHOUT_S)
        for each, (total_s, share) in zip(sums, trials, strict=True):
            each += _products(lagged(commands, total_s, share), motion, np.flatnonzero(usable))
    best = int(_solve(sums, 1e-6)[1].argmin())
    lag_s, delayed = map(float, trials[best] if sums.any() else (response.lag_s, DELAY_SHARE))
    return (1 - delayed) * lag_s, delayed * lag_s


@compiled
def _products(commands: Floats, motion: Floats, chosen: Ints) -> Floats:
    """Sums of the products of the four inputs and the acceleration, over steps and axes."""
    products, row, axes = np.zeros((5, 5)), np.empty(5), motion.shape[1] // 2
    for step in chosen:
        for axis in range(axes):
            for signal in range(3):
                row[signal] = commands[step, signal * axes + axis]
            row[3], row[4] = motion[step, axis], motion[step, axes + axis]
            for first in range(5):
                for second in range(5):
                    products[first, second] += row[first] * row[second]
    return products


def unexplained_m_s2(signals: Signals, axes: slice, response: Response) -> Floats:
    """The acceleration that the response predicts, less the one that was delivered."""
    commands, motion = _washed_out(
        signals, axes, len(signals.velocity_error_m_s), _SHORTFALL_WASHOUT_S
    )
    table = np.hstack([lagged(commands, response.lag_s), motion]).reshape(len(motion), 5, -1)
    gains = np.array([*response[:4], -1.0])
    missing_m_s2: Floats = np.einsum("nia,i->na", table, gains)
    return missing_m_s2


def _washed_out(
    signals: Signals, axes: slice, count: int, washout_s: float
) -> tuple[Floats, Floats]:
    """High-passed (velocity error, its integral, feed-forward) and (-velocity, acceleration)."""
    velocity_error_m_s = signals.velocity_error_m_s[:count, axes]
    table = np.hstack(
        [
            velocity_error_m_s,
            STEP_S * np.cumsum(velocity_error_m_s, axis=0),
            signals.command_m_s2[:count, axes],
            -signals.velocity_m_s[:count, axes],
            signals.acceleration_m_s2[:count, axes] + signals.withheld_m_s2[:count, axes],
        ]
    )
    table -= low_passed(table, washout_s, 0.0)
    split = 3 * velocity_error_m_s.shape[1]
    return np.ascontiguousarray(table[:, :split]), np.ascontiguousarray(table[:, split:])


def _manoeuvring(acceleration_m_s2: Floats) -> Bools:
    """Around manoeuvres. In between there is only noise, which feedback makes misleading."""
    size = np.linalg.norm(smoothed(acceleration_m_s2, 0.3), axis=1)
    threshold_m_s2 = max(0.4 * size.max(), _LEAST_MANOEUVRE_M_S2)
    manoeuvring: Bools = maximum_filter1d(size, steps(2.0)) > threshold_m_s2
    return manoeuvring


def _solve(sums: Floats, prior_weight: float) -> tuple[Floats, Floats]:
    """Non-negative gains and their cost for each table of sums. A prior holds them at the usual
    values where the data are silent.

    With four gains, trying each set of them in one batch is ten times quicker than SciPy's NNLS.
    """
    trust = prior_weight / _USUAL_SPREAD**2
    normal = (sums[:, :4, :4] + np.diag(trust))[:, None]
    right = (sums[:, :4, 4] + trust * _USUAL)[:, None] * _SUBSETS
    both = _SUBSETS[:, :, None] & _SUBSETS[:, None]
    gains = np.linalg.solve(np.where(both, normal, np.eye(4)), right[..., None])[..., 0]
    explained = np.where((gains >= 0).all(axis=2), (gains * right).sum(axis=2), -np.inf)
    best = (np.arange(len(sums)), explained.argmax(axis=1))
    return gains[best], sums[:, 4, 4] + trust @ _USUAL**2 - explained[best]
