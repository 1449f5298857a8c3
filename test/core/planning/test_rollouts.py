import json

import numpy as np
import pytest

from support.commands import vip, vip_json
from support.flying import PX4, step_through
from support.shapes import DOG_LEG, loop_route, open_route, write_csv
from vip_core import Route, VehicleModel, VipError, plan_profile
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_core.sim.vehicle import Vehicle

SLALOM = np.c_[np.arange(0, 70, 7.0), 2.5 * (-1.0) ** np.arange(10), np.full(10, 3.0)]
CAPS = {"max_climb_m_s": 3.0, "max_descent_m_s": 1.5}


def flown(profile, airframe):
    lap, vehicle = profile.start_lap(), Vehicle(airframe, profile.route.points_m[0])
    step_through(lap, vehicle)
    trace = lap.trace()
    return lap.verdict()[0], lap.time_s(trace), lap.error_radii(trace).max()


@pytest.mark.parametrize("vehicle", ["px4", "heavy", "agile", "paper"])
@pytest.mark.parametrize("route", [open_route(), loop_route(), Route.from_points(SLALOM, 0.8)])
def test_the_first_flight_on_a_planned_profile_goes_as_the_rollout_did(route, vehicle):
    profile = plan_profile(route, model_of(AIRFRAMES[vehicle]), **CAPS)
    status, time_s, error_radii = flown(profile, AIRFRAMES[vehicle])
    assert (status, profile.left_tube) == ("complete", False)
    assert time_s == pytest.approx(profile.time_s, rel=0.08)
    assert error_radii < 0.6


def test_rollouts_slow_what_the_model_cannot_track_and_a_warm_start_saves_them():
    model = model_of(PX4)
    route = Route.from_points(SLALOM, 0.8)
    cold = plan_profile(route, model, error_share=0.07)
    loose = plan_profile(route, model, error_share=0.8)
    assert (loose.rollouts, cold.rollouts > 2) == (1, True)
    assert cold.peak_error_m < 0.75 * loose.peak_error_m
    assert cold.time_s > loose.time_s
    later = Route.from_points(route.points_m[60:], route.radius_m[60:])
    warm = plan_profile(later, model, warm_start=cold, error_share=0.07)
    assert warm.rollouts < plan_profile(later, model, error_share=0.07).rollouts


def test_a_state_from_which_it_cannot_stop_is_reported():
    route, model = Route.from_points([(0, 0, 2), (8, 0, 2)], 0.5), model_of(PX4)
    assert not plan_profile(route, model, (1, 0, 2), (6, 0, 0)).left_tube
    assert plan_profile(route, model, (6, 0, 2), (9, 0, 0)).left_tube
    with pytest.raises(VipError, match="finite"):
        plan_profile(route, model, (np.nan, 0, 2))


@pytest.mark.parametrize(("lag_s", "delay_s"), [(0.24, 0.03), (0.07, 0.16)])
def test_a_model_is_fitted_back_from_a_run(tmp_path, lag_s, delay_s):
    true = VehicleModel(lag_s, delay_s, 6.5, 0.25, 2.2, 2.2, 0.3, 1.0).figures
    (tmp_path / "true.json").write_text(json.dumps(true))
    route = write_csv(tmp_path / "route.csv", np.vstack([SLALOM, (110, 0, 3)]))
    vip_json("learn", route, "--out", tmp_path / "run", "--model", tmp_path / "true.json")
    fitted = vip_json("fit", tmp_path / "run")
    found, basis = fitted["model"], fitted["evidence"]["basis"]
    assert (found["lag_s"], found["delay_s"]) == pytest.approx((lag_s, delay_s), abs=0.04)
    # A vehicle that its lag holds back never runs out of thrust, and the file must say so.
    least = 0.7 if basis["max_acceleration_m_s2"] == "at least" else 0.9
    assert least < found["max_acceleration_m_s2"] / 6.5 < 1.1
    # Over a slalom's range of speeds, only the sum of the two kinds of drag shows.
    # Behind a long delay it comes back low, so that a plan counts on less help in braking.
    assert 0.25 * 0.75 < found["drag_per_s"] + 6 * found["square_drag_per_m"] < 0.29


def test_rollouts_on_a_fitted_model_describe_the_vehicle_on_another_route(tmp_path):
    route = write_csv(tmp_path / "route.csv", 2 * DOG_LEG)
    vip_json("learn", route, "--out", tmp_path / "run", "--vehicle", "heavy")
    model = VehicleModel(**vip_json("fit", tmp_path / "run")["model"])
    profile = plan_profile(Route.from_points(SLALOM, 1.0), model, **CAPS)
    status, time_s, error_radii = flown(profile, AIRFRAMES["heavy"])
    assert (status, time_s) == ("complete", pytest.approx(profile.time_s, rel=0.06))
    assert error_radii < 0.6


def test_a_run_that_shows_nothing_and_a_bad_model_file_are_refused(tmp_path):
    route = write_csv(tmp_path / "route.csv", DOG_LEG)
    vip_json("learn", route, "--out", tmp_path / "run", "--law", "paper", "--laps", 1)
    assert "no lap shows how the vehicle answers" in vip("fit", tmp_path / "run")[2]
    for text, cause in (('{"lag_s": 0.1}', "lacks delay_s"), ("[1]", "one JSON object")):
        (tmp_path / "m.json").write_text(text)
        status, _, error = vip(
            "learn", route, "--out", tmp_path / "b", "--model", tmp_path / "m.json"
        )
        assert (status, cause in error, "m.json" in error) == (2, True, True)


def test_a_profile_whose_rollout_left_the_tube_cannot_be_flown():
    profile = plan_profile(open_route(), model_of(PX4), velocity_m_s=(0, 9, 0))
    with pytest.raises(VipError, match="left the tube"):
        profile.start_lap()
