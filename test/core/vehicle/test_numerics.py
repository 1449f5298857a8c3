"""The compiled loops of identification, against SciPy and against the model written out plainly."""

import cmath
import math

import numpy as np
import pytest
from scipy import ndimage, optimize

from support.flying import trained
from support.shapes import open_route
from vip_core.arrays import median_of
from vip_core.geometry.tables import resampled
from vip_core.geometry.vector import within
from vip_core.lanes import LANES
from vip_core.laps.samples import samples_of
from vip_core.vehicle import filters, response
from vip_core.vehicle.filters import STEP_S
from vip_core.vehicle.identification import identifying
from vip_core.vehicle.least_squares import residual_of
from vip_core.vehicle.loop_model import DELAYED, LAG, LoopModel, missing_for_each
from vip_core.vehicle.signals import lagged

LENGTHS = [2, 7, 16, 17, 203]  # shorter than a filter, and on either side of a whole set of lanes


def noise(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("mode", ["reflect", "nearest"])
def test_smoothing_is_scipys(length, mode):
    rows = noise(3, length)
    expected = ndimage.gaussian_filter1d(rows, 5.3, mode=mode)
    assert filters.blurred(rows, 5.3, mode == "reflect") == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("span", "lasting"), [(5, 0), (100, 0), (75, 25)])
def test_widening_is_scipys(span, lasting):
    for first in range(0, 300, 7):
        moments = np.isin(np.arange(300), [first, first + 3, first + 170])
        expected = ndimage.maximum_filter1d(moments, span, origin=lasting)
        assert np.array_equal(filters.widened(moments, span, lasting), expected)


@pytest.mark.parametrize("length", LENGTHS)
def test_the_small_helpers_are_numpys_and_scipys(length):
    rows = np.abs(noise(3, length))
    given, wanted = rows[2].cumsum(), length * noise(50)
    held = ndimage.minimum_filter1d(rows[0], 5, mode="constant").max()
    assert filters.highest_held(rows[0], 5) == held
    assert median_of(rows[0]) == np.median(rows[0])
    assert filters.rate_of_rows(rows) == pytest.approx(np.gradient(rows, STEP_S, axis=1))
    assert resampled(rows, given, wanted)[1] == pytest.approx(np.interp(wanted, given, rows[1]))


def test_causes_that_are_alike_or_zero_leave_the_least_residual():
    cause, effect = noise(2, 40)
    expected = effect - cause * (cause @ effect) / (cause @ cause)
    assert residual_of(np.array([cause, 2 * cause, effect])) == pytest.approx(expected)
    assert residual_of(np.array([0 * cause, effect])) == pytest.approx(effect)


def test_the_gains_are_the_best_that_are_not_negative():
    tables = noise(200, 9, 5)
    gains, costs = response._solve(tables.transpose(0, 2, 1) @ tables, 0.0)
    for table, found, cost in zip(tables, gains, costs, strict=True):
        expected, residual = optimize.nnls(table[:, :4], table[:, 4])
        assert [*found, cost] == pytest.approx([*expected, residual**2], abs=1e-9)


@pytest.mark.parametrize("axes", [1, 2])
def test_all_lags_at_once_are_each_lag_by_itself(axes):
    table, chosen = noise(5 * axes, 1500), np.r_[3:40, 1400:1450]
    table[:, 0] = 0.0
    found = response._products(table, chosen, response._CANDIDATES)
    for sums, lag_s in zip(found, response.LAGS_S, strict=False):
        rows = np.vstack([lagged(table[: 3 * axes].T, lag_s).T, table[3 * axes :]])
        rows = rows[:, chosen].reshape(5, -1)
        assert sums == pytest.approx(rows @ rows.T)


def plainly_missing_m_s2(values, inputs):
    _, gain, fed, drag, square_drag, _, delayed, drift, _, east, north, frame, heading = values[:13]
    rate, lag_s, thrust_m_s2, cap_m_s, jerk_m_s3 = np.exp(values[[0, 5, 8, 13, 14]])
    command, command_rate = cmath.exp(1j * frame) * inputs.T[:2]
    reported, asked, integral = inputs[:, 2], [0j], 0j
    for step in range(len(inputs) - 1):
        error = within(command[step], cap_m_s) - reported[step]
        wanted = rate * error + integral + fed * command_rate[step]
        granted = within(wanted, thrust_m_s2)
        integral += gain * STEP_S * (error - 2 / rate * (wanted - granted))
        asked.append(asked[-1] + within(granted - asked[-1], jerk_m_s3 * STEP_S))
    parts = lagged(np.c_[np.real(asked), np.imag(asked)], lag_s, delayed)[1:]
    known = complex(east, north) * inputs[:, 4] - (drag + square_drag * abs(reported)) * reported
    measured = np.diff(reported - drift * inputs[:, 3]) / STEP_S
    return np.r_[cmath.exp(1j * heading) * (parts @ [1, 1j]) + known[:-1] - measured, 0]


def flight_and_sets():
    """Each limit is met in some lanes and not in others, and the delays differ widely."""
    time_s = STEP_S * np.arange(300)
    turning = time_s * np.exp(2j * time_s)
    inputs = np.c_[turning, 1j * turning, 0.8 * turning, 0.01 * noise(300), time_s > 1]
    middle = [0.6, 0.5, 1, 0.2, 0.02, -1.5, 0.4, 0.5, 2, 0.2, -0.1, 0.05, -0.1, 1.5, 2.5]
    sets = middle * (1 + 0.3 * noise(LANES, 15))
    sets[::3, 13:] = math.inf
    return inputs, sets


def test_each_lane_of_the_loop_model_is_the_plain_model():
    inputs, sets = flight_and_sets()
    for values, found in zip(sets, missing_for_each(sets, inputs), strict=True):
        assert found == pytest.approx(plainly_missing_m_s2(values, inputs), abs=1e-9)


def test_the_products_are_those_of_the_band_passed_residuals():
    inputs, sets = flight_and_sets()
    used, missing = np.arange(300) % 4 == 1, missing_for_each(sets, inputs)
    rows = np.pad(np.vstack([missing.real, missing.imag]), [(0, 0), (1, 0)])
    for _ in range(3):
        rows = filters.low_passed_rows(rows, 0.1)
    rows = (rows - filters.low_passed_rows(rows, 1.5 - STEP_S))[:, 1:][:, used]
    rows = np.hstack([rows[:LANES], rows[LANES:]])
    rows[1:] -= rows[0]
    found = LoopModel(inputs, used).run(sets)
    assert np.triu(found) == pytest.approx(np.triu(rows @ rows.T))


@pytest.mark.parametrize("lag", [math.nan, math.inf, 30.0])
def test_an_absurd_lag_spoils_no_other_lane(lag):
    inputs, sets = flight_and_sets()
    expected = missing_for_each(sets, inputs)[1:]
    sets[0, [LAG, DELAYED]] = lag, 0.5
    assert missing_for_each(sets, inputs)[1:] == pytest.approx(expected)


def test_a_lap_is_identified_in_few_slices():
    learner, laps = trained(open_route(), 3)
    samples = samples_of(laps[-1].trace, None)
    work = identifying(learner.learned.vehicle, samples, True, 1.0, learner.settings)
    assert 3 <= sum(1 for _ in work) <= 10
