"""Learning by place, on a rigid body in air that the estimator's model does not describe."""

import subprocess
import sys

import numpy as np
import pytest

from support.field import Conditions
from support.field_flight import FieldFlight
from support.flying import PX4
from support.places import shared
from vip_core import Learner, Route
from vip_core.estimator import state
from vip_core.profile.memory import looked_up

OVAL = Route.from_points([(0, 0, 5), (60, 0, 5), (60, 22, 5), (0, 22, 5)], 1.5, closed=True)
SHADOW = Conditions(rigid=1, spot_m=(32, 0, 5), spot_size_m=6, spot_m_s2=(0, 2.5, 0))
STILL = PX4._replace(gust_m_s=0.2, drift_m_s=0.02)


def flown(conditions, laps, airframe=STILL, **settings):
    flight = FieldFlight(Learner(OVAL, **settings), airframe, conditions)
    flight.fly_laps(laps)
    assert (flight.stops, flight.peak_share < 1) == ([], True)
    return flight


def shadow_error_m(lap):
    east_m, north_m, _ = lap.trace.position_m.T
    return lap.trace.error_m[(np.abs(east_m - 34) < 12) & (north_m < 10)].max()


@pytest.mark.statistical
@pytest.mark.parametrize("flags", [[], ["--line", "free"]])
def test_no_lap_of_the_black_box_check_leaves_the_tube(flags):
    done = subprocess.run(
        [sys.executable, shared("checks/air_check.py"), *flags], capture_output=True
    )
    assert b"; 0 laps left the tube" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize(
    "settings", [{}, {"acceleration_feedforward": False}, {"identify": False}], ids=str
)
def test_a_force_that_is_fixed_in_place_is_cancelled_and_costs_no_speed(settings):
    laps = flown(SHADOW, 8, **settings).results
    assert shadow_error_m(laps[-1]) < 0.5 * shadow_error_m(laps[0])
    assert laps[-1].time_s < 1.05 * flown(Conditions(rigid=1), 8, **settings).results[-1].time_s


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
    belief, times_s = flight.learner.learned.belief, [lap.time_s for lap in flight.results]
    assert belief.figure(state.RATE) == pytest.approx(PX4.rate_per_s, rel=0.2)
    assert belief.lag_s == pytest.approx(PX4.attitude_lag_s + PX4.delay_s, rel=0.2)
    assert belief.thrust_m_s2 > 0.75 * PX4.horizontal_m_s2
    assert np.mean(times_s[-10:]) < 1.05 * np.mean(times_s[5:15])


def test_a_slung_load_is_carried_inside_the_tube():
    laps = flown(Conditions(rigid=1, load_share=0.25, cable_m=3), 10).results
    assert laps[-1].time_s < laps[0].time_s
