import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from support.field import Conditions
from support.field_flight import FieldFlight
from support.flying import PX4, SimulatedFlight, step_through, trained
from support.places import shared
from support.random_flights import fly_first_pass, random_case, random_conditions
from support.shapes import circle, loop_route, open_route
from vip_core import Learner, Route, VehicleModel, VipError
from vip_core.flight.legs import leg_to_start
from vip_core.flight.odometry import Odometry
from vip_core.laps.lap import Lap
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_core.sim.rollout import fly_lap, learn_laps
from vip_core.sim.vehicle import Vehicle

HOOK = [(0, 0, 5), (45, 0, 5), (49, 7, 5), (30, 13, 5.5), (24, 30, 6), (52, 41, 5)]


def hook_route(radius_m=1.2):
    return Route.from_points(HOOK, radius_m)


def long_route():
    east_m = np.arange(0, 420, 1.0)
    return Route.from_points(np.c_[east_m, 5 * np.sin(east_m / 7) * np.sin(east_m / 53)], 1.5)


@cache
def prior_of(name="px4"):
    return trained(open_route(1.5), 7, AIRFRAMES[name])[0].vehicle_model


def first_lap(route, airframe=PX4, **options):
    learner, (result,) = trained(route, 1, airframe, **options)
    assert (result.status, result.left_tube) == ("complete", False)
    return learner, result


def weakened(share):
    return PX4._replace(horizontal_m_s2=share * PX4.horizontal_m_s2)


@pytest.mark.statistical
@pytest.mark.parametrize("flags", [[], ["--velocity-only"]])
def test_the_black_box_check_passes(flags):
    check = [sys.executable, shared("checks/first_pass_check.py"), *flags]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("route", [hook_route(), loop_route(1.5)], ids=["open", "closed"])
@pytest.mark.parametrize("stated", [False, True])
def test_a_prior_makes_the_first_lap_nearly_as_quick_as_the_eighth(route, stated):
    prior = model_of(PX4) if stated else prior_of()
    laps = trained(route, 3, prior=prior)[1]
    settled_s = trained(route, 8)[1][-1].time_s
    assert not any(lap.left_tube or lap.notes for lap in laps)
    assert laps[0].time_s < 1.1 * settled_s + route.closed  # a loop's first lap is from rest
    assert max(lap.time_s for lap in laps[1:]) < 1.1 * settled_s


def test_the_first_lap_is_fast_unless_a_slow_one_is_asked_for():
    assert first_lap(hook_route())[1].trace.speed_m_s.max() > 8
    assert first_lap(hook_route(), learn_in_flight=False)[1].trace.speed_m_s.max() < 2.5


@pytest.mark.parametrize("share", [0.65, 0.5])
def test_a_heavier_vehicle_is_planned_for_before_the_first_corner_and_that_is_said(share):
    route = hook_route()
    learner, lap = first_lap(route, weakened(share), prior=prior_of())
    turn_m_s2 = np.linalg.norm(route.curvature_per_m, axis=1) * lap.planned_m_s**2
    assert 0.6 < turn_m_s2.max() / (share * PX4.horizontal_m_s2) < 1.1
    assert "less than the prior's" in lap.line()
    assert learner.vehicle_model.max_acceleration_m_s2 < 1.1 * share * PX4.horizontal_m_s2


def test_another_vehicles_prior_is_corrected_within_the_lap_and_that_is_said():
    learner, lap = first_lap(hook_route(), AIRFRAMES["heavy"], prior=prior_of("agile"))
    assert "otherwise than the prior says" in lap.line()
    assert learner.learned.belief.lag_s > 2 * prior_of("agile").belief.lag_s


@pytest.mark.parametrize("name", ["px4", "agile"])
def test_a_route_that_is_all_bend_is_safe_on_a_prior_that_is_too_strong(name):
    route = Route.from_points(circle(3.5) * (1, 0.8, 1), 1.0, closed=True)
    laps = trained(route, 3, weakened(0.4), prior=prior_of(name))[1]
    assert max(lap.peak_error_m for lap in laps) < 0.7


def test_a_descent_that_only_the_prior_allows_is_worked_up_to():
    steep = Route.from_points([(0, 0, 30), (30, 0, 30), (45, 0, 21), (70, 0, 21)], 1.5)
    assert model_of(PX4).evidence is None  # so it believes in any rate
    first_lap(steep, prior=model_of(PX4))


def test_a_prior_from_a_hover_is_no_slower_than_none():
    basis = dict.fromkeys(("max_acceleration_m_s2", "climb_m_s"), "at least")
    gentle = model_of(PX4).figures | {"max_acceleration_m_s2": 0.2}
    prior = VehicleModel(**gentle, evidence={"basis": basis, "climb_m_s": 0.1})
    own, none = (first_lap(open_route(), prior=each)[1] for each in (prior, None))
    assert own.time_s < 1.02 * none.time_s


