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
    lanes_at,
    larger,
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
STRIDE = 4  # the smoothed residual needs no finer a clock

# Rows of the table that a run reads, beyond those of the parameters.
_FRAME_SINE, _HEADING_SINE, _EASING, _WINDUP, _ROWS = range(15, 20)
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
    _run(padded, np.ascontiguousarray(inputs), np.zeros(len(inputs), np.bool_), missing)
    by_set = np.ascontiguousarray(missing.T[: len(sets)])
    return cast(Floats, by_set.view(np.complex128))


def residual_products(sets: Floats, inputs: Floats, used: Bools) -> Floats:
    """Sums of products, (`LANES`, `LANES`), for as many `sets` of parameters.

    The factors are the first set's residual, and how each other set's differs from it. A residual
    is `missing_m_s2`, band-passed and taken at every `STRIDE`-th step that is `used`.
    """
    residuals = _run(sets, inputs, used, _NOWHERE)
    return residuals.T @ residuals


def _run(sets: Floats, inputs: Floats, used: Bools, missing: Floats) -> Floats:
    table, residuals = np.empty((_ROWS, LANES)), np.empty((2 * (len(used) // STRIDE + 1), LANES))
    shortest, longest = _tabulate(sets, table)
    # A ring of east and north, for a power of two of steps.
    recent = np.zeros((4 << longest.bit_length(), LANES))
    count = _simulate(table, shortest, longest, recent, inputs, used, residuals, missing)
    return residuals[:count]


@numeric
def _tabulate(sets: Floats, table: Floats) -> tuple[int, int]:
    """The parameters as a run needs them. Returns the least and the most whole steps of delay."""
    shortest, longest = 1 << 30, 0
    for lane in range(LANES):
        for index in range(JERK + 1):
            logarithm = index in (RATE, LAG, THRUST, CAP, JERK)
            table[index, lane] = math.exp(sets[lane, index]) if logarithm else sets[lane, index]
        for angle, sine in ((FRAME, _FRAME_SINE), (HEADING, _HEADING_SINE)):
            table[angle, lane] = math.cos(sets[lane, angle])
            table[sine, lane] = math.sin(sets[lane, angle])
        lag_s, delayed = table[LAG, lane], table[DELAYED, lane]
        table[_EASING, lane] = STEP_S / ((1 - delayed) * lag_s + STEP_S)
        table[_WINDUP, lane] = 2 / table[RATE, lane]
        table[DELAYED, lane] = delay = delayed * lag_s / STEP_S
        whole = int(delay) if delay > 0 else 0  # NaN too
        shortest, longest = min(shortest, whole), max(longest, whole)
    return shortest, longest


@numeric
def _simulate(
    table: Floats,
    shortest: int,
    longest: int,
    recent: Floats,
    inputs: Floats,
    used: Bools,
    residuals: Floats,
    missing: Floats,
) -> int:
    """Fills `residuals`, and says how far. `missing` may be empty. East and north alternate."""
    integral = slewed = thrust = once = twice = thrice = slow = everywhere(0j)
    easing, count = STEP_S / (_SMOOTHING_S + STEP_S), 0
    for step in range(len(inputs) - 1):
        integral, slewed = _controlled(table, inputs, step, integral, slewed)
        put_lanes(recent, 2 * step & len(recent) - 1, slewed)
        delayed = _delayed(lanes_at(table, DELAYED), shortest, longest, recent, step)
        thrust = thrust + lanes_at(table, _EASING) * (delayed - thrust)
        gap = _gap(table, inputs, step, thrust)
        once = once + easing * (gap - once)
        twice = twice + easing * (once - twice)
        thrice = thrice + easing * (twice - thrice)
        slow = slow + STEP_S / WASHOUT_S * (thrice - slow)
        if len(missing):
            put_lanes(missing, 2 * step, gap)
        if used[step] and step % STRIDE == 0:
            first = first_of(thrice - slow)
            put_lanes(residuals, count, thrice - slow - first)
            residuals[count, 0], residuals[count + 1, 0] = first.real, first.imag
            count += 2
    return count


@numeric_part
def _controlled(
    table: Floats, inputs: Floats, step: int, integral: Lanes, slewed: Lanes
) -> tuple[Lanes, Lanes]:
    """The autopilot's integral, and the acceleration that it asks for, one step on."""
    frame = planar(lanes_at(table, FRAME), lanes_at(table, _FRAME_SINE))
    error = limited(frame * inputs[step, 0], lanes_at(table, CAP)) - inputs[step, 2]
    fed = lanes_at(table, FEEDFORWARD) * (frame * inputs[step, 1])
    wanted = lanes_at(table, RATE) * error + fed + integral
    granted = limited(wanted, lanes_at(table, THRUST))
    # Tracking anti-windup, as PX4 has it.
    error = error - lanes_at(table, _WINDUP) * (wanted - granted)
    change = limited(granted - slewed, lanes_at(table, JERK) * STEP_S)
    return integral + lanes_at(table, INTEGRAL) * STEP_S * error, slewed + change


@numeric_part
def _delayed(delay: Lanes, shortest: int, longest: int, recent: Floats, step: int) -> Lanes:
    """Interpolated between the two `recent` steps that lie around each lane's `delay`."""
    total = everywhere(0j)
    for age in range(shortest, longest + 2):
        then, early = 2 * (step - age) & len(recent) - 1, delay - float(age)
        weight = larger(0.0, 1.0 - larger(early, 0.0 - early))
        total = total + weight * planar(lanes_at(recent, then), lanes_at(recent, then + 1))
    return total


@numeric_part
def _gap(table: Floats, inputs: Floats, step: int, thrust: Lanes) -> Lanes:
    """The predicted acceleration less the measured one."""
    reported = inputs[step, 2]
    speed = math.sqrt(reported.real * reported.real + reported.imag * reported.imag)
    drag = (lanes_at(table, DRAG) + lanes_at(table, SQUARE_DRAG) * speed) * reported
    force = planar(lanes_at(table, FORCE_EAST), lanes_at(table, FORCE_NORTH)) * inputs[step, 4].real
    drifted = lanes_at(table, DRIFT) * (inputs[step + 1, 3] - inputs[step, 3])
    measured = (inputs[step + 1, 2] - reported - drifted) * (1 / STEP_S)
    return (
        planar(lanes_at(table, HEADING), lanes_at(table, _HEADING_SINE)) * thrust
        + force
        - drag
        - measured
    )
