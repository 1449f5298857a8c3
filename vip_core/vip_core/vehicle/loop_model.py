"""A nonlinear model of the horizontal velocity loop, run on the commands of a lap.

It is run for `LANES` sets of parameters at once, so one run gives a residual and its derivatives.
"""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.compiled import numeric, numeric_part
from vip_core.lanes import (
    LANES,
    Lanes,
    everywhere,
    first_of,
    inner,
    lanes_at,
    lanes_table,
    limited,
    planar,
    put_lanes,
)
from vip_core.vehicle.filters import STEP_S
from vip_core.vehicle.signals import Samples

# Places in the vector of parameters. Rate, lag and the three limits are held as logarithms.
RATE, INTEGRAL, FEEDFORWARD, DRAG, SQUARE_DRAG, LAG, DELAYED, DRIFT, THRUST = range(9)
FORCE_EAST, FORCE_NORTH, FRAME, HEADING, CAP, JERK = range(9, 15)

WASHOUT_S = 1.5  # sheds wind, and whatever the autopilot's integrator held at the start
_SMOOTHING_S = 0.1  # three times over, against the noise of a differentiated velocity

_LONGEST_DELAY = 126  # steps, or 2.5 s: beyond any fit, and any figure that a model may state

# A band-pass, as the easing of its three low-passes and of its washout.
_BAND, _UNFILTERED = (STEP_S / (_SMOOTHING_S + STEP_S), STEP_S / WASHOUT_S), (1.0, 0.0)
# Rows of the table that a run works in, after those of the parameters. The taps weigh the steps of
# each age, and a ring of east and north holds those steps.
_FRAME_SINE, _HEADING_SINE, _KEPT, _WINDUP, _COST, _RESIDUAL = range(JERK + 1, JERK + 7)
_TAPS = _RESIDUAL + 2
_RING = _TAPS + _LONGEST_DELAY + 2
_ROWS = _RING + 2 * (_LONGEST_DELAY + 2)
# Columns of what the motion contributes: the first four times a parameter, and the last as it is.
_VELOCITY, _SQUARE, _RECORDED, _DRIFTING, _MEASURED = range(5)
_NOWHERE = np.empty((0, LANES))


def inputs_of(samples: Samples) -> Floats:
    """One complex column for each horizontal signal, as the functions below take them."""
    columns = (samples.command_m_s, samples.command_m_s2, samples.reported_m_s, samples.drift_m_s)
    inputs: Any = np.empty((len(samples.recorded), 5), np.complex128)
    for column, signal in zip(inputs.T, columns, strict=False):
        column.real, column.imag = signal[:, 0], signal[:, 1]
    inputs[:, 4] = samples.recorded
    return cast(Floats, inputs)


def missing_m_s2(values: Floats, inputs: Floats) -> Floats:
    """The acceleration that the model predicts at each step, less the one that was measured."""
    missing: Floats = missing_for_each(values[None], inputs)[0]
    return missing


def missing_for_each(sets: Floats, inputs: Floats) -> Floats:
    """`missing_m_s2` as (sets, steps). Up to `LANES` sets take no longer than one."""
    padded, missing = np.full((LANES, JERK + 1), sets[0]), np.zeros((2 * len(inputs), LANES))
    padded[: len(sets)] = sets
    LoopModel(inputs, np.ones(len(inputs), np.bool_), _UNFILTERED).run(padded, missing)
    return cast(Floats, np.ascontiguousarray(missing.T[: len(sets)]).view(np.complex128))