@pytest.mark.parametrize("rate_hz", [10, 50, 400])
def test_learning_in_flight_speeds_up_within_the_lap_and_stores_what_was_planned(rate_hz):
    route = long_route()
    learner = Learner(route, learn_in_flight=True)
    first, second = learn_laps(learner, PX4, 2, step_s=1 / rate_hz)
    assert [first.left_tube, second.left_tube] == [False, False]
    assert second.time_s < first.time_s < 80  # a slow first lap takes 230 s
    planned_m_s = np.interp(first.trace.arc_length_m, route.arc_length_m, first.planned_m_s)
    assert np.median(np.abs(planned_m_s - first.trace.speed_m_s)) < 0.6
    assert second.planned_m_s[20] > 6  # the slow start is not remembered as the route's


def test_a_compiled_first_pass_equals_stepping_by_hand():
    traces = []
    for fly in (fly_lap, step_through):
        lap = Learner(hook_route(), learn_in_flight=True).start_lap()
        fly(lap, Vehicle(PX4, lap.route.points_m[0], seed=4))
        traces.append(lap.trace())
    assert traces[0].position_m == pytest.approx(traces[1].position_m)


def test_a_cap_on_a_stretch_and_a_stop_hold_on_a_first_pass():
    caps = [np.inf, np.inf, np.inf, 1.5, np.inf, np.inf]
    route = Route.from_points(HOOK, 1.2, speed_cap_m_s=caps)
    learner = Learner(route, prior=prior_of())
    lap, vehicle = learner.start_lap(), Vehicle(PX4, route.points_m[0])
    step_through(lap, vehicle, until=lambda: lap.arc_length_m > 105)
    lap.stop()
    step_through(lap, vehicle)
    trace = learner.finish_lap(lap).trace
    assert trace.speed_m_s[(trace.arc_length_m > 76) & (trace.arc_length_m < 88)].max() < 1.9
    assert trace.speed_m_s[-1] < 0.6
    assert next(learn_laps(learner, PX4, 1)).trace.speed_m_s.max() > 8  # the prior still serves


def test_a_prior_is_no_advice_and_a_reset_goes_back_to_it():
    learner = Learner(hook_route(), prior=prior_of())
    assert learner.start_lap(advisory=True).plan.speed_m_s.max() <= 2
    list(learn_laps(learner, weakened(0.5), 1))
    assert learner.vehicle_model is not prior_of()
    learner.reset()
    assert learner.vehicle_model is prior_of()
    assert learner.speed_profile_m_s.max() == pytest.approx(10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": "model.json"}, "read_prior"),
        ({"prior": VehicleModel(), "law": "paper"}, "takes no prior"),
    ],
)
def test_what_cannot_be_flown_is_refused(options, words):
    with pytest.raises(VipError, match=words):
        Learner(open_route(), **options)


@pytest.mark.parametrize("option", ["none", "prior", "learn_in_flight"])
def test_the_way_back_is_flown_at_speed_only_with_either_option(option):
    options = {"learn_in_flight": option == "learn_in_flight"}
    options["prior"] = prior_of() if option == "prior" else None
    flight = SimulatedFlight(Learner(hook_route(), **options))
    flight.mission.start(2)
    flight.run_until(lambda: flight.mission.reported_state == "return")
    began_s = flight.vehicle.time_s
    flight.run_until(lambda: flight.mission.reported_state == "lap")
    assert (flight.vehicle.time_s - began_s < 30) == (option != "none")
    assert not flight.mission.stop_reason


def test_a_live_loop_flies_on_from_its_first_pass_and_its_status_names_a_weak_vehicle():
    flight = SimulatedFlight(Learner(loop_route(1.5), prior=prior_of()), airframe=weakened(0.5))
    flight.mission.start(3)
    flight.run_until(lambda: flight.mission.notes, most_s=5)
    flight.finish()
    assert [(lap.status, lap.left_tube) for lap in flight.results] == [("complete", False)] * 3
    assert flight.results[1].trace.speed_m_s.min() > 2


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("own prior", seed) for seed in (101, 273, 500_174, 500_240)]
    + [("wrong prior", seed) for seed in (241, 500_171)],
)
def test_a_jerk_limit_that_the_prior_does_not_know_is_flown_inside_the_tube(kind, seed):
    case = random_case(seed)
    conditions = random_conditions(case, seed)[0]
    assert conditions.jerk_m_s3 < Conditions().jerk_m_s3
    flight = fly_first_pass(case, conditions, seed, kind, laps=1)
    assert (flight.stops, flight.peak_share < 1) == ([], True)


