import numpy as np
import pytest

from support.shapes import DOG_LEG
from vip_core import Route, VehicleModel, plan_profile
from vip_core.sim.airframes import AIRFRAMES, airframe_of, model_of
from vip_core.sim.rollout import fly_lap
from vip_core.sim.vehicle import Vehicle

ROUTE = Route.from_points(1.5 * DOG_LEG, 1.5)


@pytest.mark.parametrize(("law", "vehicle"), [("guarded", "px4"), ("paper", "paper")])
def test_rollouts_speed_the_profile_up_and_it_flies_as_they_did(law, vehicle):
    model = model_of(AIRFRAMES[vehicle])
    profile = plan_profile(ROUTE, model, identify=False, law=law)
    lap = profile.start_lap()
    fly_lap(lap, Vehicle(airframe_of(model), ROUTE.points_m[0]))
    assert profile.rollouts > 2
    assert lap.time_s(lap.trace()) == pytest.approx(profile.time_s, rel=0.03)
    assert profile.time_s < 0.45 * ROUTE.length_m / 2.0
    assert lap.error_radii(lap.trace()).max() < 0.65


def test_the_controller_is_told_nothing_of_the_model():
    models = VehicleModel(), VehicleModel(lag_s=0.3, rate_per_s=1.2, drag_per_s=0.4)
    first, second = (plan_profile(ROUTE, each, identify=False) for each in models)
    assert first.plan.belief.figures.tolist() == second.plan.belief.figures.tolist()
    assert np.abs(first.speed_m_s - second.speed_m_s).max() > 0.5


def test_a_warm_start_needs_fewer_rollouts():
    model = model_of(AIRFRAMES["px4"])
    cold = plan_profile(ROUTE, model, identify=False)
    warm = plan_profile(ROUTE, model, identify=False, warm_start=cold)
    assert warm.rollouts < cold.rollouts
    assert warm.time_s < 1.05 * cold.time_s


def test_a_vehicle_that_cannot_stop_in_the_tube_is_said_to_leave_it():
    end_m, towards = ROUTE.points_m[-20], ROUTE.track.tangents[-20]
    assert plan_profile(ROUTE, VehicleModel(), end_m, 10 * towards, identify=False).left_tube