class LoopModel:
    """The model on one flight. Its residual is `missing_m_s2`, band-passed, at the `used` steps.

    All that follows the autopilot is linear, so its order is free. The motion is therefore filtered
    once for all runs, and the delay and the compass are applied only at the steps that are used.
    """

    def __init__(self, inputs: Floats, used: Bools, band: tuple[float, float] = _BAND) -> None:
        motion = _motion_of(inputs)
        _band_pass_all(motion.view(np.float64), band)
        self._flight = np.ascontiguousarray(inputs), motion, used, band
        table = lanes_table(_ROWS + LANES)
        self._table, self._products = table[:_ROWS], table[_ROWS:]

    def run(self, sets: Floats, residuals: Floats = _NOWHERE) -> Floats:
        """Sums of products, (`LANES`, `LANES`), for as many `sets` of parameters.

        The factors are the first set's residual, and how each other set's differs from it. Below
        its first row, the first column is left at zero.
        Given `residuals`, it writes them there instead, with east and north in turn.
        """
        ages = _tabulate(sets, self._table, self._products)
        _simulate(self._table, ages, *self._flight, self._products, residuals)
        return self._products.copy()


def _motion_of(inputs: Floats) -> Floats:
    motion: Any = np.zeros((len(inputs), LANES // 2), np.complex128)
    _, _, reported, drift, recorded = inputs.T
    motion[:, _VELOCITY], motion[:, _RECORDED] = reported, recorded
    motion[:, _SQUARE] = np.abs(reported) * reported
    motion[:-1, _DRIFTING] = (drift[1:] - drift[:-1]) * (1 / STEP_S)
    motion[:-1, _MEASURED] = (reported[1:] - reported[:-1]) * (1 / STEP_S)
    return cast(Floats, motion)


@numeric
def _band_pass_all(table: Floats, band: tuple[float, float]) -> None:
    once = twice = thrice = slow = everywhere(0.0)
    for step in range(len(table)):
        once, twice, thrice, slow = _band_passed(
            lanes_at(table, step), once, twice, thrice, slow, band
        )
        put_lanes(table, step, band[0] ** 3 * (thrice - slow))


@numeric_part
def _band_passed(
    new: Lanes, once: Lanes, twice: Lanes, thrice: Lanes, slow: Lanes, band: tuple[float, float]
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The filter one step on. Its output is `thrice` less `slow`, times the cube of the easing."""
    kept = 1 - band[0]
    once = kept * once + new
    twice = kept * twice + once
    thrice = kept * thrice + twice
    return once, twice, thrice, slow + band[1] * (thrice - slow)


@numeric
def _tabulate(sets: Floats, table: Floats, products: Floats) -> tuple[int, int]:
    """Set a run up. Returns the range of the ages at which any lane has a tap."""
    youngest, oldest = _LONGEST_DELAY, 0
    for lane in range(LANES):
        for index in range(JERK + 1):
            logarithm = index in (RATE, LAG, THRUST, CAP, JERK)
            table[index, lane] = math.exp(sets[lane, index]) if logarithm else sets[lane, index]
        for angle, sine in ((FRAME, _FRAME_SINE), (HEADING, _HEADING_SINE)):
            table[angle, lane] = math.cos(sets[lane, angle])
            table[sine, lane] = math.sin(sets[lane, angle])
        lag, delayed = table[LAG, lane] / STEP_S, table[DELAYED, lane]
        table[_KEPT, lane] = 1 - 1 / ((1 - delayed) * lag + 1)
        table[INTEGRAL, lane] *= STEP_S
        table[JERK, lane] *= STEP_S
        table[_WINDUP, lane] = 2 / table[RATE, lane]
        # Even NaN must stay within the table.
        table[DELAYED, lane] = delay = (
            min(delayed * lag, _LONGEST_DELAY) if delayed * lag > 0 else 0.0
        )
        youngest, oldest = min(youngest, int(delay)), max(oldest, int(delay) + 1)
        put_lanes(products, lane, everywhere(0.0))
    for age in range(youngest, oldest + 1):
        for lane in range(LANES):
            share = max(1 - abs(age - table[DELAYED, lane]), 0.0)
            table[_TAPS + age, lane] = share * (1 - table[_KEPT, lane])
    table[_COST, 0] = 0.0
    return youngest, oldest + 1


@numeric
def _simulate(
    table: Floats,
    ages: tuple[int, int],
    inputs: Floats,
    motion: Floats,
    used: Bools,
    band: tuple[float, float],
    products: Floats,
    residuals: Floats,
) -> None:
    integral = asked = lagged = once = twice = thrice = slow = everywhere(0j)
    ring = 1  # one less than a power of two; a short ring stays in the cache
    while ring < ages[1] - 1:
        ring = 2 * ring + 1
    for step in range(len(inputs) - 1):
        integral, asked = _controlled(table, inputs, step, integral, asked)
        lagged = lanes_at(table, _KEPT) * lagged + asked
        once, twice, thrice, slow = _band_passed(lagged, once, twice, thrice, slow, band)
        put_lanes(table, _RING + 2 * (step & ring), thrice - slow)
        if used[step]:
            thrust = band[0] ** 3 * _delayed(table, ages, ring, step)
            residual = _residual(table, motion, step, thrust)
            if len(residuals):
                put_lanes(residuals, 2 * step, residual)
            else:
                _add_products(table, residual, products)
    products[0, 0] = table[_COST, 0]


@numeric_part
def _controlled(
    table: Floats, inputs: Floats, step: int, integral: Lanes, asked: Lanes
) -> tuple[Lanes, Lanes]:
    """The autopilot's integral, and the acceleration that it asks for, one step on."""
    frame = planar(lanes_at(table, FRAME), lanes_at(table, _FRAME_SINE))
    error = limited(frame * inputs[step, 0], lanes_at(table, CAP)) - inputs[step, 2]
    fed = lanes_at(table, FEEDFORWARD) * (frame * inputs[step, 1])
    wanted = lanes_at(table, RATE) * error + (fed + integral)
    granted = limited(wanted, lanes_at(table, THRUST))
    # Tracking anti-windup, as PX4 has it.
    error = error - lanes_at(table, _WINDUP) * (wanted - granted)
    change = limited(granted - asked, lanes_at(table, JERK))
    return integral + lanes_at(table, INTEGRAL) * error, asked + change


@numeric_part
def _delayed(table: Floats, ages: tuple[int, int], ring: int, step: int) -> Lanes:
    total = everywhere(0j)
    for age in range(ages[0], min(ages[1], step + 1)):
        then = _RING + 2 * ((step - age) & ring)
        earlier = planar(lanes_at(table, then), lanes_at(table, then + 1))
        total = total + lanes_at(table, _TAPS + age) * earlier
    return total


@numeric_part
def _residual(table: Floats, motion: Floats, step: int, thrust: Lanes) -> Lanes:
    """The predicted acceleration less the measured one."""
    turned = planar(lanes_at(table, HEADING), lanes_at(table, _HEADING_SINE)) * thrust
    force = planar(lanes_at(table, FORCE_EAST), lanes_at(table, FORCE_NORTH))
    drag = lanes_at(table, DRAG) * motion[step, _VELOCITY]
    drag = drag + lanes_at(table, SQUARE_DRAG) * motion[step, _SQUARE]
    measured = motion[step, _MEASURED] - lanes_at(table, DRIFT) * motion[step, _DRIFTING]
    return turned + force * motion[step, _RECORDED].real - drag - measured


@numeric_part
def _add_products(table: Floats, residual: Lanes, products: Floats) -> None:
    first = first_of(residual)
    differences = residual - first
    put_lanes(table, _RESIDUAL, differences)
    table[_RESIDUAL, 0], table[_RESIDUAL + 1, 0] = first.real, first.imag
    for row in range(LANES):
        factor = complex(table[_RESIDUAL, row], table[_RESIDUAL + 1, row])
        put_lanes(products, row, lanes_at(products, row) + inner(differences, factor))
    table[_COST, 0] += first.real * first.real + first.imag * first.imag