@pytest.mark.parametrize("live", [False, True])
def test_a_frozen_learner_keeps_flying_its_prior_round_a_loop(live):
    corners = [(20, 0, 3), (30, 0, 3), (30, 20, 3), (-20, 20, 3), (-20, 0, 3)]
    learner = Learner(Route.from_points(corners, 1.0, True), prior=prior_of())
    learner.freeze()
    if live:
        laps = FieldFlight(learner, PX4, Conditions()).fly_laps(3)
    else:
        laps = list(learn_laps(learner, PX4, 3))
    assert max(lap.peak_error_m for lap in laps) < 0.6
    assert laps[2].time_s <= laps[0].time_s < 25


def test_another_vehicles_speeds_do_not_take_a_heavy_one_out_of_the_tube():
    route = Route.from_points([(0, 0, 3), (14, 0, 3), (14, 0.5, 3), (-250, 0.5, 3)], 1.0)
    learner = trained(route, 7, AIRFRAMES["agile"], learn_in_flight=True, transfer_share=0.8)[0]
    learner.transfer()
    (lap,) = learn_laps(learner, AIRFRAMES["heavy"], 1)
    assert (lap.status, lap.left_tube) == ("complete", False)


def test_an_advisory_lap_leaves_the_prior_for_the_first_lap_that_is_commanded():
    route = hook_route()
    learner, slow = (
        Learner(route, prior=prior_of()),
        first_lap(route, learn_in_flight=False)[1].trace,
    )
    lap = learner.start_lap(advisory=True)
    slow = slow.part(slow.arc_length_m > 0.3)  # an advisory lap begins in motion
    for sample in zip(slow.time_s, slow.position_m, slow.velocity_m_s, strict=True):
        lap.step(*sample)
    assert learner.finish_lap(lap).status == "complete"
    (flown,) = learn_laps(learner, PX4, 1)
    assert flown.time_s == pytest.approx(first_lap(route, prior=prior_of())[1].time_s, rel=0.03)


def test_a_lap_that_was_only_watched_says_nothing_of_the_prior():
    learner = Learner(route := hook_route(), prior=prior_of())
    lap, flown = Lap(learner.lap_plan(), advisory=True), first_lap(route)[1].trace
    flown = flown.part(flown.arc_length_m > 0.3)
    for sample in zip(flown.time_s, flown.position_m, flown.velocity_m_s, strict=True):
        lap.step(*sample)
    assert lap.samples > 100
    assert lap.notes == ()


def test_a_vertical_route_says_nothing_of_the_sideways_thrust():
    route = Route.from_points([(0, 0, 1), (0, 0, 20)], 1.5)
    assert first_lap(route, prior=prior_of())[1].notes == ()


def way_back(learner, airframe, seed):
    end_m = tuple(learner.route.points_m[-1])
    lap = Lap(leg_to_start(learner, Odometry(0.0, end_m, (0.0, 0.0, 0.0)), 5.0).plan, False)
    fly_lap(lap, Vehicle(airframe, end_m, seed))
    return lap


def test_the_way_back_is_slow_after_a_lap_that_left_the_tube():
    learner = trained(hook_route(), 4, learn_in_flight=True)[0]
    assert way_back(learner, PX4, 0).trace().speed_m_s.max() > 6
    lap, vehicle = learner.start_lap(), Vehicle(PX4, learner.route.points_m[0])
    step_through(lap, vehicle, until=lambda: vehicle.time_s > 2)
    vehicle.body = vehicle.body._replace(velocity_m_s=(8.0, 6.0, 0.0))
    step_through(lap, vehicle)
    assert learner.finish_lap(lap).left_tube
    assert way_back(learner, PX4, 0).trace().speed_m_s.max() < 2.5


@pytest.mark.parametrize("in_flight", [False, True])
def test_a_descent_limit_that_the_prior_knows_is_only_retested_by_a_tenth(in_flight):
    airframe = PX4._replace(max_descent_m_s=0.8)
    evidence = {"descent_m_s": 0.8, "basis": {"descent_m_s": "parameter"}}
    prior = VehicleModel(**model_of(PX4).figures, evidence=evidence)
    slope = Route.from_points([(0, 0, 30), (15, 0, 30), (70, 0, 3)], 2.0)
    for lap in trained(slope, 4, airframe, prior=prior, learn_in_flight=in_flight)[1]:
        assert (lap.planned_m_s * -slope.track.tangents[:, 2]).max() < 0.89
        assert lap.peak_error_m < 0.5
