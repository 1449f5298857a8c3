"""Measure how the vehicle answers commands, by linear least squares on the laps flown."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np

from vip_core.arrays import Bools, Floats, Ints, lengths_of
from vip_core.compiled import numeric, numeric_part
from vip_core.lanes import LANES, Lanes, everywhere, inner, lanes_at, put_lanes
from vip_core.vehicle.dynamics import DELAY_SHARE, Distortion, Response
from vip_core.vehicle.filters import STEP_S, low_passed_rows, smoothed_rows, steps, taps_of, widened
from vip_core.vehicle.least_squares import solve_for
from vip_core.vehicle.signals import Samples, Signals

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
_PRIOR_ROWS = np.c_[np.eye(4), _USUAL] / _USUAL_SPREAD[:, None]
_PRIOR = _PRIOR_ROWS.T @ _PRIOR_ROWS  # as a table of sums
_FORGOTTEN_STEPS = steps(20.0)  # by then the longest lag has forgotten all but rounding
_LEAST_EXPLAINED = 0.6  # of the acceleration's power; a fit that explains less is not trusted
_LEAST_MANOEUVRE_M_S2 = 0.35  # less is taken for gusts and noise
_NOISE_MEMORY_S = 0.5  # residuals further apart than this count as independent
_EXTRA_SMOOTHING_S = 0.1  # noise in the inputs would bias the gains; more would hide a short lag
_LONGEST_S = 60.0  # of manoeuvres in one lap, which bounds the time of an update
# An unchanged vehicle's response fits a new lap within twice that lap's own best residual.
_CHANGED_COST, _CHANGED_FADING = 3.0, 0.3


def response_sums(signals: Signals, axes: slice, usable: Bools) -> Floats:
    """One lap's normal equations. Give them to `accumulated`, and the sum to `fit_response`.

    They are divided by the lap's residual, so a lap that no response explains counts for little.
    """
    chosen = (usable & _manoeuvring(signals.acceleration_m_s2.T[axes])).nonzero()[0]
    chosen = chosen[: steps(_LONGEST_S)]
    if len(chosen) < steps(1.0):
        return np.zeros(SUMS_SHAPE)
    table = smoothed_rows(_washed_out(signals, axes, chosen[-1] + steps(1.0)), _EXTRA_SMOOTHING_S)
    count = len(table) // 5
    sums = _products(table, chosen, _CANDIDATES)[: len(LAGS_S)] / (count * len(chosen))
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
    sums, lags = np.zeros((len(trials), 5, 5)), _lags_of(trials)
    for samples in laps:
        signals = Signals.of(samples, distortion)
        hard = lengths_of(signals.acceleration_m_s2) >= most_m_s2
        usable = signals.settled & ~widened(hard, steps(3.0))
        table = _washed_out(signals, HORIZONTAL, len(usable))
        sums += _products(table, np.flatnonzero(usable), lags)[: len(trials)]
    best = int(_solve(sums, 1e-6)[1].argmin())
    lag_s, delayed = map(float, trials[best] if sums.any() else (response.lag_s, DELAY_SHARE))
    return (1 - delayed) * lag_s, delayed * lag_s


def unexplained_m_s2(signals: Signals, axes: slice, response: Response) -> Floats:
    """The acceleration that the response predicts, less the one that was delivered: (axes, n)."""
    rate, integral, feedforward, drag, lag_s, _ = response
    error_m_s = signals.velocity_error_m_s.T[axes]
    asked_m_s2 = rate * error_m_s + integral * STEP_S * error_m_s.cumsum(axis=1)
    asked_m_s2 += feedforward * signals.command_m_s2.T[axes]
    asked_m_s2 -= low_passed_rows(asked_m_s2, _SHORTFALL_WASHOUT_S)
    given_m_s2 = _delivered_m_s2(signals, axes) + drag * signals.velocity_m_s.T[axes]
    given_m_s2 -= low_passed_rows(given_m_s2, _SHORTFALL_WASHOUT_S)
    return low_passed_rows(asked_m_s2, (1 - DELAY_SHARE) * lag_s, DELAY_SHARE * lag_s) - given_m_s2


def _delivered_m_s2(signals: Signals, axes: slice) -> Floats:
    return signals.acceleration_m_s2.T[axes] + signals.withheld_m_s2.T[axes]


def _washed_out(signals: Signals, axes: slice, count: int) -> Floats:
    """High-passed rows: velocity error, its integral, feed-forward, -velocity and acceleration."""
    error_m_s = signals.velocity_error_m_s.T[axes, :count]
    table = np.concatenate(
        [
            error_m_s,
            STEP_S * error_m_s.cumsum(axis=1),
            signals.command_m_s2.T[axes, :count],
            -signals.velocity_m_s.T[axes, :count],
            _delivered_m_s2(signals, axes)[:, :count],
        ]
    )
    table -= low_passed_rows(table, _FIT_WASHOUT_S)
    return table


def _manoeuvring(acceleration_m_s2: Floats) -> Bools:
    """Around manoeuvres. In between there is only noise, which feedback makes misleading."""
    size = lengths_of(smoothed_rows(acceleration_m_s2, 0.3).T)
    return widened(size > max(0.4 * size.max(), _LEAST_MANOEUVRE_M_S2), steps(2.0))


# `LANES` lags: what each keeps from step to step, their `taps_of`, and the first tap that counts.
_Lags = tuple[Floats, Floats, int]


def _lags_of(trials: Sequence[tuple[float, float]]) -> list[_Lags]:
    """From pairs of a lag and the share of it that is a delay. The last fills any spare lanes."""
    lags_s, shares = np.transpose([*trials, *[trials[-1]] * (-len(trials) % LANES)])
    delays = (shares * lags_s / STEP_S).reshape(-1, LANES)
    easings = (STEP_S / ((1 - shares) * lags_s + STEP_S)).reshape(-1, LANES)
    return [
        (1 - easing, taps_of(delay, easing), int(delay.min()))
        for delay, easing in zip(delays, easings, strict=True)
    ]


_CANDIDATES = _lags_of([(lag_s, DELAY_SHARE) for lag_s in LAGS_S])
# Where each of the 15 different products of five signals belongs in their symmetric table.
_SYMMETRIC = np.array(
    [[max(i, j) * (max(i, j) + 1) // 2 + min(i, j) for j in range(5)] for i in range(5)]
)


def _products(table: Floats, chosen: Ints, lags: Sequence[_Lags]) -> Floats:
    """For each lag, sums of the products of `_washed_out` signals, over steps and axes."""
    by_axis = table.reshape(5, -1, table.shape[1])
    signals: Any = np.zeros((table.shape[1], 5), np.complex128)
    signals.view(np.float64).reshape(-1, 5, 2)[:, :, : by_axis.shape[1]] = by_axis.transpose(
        2, 0, 1
    )
    sums = np.zeros((len(lags), 15, LANES))
    for each, lag in zip(sums, lags, strict=True):
        _add_lagged_products(each, signals, chosen, *lag)
    return sums.transpose(0, 2, 1).reshape(-1, 15).take(_SYMMETRIC, axis=1)


@numeric
def _add_lagged_products(
    sums: Floats, signals: Floats, chosen: Ints, kept: Floats, taps: Floats, shortest: int
) -> None:
    error = integral = fed = everywhere(0j)
    keep, begun = lanes_at(kept, 0), 0
    for wanted in chosen:
        for step in range(max(begun, wanted - _FORGOTTEN_STEPS), wanted + 1):
            error, integral, fed = keep * error, keep * integral, keep * fed
            for age in range(shortest, min(len(taps), step + 1)):
                tap, then = lanes_at(taps, age), step - age
                error = error + tap * signals[then, 0]
                integral = integral + tap * signals[then, 1]
                fed = fed + tap * signals[then, 2]
        begun = wanted + 1
        motion = everywhere(signals[wanted, 3]), everywhere(signals[wanted, 4])
        _add_products(sums, (error, integral, fed, motion[0], motion[1]))


@numeric_part
def _add_products(sums: Floats, factors: tuple[Lanes, ...]) -> None:
    index = 0
    for first in range(5):
        for second in range(first + 1):
            put_lanes(sums, index, lanes_at(sums, index) + inner(factors[first], factors[second]))
            index += 1


def _solve(sums: Floats, prior_weight: float) -> tuple[Floats, Floats]:
    """Non-negative gains and their cost for each table of sums. A prior holds them at the usual
    values where the data are silent."""
    sums = sums + prior_weight * _PRIOR
    gains, costs = np.zeros((len(sums), 4)), np.full(len(sums), np.inf)
    _solve_each(sums, np.empty((4, 5)), gains, costs)
    return gains, costs


@numeric
def _solve_each(sums: Floats, system: Floats, gains: Floats, costs: Floats) -> None:
    """Each set of gains is tried, as bits, until no other gain would help.

    The first is the last table's best, which is nearly always right again.
    """
    best = 15
    for index in range(len(sums)):
        table, first = sums[index], best
        for change in range(16):
            for row in range(4):
                for column in range(5):
                    system[row, column] = table[row, column]
            solve_for(system, first ^ change)
            cost, improvable = _judged(table, system, first ^ change)
            if cost < costs[index]:
                best, costs[index] = first ^ change, cost
                for row in range(4):
                    gains[index, row] = system[row, 4]
                if not improvable:
                    break


@numeric_part
def _judged(table: Floats, solved: Floats, loose: int) -> tuple[float, bool]:
    """The cost, infinite for a negative gain, and whether a gain that was left out would help."""
    cost, improvable = table[4, 4], False
    for row in range(4):
        if solved[row, 4] < 0:
            return math.inf, True
        cost, pull = cost - solved[row, 4] * table[row, 4], table[row, 4]
        for column in range(4):
            pull -= table[row, column] * solved[column, 4]
        improvable |= pull > 0 and not loose >> row & 1
    return cost, improvable
