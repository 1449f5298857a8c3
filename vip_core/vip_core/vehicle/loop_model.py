"""A nonlinear model of the horizontal velocity loop, run on the commands of a lap."""

from __future__ import annotations

import math

import numpy as np

from vip_core.arrays import Bools, Floats, Ints
from vip_core.compiled import compiled
from vip_core.geometry.vector import phasor, within
from vip_core.vehicle.signals import STEP_S, Samples

# Places in the vector of parameters. Rate, lag and the three limits are held as logarithms.
RATE, INTEGRAL, FEEDFORWARD, DRAG, SQUARE_DRAG, LAG, DELAYED, DRIFT, THRUST = range(9)
FORCE_EAST, FORCE_NORTH, FRAME, HEADING, CAP, JERK = range(9, 15)

WASHOUT_S = 1.5  # sheds wind, and whatever the autopilot's integrator held at the start
_SMOOTHING_S = 0.1  # three times over, against the noise of a differentiated velocity
STRIDE = 4  # the smoothed residual needs no finer a clock
_DIFFERENCE_STEP = 0.01  # of a parameter's spread, for finite differences


def inputs_of(samples: Samples) -> Floats:
    """One complex column for each horizontal signal, as the functions below take them."""
    columns = (samples.command_m_s, samples.command_m_s2, samples.reported_m_s, samples.drift_m_s)
    return np.column_stack([*(each[:, 0] + 1j * each[:, 1] for each in columns), samples.recorded])


@compiled
def missing_m_s2(values: Floats, inputs: Floats) -> Floats:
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
        error = within(frame * inputs[index, 0], cap_m_s) - reported
        wanted = rate * error + integral + values[FEEDFORWARD] * frame * inputs[index, 1]
        granted = within(wanted, most_m_s2)
        # Tracking anti-windup, as PX4 has it.
        integral += values[INTEGRAL] * STEP_S * (error - 2 / rate * (wanted - granted))
        slewed[now] = slewed[now - 1] + within(granted - slewed[now - 1], slew_m_s2)
        delayed = slewed[index + 1] + (delay - whole) * (slewed[index] - slewed[index + 1])
        thrust += easing * (delayed - thrust)
        velocity = reported - values[DRIFT] * inputs[index, 3]
        later = inputs[index + 1, 2] - values[DRIFT] * inputs[index + 1, 3]
        speed = math.sqrt(reported.real**2 + reported.imag**2)
        drag = (values[DRAG] + values[SQUARE_DRAG] * speed) * reported
        force = complex(values[FORCE_EAST], values[FORCE_NORTH]) * inputs[index, 4]
        missing[index] = heading * thrust + force - drag - (later - velocity) * (1 / STEP_S)
    return missing


@compiled
def filtered(missing: Floats, used: Bools) -> Floats:
    """Band-passed and thinned out, with east and north in turn."""
    kept, count = np.empty(2 * (len(used) // STRIDE + 1)), 0
    once = twice = thrice = slow = 0j
    easing = STEP_S / (_SMOOTHING_S + STEP_S)
    for index in range(len(used)):
        once += easing * (missing[index] - once)
        twice += easing * (once - twice)
        thrice += easing * (twice - thrice)
        slow += STEP_S / WASHOUT_S * (thrice - slow)
        if used[index] and index % STRIDE == 0:
            kept[count], kept[count + 1] = (thrice - slow).real, (thrice - slow).imag
            count += 2
    return kept[:count]


@compiled
def jacobian_of(
    values: Floats, free: Ints, spread: Floats, residual: Floats, inputs: Floats, used: Bools
) -> Floats:
    """The residual's derivative by each free parameter, in units of its spread."""
    slopes = np.empty((len(free), len(residual)))
    for row in range(len(free)):
        nudged = values.copy()
        nudged[free[row]] += _DIFFERENCE_STEP * spread[row]
        after = filtered(missing_m_s2(nudged, inputs), used)
        for column in range(len(residual)):
            slopes[row, column] = (after[column] - residual[column]) / _DIFFERENCE_STEP
    return slopes
