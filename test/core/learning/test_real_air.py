"""Learning by place, on a rigid body in air that the estimator's model does not describe."""

import subprocess
import sys

import numpy as np
import pytest

from support.field import Conditions
from support.flying import PX4
from support.places import shared
from support.wind_shadow import OVAL, SHADOW, flown, shadow_error_m
from vip_core.estimator import state
from vip_core.geometry.vector import GRAVITY_M_S2
from vip_core.profile.memory import looked_up


@pytest.mark.statistical
@pytest.mark.parametrize("flags", [[], ["--line", "free"]])
def test_the_black_box_check_passes(flags):
    done = subprocess.run(
        [sys.executable, shared("checks/air_check.py"), *flags], capture_output=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "settings", [{}, {"acceleration_feedforward": False}, {"identify": False}], ids=str
)
def test_a_force_that_is_fixed_in_place_is_cancelled_and_costs_no_speed(settings):
    laps = flown(SHADOW, 8, **settings).results
    assert shadow_error_m(laps[-1]) < 0.5 * shadow_error_m(laps[0])
    assert laps[-1].time_s < 1.05 * flown(Conditions(rigid=1), 8, **settings).results[-1].time_s


@pytest.mark.parametrize(
    "settings", [{}, {"acceleration_feedforward": False}, {"identify": False}], ids=str
)
def test_the_error_halves_at_the_same_speed_too(settings):
    laps = flown(SHADOW, 8, max_speed_m_s=2.0, **settings).results
    assert shadow_error_m(laps[-1]) < 0.5 * shadow_error_m(laps[0])


def test_the_memory_holds_the_force_where_it_is_and_nowhere_else():
    force_m_s2 = flown(SHADOW, 6).learner.learned.memory.force_m_s2
    at_m = [
        OVAL.arc_length_m[np.linalg.norm(OVAL.points_m - each, axis=1).argmin()]
        for each in ((33, 0, 5), (30, 22, 5))
    ]
    inside, outside = looked_up(OVAL, force_m_s2, np.array(at_m))[:, 1]
    assert inside > 1.2
    assert abs(outside) < 0.3


def test_a_correction_is_dropped_when_the_wind_turns():
    flight = flown(SHADOW, 8)
    unlearned_m = shadow_error_m(flight.results[0])
    flight.vehicle.conditions = flight.vehicle.conditions._replace(spot_m_s2=(0.0, -2.5, 0.0))
    laps = flight.fly_laps(12)[8:]
    assert (flight.stops, flight.peak_share < 1) == ([], True)
    assert shadow_error_m(laps[-1]) < 0.7 * unlearned_m


def test_turbulence_biases_no_figure_and_makes_no_lap_slower():
    flight = flown(Conditions(turbulence_m_s2=0.6), 40, PX4._replace(derivative=0.0))
    times_s = [lap.time_s for lap in flight.results]
    # The figures wander from lap to lap, and a bias is in their mean.
    beliefs = [each.belief for each in flight.learner.history]
    rate_per_s, lag_s = np.mean([(each.figure(state.RATE), each.lag_s) for each in beliefs], 0)
    assert rate_per_s == pytest.approx(PX4.rate_per_s, rel=0.2)
    assert lag_s == pytest.approx(PX4.attitude_lag_s + PX4.delay_s, rel=0.2)
    assert beliefs[-1].thrust_m_s2 > 0.75 * PX4.horizontal_m_s2
    assert np.mean(times_s[-10:]) < 1.05 * np.mean(times_s[5:15])


@pytest.mark.parametrize("cable_m", [1.5, 4.0])
def test_a_slung_load_is_measured_and_not_taken_for_gain(cable_m):
    flight = flown(Conditions(rigid=1, load_share=0.25, cable_m=cable_m), 10)
    belief = flight.learner.learned.belief
    assert belief.figure(state.LOAD) == pytest.approx(0.25 / 0.75, abs=0.15)
    # Turning adds to gravity, so the swing is somewhat quicker than in a hover.
    assert 0.9 < (belief.figure(state.PENDULUM) * cable_m / GRAVITY_M_S2) ** 0.5 < 1.2
    assert flight.learner.vehicle_model.feedforward < 1.15
    assert flight.results[-1].time_s < flight.results[0].time_s


def test_no_load_is_found_where_there_is_none():
    belief = flown(Conditions(rigid=1, turbulence_m_s2=0.4), 10).learner.learned.belief
    assert belief.figure(state.LOAD) < 0.05
