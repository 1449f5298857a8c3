from dataclasses import replace

import pytest

from support.flying import PX4, trained
from support.shapes import loop_route, open_route
from vip_core import VehicleModel, plan_profile
from vip_core.profile.memory import RouteMemory
from vip_core.profile.speed import speed_profile
from vip_core.settings import Settings


@pytest.fixture(scope="module")
def learner():
    return trained(open_route(), 7)[0]


def test_the_laps_write_a_model_whose_figures_are_the_vehicles(learner):
    model = learner.learned.vehicle
    assert model.lag_s + model.delay_s == pytest.approx(PX4.attitude_lag_s + PX4.delay_s, rel=0.25)
    assert 0.75 < model.max_acceleration_m_s2 / PX4.horizontal_m_s2 < 1
    assert model.horizontal.measured
    assert not VehicleModel.unknown(Settings()).horizontal.measured


def test_a_figure_that_is_changed_by_hand_is_the_one_that_is_flown(learner):
    weaker = replace(learner.learned.vehicle, max_acceleration_m_s2=3.0)
    assert weaker.dynamics(Settings()).demonstrated_m_s2 == 3.0


def test_the_profile_follows_from_the_vehicle_the_memory_and_the_route(learner):
    learned = learner.learned
    again = speed_profile(learned.vehicle, learned.memory, learner.route, learner.settings)
    assert again == pytest.approx(learner.speed_profile_m_s)


def test_a_plan_that_needs_no_slowing_is_the_profile_of_a_route_with_no_memory():
    route, model = loop_route(1.5), VehicleModel(max_acceleration_m_s2=6.0, drag_per_s=0.2)
    planned = plan_profile(route, model, error_share=0.8)
    free = RouteMemory.of(0 * route.radius_m + 100)
    assert planned.rollouts == 1
    assert planned.speed_m_s == pytest.approx(speed_profile(model, free, route, Settings()))
