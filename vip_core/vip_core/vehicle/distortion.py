"""Identify what happens to a command that no linear response describes.

A nonlinear model of the horizontal loop is fitted to one lap, with and without each kind of
distortion. A kind is believed only if the lap is explained clearly better with it. The thrust
limit is in every fit, which is what tells a clipped command from thrust that ran out.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.compiled import numeric
from vip_core.geometry.vector import clipped
from vip_core.lanes import LANES
from vip_core.sliced import Sliced
from vip_core.vehicle.dynamics import DELAY_SHARE, Distortion, Response
from vip_core.vehicle.filters import STEP_S, highest_held, steps
from vip_core.vehicle.least_squares import solve_for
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
    THRUST,
    WASHOUT_S,
    LoopModel,
    inputs_of,
    missing_for_each,
)
from vip_core.vehicle.signals import Samples

# Sets of parameters, as bits.
_ALWAYS_FREE, _ANGLES = (1 << FRAME) - 1, 1 << FRAME | 1 << HEADING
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
).copy()
_MEASURED_SPREAD = 0.3  # of that, for gains that earlier laps have measured

_NOISE_MEMORY_S = 0.5  # residuals further apart than this count as independent
_LONGEST_S = 60.0  # of the lap, around its highest speed
_STRIDE = 4  # the smoothed residual needs no finer a clock
_DIFFERENCE_STEP = 0.01  # of a parameter's spread, for finite differences
_NUDGES = _DIFFERENCE_STEP * np.eye(LANES, len(_SPREAD), -1)  # the first lane has none
# Work, in steps of the model: a slice of about 0.4 ms, setting a run up, and setting the lap up.
_SLICE_STEPS, _RUN_STEPS, _FIRST_STEPS = 7500, 300, 4000
_WITHHELD_RUNS = 5  # as long as it takes to find what a jerk limit withheld
# Trial limits. A fit finds the true one from the nearest of these.
_CAP_SHARES, _JERKS_M_S3 = np.linspace(0.5, 0.95, 8), np.geomspace(3.0, 30.0, 6)
_LAG_SHARES = (0.8, 0.45)  # that remain, if some or most of the lag was really a jerk limit
_JERK_TRIALS = np.log(list(product(_JERKS_M_S3, _LAG_SHARES)))
_LEAST_COST = 1e-9  # so that a lap which is explained exactly can still be compared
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
    inputs = inputs_of(samples)
    lap = _Lap(inputs, samples.settled, prior, response.measured)
    best = yield from lap.fit(prior, _ANGLES)
    best, cap_met = yield from _with_limit_tested(lap, best, CAP, lap.caps(best.values))
    if not cap_met and lap.outruns(math.exp(best.values[CAP])):
        best = yield from lap.fit(_changed(best.values, CAP, math.inf), _ANGLES)
    best, _ = yield from _with_limit_tested(lap, best, JERK, lap.jerks(best.values))
    as_good = best.cost / _CLEARLY_BETTER
    ample = yield from lap.fit(_changed(best.values, THRUST, math.inf), _ANGLES, as_good)
    saturated = ample.cost > as_good
    unturned = yield from lap.fit(_changed(best.values, FRAME, *angles), 0)
    slight = np.abs(best.values[FRAME:CAP] - angles).max() < _LEAST_TURN_RAD
    best = unturned if slight or best.cost >= _CLEARLY_BETTER * unturned.cost else best
    turn_rad = _LARGEST_TURN_RAD if response.measured else math.inf
    *found_rad, cap, jerk = best.values[FRAME:].tolist()
    frame_rad, heading_rad = (
        clipped(new, was - turn_rad, was + turn_rad)
        for new, was in zip(found_rad, angles, strict=True)
    )
    sharpest_m_s3 = _SHARPEST_PER_S * max(peak_m_s2, demonstrated_m_s2)
    jerk_m_s3 = math.exp(jerk) if jerk < math.log(sharpest_m_s3) else math.inf
    if lap.slice_is_full(runs=1 if math.isinf(jerk) else _WITHHELD_RUNS):
        yield
    return LoopFit(
        Distortion(frame_rad, heading_rad, math.exp(cap), jerk_m_s3),
        cap_met,
        saturated,
        float(best.values[DRIFT]),
        _withheld_m_s2(best.values, inputs),
        best.cost / lap.power(best.values),
    )


def _withheld_m_s2(values: Floats, inputs: Floats) -> Floats:
    """What the steady force and the jerk limit took from the acceleration."""
    withheld_m_s2 = cast(Floats, -complex(*values[FORCE_EAST:FRAME]) * inputs[:, 4])
    withheld_m_s2[-1] = 0.0  # the model predicts nothing for the last step
    if math.isfinite(values[JERK]):
        sets = np.array([_changed(values, JERK, math.inf), values])
        unlimited_m_s2, limited_m_s2 = missing_for_each(sets, inputs)
        withheld_m_s2 += unlimited_m_s2 - limited_m_s2
    return withheld_m_s2


def _with_limit_tested(
    lap: _Lap, best: _Fit, index: int, trials: Floats
) -> Sliced[tuple[_Fit, bool]]:
    """The fit with a limit found, kept or dropped, and whether the lap showed that limit.

    `trials` are pairs of a limit and a lag, since a limit that is not known passes for a lag.
    """
    believed = math.isfinite(best.values[index])
    guesses = np.full((LANES, len(best.values)), best.values)
    guesses[: len(trials), index], guesses[: len(trials), LAG] = trials.T
    if lap.slice_is_full():
        yield
    # The lane after the trials still holds the present fit.
    guess = guesses[lap.costs(guesses)[: len(trials) + believed].argmin()]
    found = yield from lap.fit(guess, _ANGLES | 1 << index)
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

    def __init__(self, inputs: Floats, settled: Bools, prior: Floats, measured: bool) -> None:
        self._prior, self._spread = prior, _SPREAD.copy()
        self._spread[:SQUARE_DRAG] *= _MEASURED_SPREAD if measured else 1.0
        self._system = np.empty((len(prior), len(prior) + 1))
        self._nudges, self._steps_run = _NUDGES * self._spread, _FIRST_STEPS
        commanded_m_s, most = np.abs(inputs[:, 0]), steps(_LONGEST_S)
        first = max(min(int(commanded_m_s.argmax()) - most // 2, len(inputs) - most), 0)
        self._top_m_s = float(commanded_m_s.max())
        self._inputs = inputs[first : first + most]
        used = np.zeros(len(self._inputs), np.bool_)
        used[::_STRIDE] = settled[first : first + most : _STRIDE]
        used[: steps(3 * WASHOUT_S) * (first > 0)] = False
        self._model, residuals = LoopModel(self._inputs, used), 2 * np.count_nonzero(used)
        self._independent = max(residuals * _STRIDE * STEP_S / _NOISE_MEMORY_S, 1.0)

    def outruns(self, cap_m_s: float) -> bool:
        if math.isinf(cap_m_s):
            return False
        return highest_held(np.abs(self._inputs[:, 2]), steps(_HELD_S)) > _OVER_CAP_SHARE * cap_m_s

    def caps(self, values: Floats) -> Floats:
        caps = np.log(_CAP_SHARES * (self._top_m_s + 1e-3)).tolist()
        return np.array([(cap, values[LAG]) for cap in caps])

    def jerks(self, values: Floats) -> Floats:
        trials: Floats = np.add(_JERK_TRIALS, (0.0, values[LAG]))
        return trials

    def slice_is_full(self, runs: int = 1) -> bool:
        """Asked before each run of the model. If so, that run counts towards the next slice."""
        work = runs * (len(self._inputs) + _RUN_STEPS)
        full = self._steps_run + work > _SLICE_STEPS
        self._steps_run = work + (0 if full else self._steps_run)
        return full

    def costs(self, sets: Floats) -> Floats:
        products = self._model.run(sets)
        costs: Floats = products[0, 0] + 2 * products[0] + products.diagonal()
        costs[0] = products[0, 0]
        return costs + _LEAST_COST

    def power(self, values: Floats) -> float:
        """The cost of predicting no acceleration at all."""
        idle = _changed(_changed(values, DRAG, 0.0, 0.0), THRUST, -math.inf, 0.0, 0.0)
        return self._around(idle)[1]

    def fit(self, values: Floats, also_free: int, enough: float = 0.0) -> Sliced[_Fit]:
        """Gauss-Newton from `values`, regularised by the prior. An infinite limit stays so.

        It stops at a cost that is low `enough`.
        """
        prior = np.where(np.isfinite(self._prior), self._prior, values)
        terms = _ALWAYS_FREE | also_free, prior, self._spread, self._independent, self._system
        if self.slice_is_full():
            yield
        products, cost = self._around(values)
        for _ in range(_STEPS):
            before = cost
            if cost <= enough:
                break
            # Backtracking. The fit ends with the first step that gains under 2 %.
            for share in (1.0, 0.4, 0.1):
                trial = values.copy()
                _step(trial, products, share, *terms)
                if self.slice_is_full():
                    yield
                after = self._around(trial)
                if after[1] < cost:
                    values, (products, cost) = trial, after
                    break
            if cost > 0.98 * before:
                break
        return _Fit(values, cost)

    def _around(self, values: Floats) -> tuple[Floats, float]:
        """Products of the residual at `values` and of what each nudge changes, and the cost."""
        products = self._model.run(values + self._nudges)
        return products, products.item(0) + _LEAST_COST


@numeric
def _step(
    values: Floats,
    products: Floats,
    share: float,
    free: int,
    prior: Floats,
    spread: Floats,
    independent: float,
    system: Floats,
) -> None:
    """Move `values` by `share` of a Gauss-Newton step, which is found in units of the spread."""
    size, loose = len(values), 0
    prior_weight = (products[0, 0] + _LEAST_COST) / independent
    for row in range(size):
        for column in range(size):
            system[row, column] = products[row + 1, column + 1] / _DIFFERENCE_STEP**2
        system[row, row] += prior_weight
        system[row, size] = 0.0
        if not (free >> row & 1 and math.isfinite(values[row])):
            free &= ~(1 << row)
            continue
        away = (values[row] - prior[row]) / spread[row]
        system[row, size] = downhill = (
            -products[0, row + 1] / _DIFFERENCE_STEP - prior_weight * away
        )
        # A parameter at its bound stays there, or it would spoil the step of the others.
        at_lowest = values[row] <= _LOWEST[row] and downhill < 0
        at_highest = values[row] >= _HIGHEST[row] and downhill > 0
        loose |= 0 if at_lowest or at_highest else 1 << row
    solve_for(system, loose)
    for row in range(size):
        if free >> row & 1:
            moved = values[row] + share * system[row, size] * spread[row]
            values[row] = min(max(moved, _LOWEST[row]), _HIGHEST[row])
