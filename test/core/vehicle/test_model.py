from dataclasses import replace

import pytest

from support.flying import PX4, trained
from support.shapes import open_route
from vip_core import VehicleModel
from vip_core.vehicle.prior import belief_of, exact_belief


@pytest.fixture(scope="module")
def learner():
    return trained(open_route(), 7)[0]


def test_the_laps_write_a_model_whose_figures_are_the_vehicles(learner):
    model = learner.learned.vehicle
    assert model.lag_s + model.delay_s == pytest.approx(PX4.attitude_lag_s + PX4.delay_s, rel=0.25)
    assert 0.75 < model.max_acceleration_m_s2 / PX4.horizontal_m_s2 < 1
    assert model.belief.responds


def test_a_figure_that_is_changed_by_hand_is_the_one_that_is_flown(learner):
    weaker = replace(learner.learned.vehicle, max_acceleration_m_s2=3.0)
    assert belief_of(weaker).thrust_m_s2 == 3.0


@pytest.mark.parametrize("believe", [belief_of, exact_belief])
def test_stated_figures_pass_through_a_belief_unchanged(believe):
    model = VehicleModel(0.21, 0.07, 6.5, 0.17, 2.3, 4.1, 0.45, 0.8, 0.004)
    assert VehicleModel.believed(believe(model)).figures == pytest.approx(model.figures)


def test_a_stated_jerk_limit_bounds_the_jerk_that_is_believed():
    assert belief_of(VehicleModel(evidence={"jerk_m_s3": 6.0})).jerk_m_s3 == 6.0
    assert belief_of(VehicleModel()).jerk_m_s3 > 6.0
