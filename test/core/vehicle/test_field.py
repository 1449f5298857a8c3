"""Vehicles that are not the one that the law assumes, flown through the live flight logic."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from support.field import Conditions
from support.field_flight import FieldFlight
from support.flying import PX4, step_through, trained
from support.places import shared
from support.random_flights import fly_in_conditions, in_real_air, random_case, random_conditions
from support.shapes import loop_route, open_route
from vip_core import Learner, Route
from vip_core.estimator.figures import jerk_m_s3
from vip_core.estimator.state import COMPASS, FRAME, SPEED
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.rollout import learn_laps
from vip_core.sim.vehicle import Vehicle

# Smoothed commands with a payload, a wind, a cap or a stiff loop; a stop in a bend; two reversals.
HARD_SEEDS = [88, 146, 401, 658, 778, 1052, 2111, 2656, 3573, 4310, 4636, 6597, 8205, 8326]
# Swinging off after a turn behind a smoothed command; a wind on the way back; hidden weakness.
HARD_SEEDS += [10630, 100_089, 100_621, 101_836, 102_158, 102_976]
# A jerk limit that a circle only seemed to show.
HARD_SEEDS += [200_298]
# Drifting off at a crawl, after a long leg on a soft autopilot.
HARD_SEEDS += [200_733, 301_329, 301_459, 302_916]
# The tip of a reversal, between two previews of the profile.
HARD_SEEDS += [56]
HAIRPIN = [(0, 0, 3), (55, 0, 3), (55, 9, 3), (10, 14, 4)]
SLALOM = [(9.0 * gate, 2.5 * (-1) ** gate * (1 < gate < 9), 3) for gate in range(11)]


def flown(route, laps=8, airframe=PX4, feedforward=True, seed=0, **conditions):
    learner = Learner(route, acceleration_feedforward=feedforward)
    flight = FieldFlight(learner, airframe, Conditions(**conditions), seed)
    flight.fly_laps(laps)
    assert not flight.stops
    assert flight.peak_share < 1
    return flight


def more_laps(flight, laps):
    return flight.fly_laps(len(flight.results) + laps)[-laps:]


@pytest.mark.statistical
def test_the_black_box_check_passes_on_clipped_commands():
    check = [sys.executable, shared("checks/field_check.py"), "capped"]
    done = subprocess.run(check, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_random_vehicles_stay_inside_in_random_conditions():
    drawn = set()
    for seed in range(45):
        case = random_case(seed)
        conditions, names = random_conditions(case, seed)
        flight = fly_in_conditions(case, conditions, seed)
        assert (flight.exits, flight.peak_share < 1) == ([], True), seed
        drawn.update(names)
    assert len(drawn) == 10


@pytest.mark.parametrize("seed", HARD_SEEDS)
def test_hard_cases_stay_inside(seed):
    case = random_case(seed)
    flight = fly_in_conditions(case, random_conditions(case, seed)[0], seed)
    assert (flight.stops, flight.peak_share < 1) == ([], True)


# Braking on thrust that was only hoped for; a stop in a bend behind a limit on the acceleration;
# a jerk limit that only the way back showed; a stiff loop behind late odometry.
@pytest.mark.parametrize("seed", [422_244, 422_861, 421_628, 422_523])
def test_hard_cases_stay_inside_in_real_air(seed):
    case = random_case(seed)
    conditions = in_real_air(case, *random_conditions(case, seed), seed)[0]
    flight = fly_in_conditions(case, conditions, seed, laps=12)
    assert (flight.exits, flight.peak_share < 1) == ([], True)


def test_smoothed_commands_and_a_compass_error_stay_inside_a_narrow_tube_whatever_the_gusts():
    case = random_case(4266)
    for seed in (4266, 1, 2, 3):
        flight = fly_in_conditions(case, random_conditions(case, 4266)[0], seed)
        assert (flight.stops, flight.peak_share < 1) == ([], True)


@pytest.mark.parametrize("route", [open_route, loop_route])
def test_the_quick_flight_is_the_flight_that_the_mission_flies_sample_by_sample(route):
    day = Conditions(wind_m_s2=9.0, odometry_delay_s=0.06, lost_share=0.1)
    flights = [FieldFlight(Learner(route()), PX4, day, 3, 0.04, quick) for quick in (True, False)]
    for flight in flights:
        flight.fly_laps(2)
        flight.vehicle.windy = True
        more_laps(flight, 1)
    quick, slow = flights
    assert "left the tube" in slow.stops[0]
    assert (quick.stops, quick.vehicle.body) == (slow.stops, slow.vehicle.body)
    assert [lap.time_s for lap in quick.results] == [lap.time_s for lap in slow.results]
    assert quick.peak_share == pytest.approx(slow.peak_share)


@pytest.mark.parametrize("route", [open_route, loop_route])
def test_a_sound_vehicle_is_found_to_have_no_distortion(route):
    belief = flown(route()).learner.learned.belief
    assert np.degrees([belief.figure(FRAME), belief.figure(COMPASS)]) == pytest.approx(0, abs=2)
    assert belief.cap_m_s[SPEED] == math.inf


@pytest.mark.parametrize("feedforward", [True, False])
def test_a_clipped_command_is_learned_as_a_cap_and_not_as_a_lack_of_thrust(feedforward):
    route, caps_m_s = Route.from_points(HAIRPIN, 1.5), []
    for seed in range(4):  # a cap is read off the speed, with whatever gust there is then
        flight = flown(route, 7, feedforward=feedforward, seed=seed, own_cap_m_s=5.0)
        belief = flight.learner.learned.belief
        caps_m_s.append(belief.cap_m_s[SPEED])
        assert not belief.thrust_met
        assert np.median(flight.results[-1].trace.speed_m_s) == pytest.approx(5.0, rel=0.04)
    assert np.mean(caps_m_s) == pytest.approx(5.0, rel=0.04)


def test_a_lack_of_thrust_is_not_taken_for_a_cap():
    flight = flown(Route.from_points(HAIRPIN, 1.5), airframe=AIRFRAMES["heavy"])
    assert flight.learner.learned.belief.thrust_m_s2 < 1.05 * AIRFRAMES["heavy"].horizontal_m_s2
    assert flight.learner.learned.belief.cap_m_s[SPEED] == math.inf


def test_a_cap_that_is_lifted_is_forgotten():
    flight = flown(Route.from_points(HAIRPIN, 1.5), 5, own_cap_m_s=4.0)
    flight.vehicle.conditions = Conditions()
    assert more_laps(flight, 8)[-1].trace.speed_m_s.max() > 9.5
    assert not flight.stops


def test_a_smoothed_command_is_learned_as_a_jerk_limit():
    flight = flown(Route.from_points(SLALOM, 1.2), airframe=AIRFRAMES["agile"], jerk_m_s3=9.0)
    estimate = flight.learner.learned.belief.expected(flight.learner.settings)[0]
    assert jerk_m_s3(estimate) == pytest.approx(9.0, rel=0.25)


@pytest.mark.parametrize(("frame_deg", "compass_deg"), [(9, 0), (0, -14), (-6, 10)])
def test_a_turned_frame_is_learned_away_and_costs_no_time(frame_deg, compass_deg):
    angles = {"frame_rad": math.radians(frame_deg), "compass_rad": math.radians(compass_deg)}
    turned, true = flown(loop_route(1.5), **angles), flown(loop_route(1.5))
    found = [turned.learner.learned.belief.figure(each) for each in (FRAME, COMPASS)]
    assert np.degrees(found) == pytest.approx((frame_deg, compass_deg), abs=2)
    assert turned.results[-1].time_s < 1.04 * true.results[-1].time_s
    assert turned.results[-1].peak_error_m < 1.5 * true.results[-1].peak_error_m


def test_a_wandering_position_does_not_keep_the_response_from_being_measured():
    wandering, true = (flown(loop_route(1.5), feedforward=False, wander_m=m) for m in (0.09, 0.0))
    assert wandering.results[-1].time_s < 1.1 * true.results[-1].time_s


@pytest.mark.parametrize("change", [{"payload": 0.55}, {"sag": 0.55}])
def test_lost_thrust_is_noticed_within_the_lap(change):
    flight = flown(Route.from_points(HAIRPIN, 0.8), 11, **change)
    assert flight.results[-1].time_s > 1.05 * flight.results[5].time_s


@pytest.mark.parametrize("seed", range(4))
def test_a_third_of_the_braking_may_go_although_a_tailwind_hides_the_loss(seed):
    day = Conditions(payload=0.8, wind_m_s2=1.5)
    flight = FieldFlight(Learner(Route.from_points(HAIRPIN, 0.8)), PX4, day, seed)
    flight.fly_laps(11)
    assert (flight.stops, flight.peak_share < 1) == ([], True)
    assert flight.learner.learned.belief.thrust_m_s2 < 0.9 * PX4.horizontal_m_s2


def test_a_vehicle_that_recovers_its_thrust_gets_its_speed_back():
    learner, strong = trained(open_route(), 7)
    weak = list(learn_laps(learner, PX4._replace(horizontal_m_s2=5.0), 5))
    again = list(learn_laps(learner, PX4, 5))
    assert weak[-1].time_s > 1.15 * strong[-1].time_s
    assert again[-1].time_s < 1.04 * strong[-1].time_s


def test_a_retuned_vehicle_is_measured_afresh():
    learner, _ = trained(open_route(1.5), 10, AIRFRAMES["agile"])
    slower = AIRFRAMES["agile"]._replace(rate_per_s=2.0, attitude_lag_s=0.2, delay_s=0.08)
    laps = list(learn_laps(learner, slower, 4))
    assert not any(lap.left_tube for lap in laps)
    assert learner.learned.belief.lag_s == pytest.approx(0.25, abs=0.05)


def test_one_exit_is_made_up_for_within_ten_laps():
    flight = flown(open_route(), 6)
    vehicle, before_s = flight.vehicle, flight.results[-1].time_s
    flight.quick = False
    flight.mission.start(1)
    flight.run_until(
        lambda: flight.mission.reported_state == "lap" and flight.mission.task.lap.arc_length_m > 8
    )
    vehicle.body = vehicle.body._replace(velocity_m_s=(vehicle.body.velocity_m_s[0], -5.0, 0.0))
    flight.finish()
    assert flight.results[-1].left_tube
    flight.quick = True
    laps = more_laps(flight, 10)
    assert before_s < laps[0].time_s < 1.6 * before_s
    assert laps[-1].time_s < 1.05 * before_s


def test_a_stretch_that_was_pinned_at_a_crawl_is_released():
    learner, laps = trained(open_route(), 6)
    pinned = np.where(np.abs(learner.route.arc_length_m - 8) < 2, 0.3, np.inf)
    memory = replace(learner.learned.memory, ceiling_m_s=pinned)
    learner.restore([replace(learner.learned, memory=memory)], 6)
    assert list(learn_laps(learner, PX4, 25))[-1].time_s < 1.1 * laps[-1].time_s


class Coarse(Vehicle):
    """It obeys a command only twice a second, which no linear response describes."""

    def advance(self, velocity_m_s, acceleration_m_s2=None):
        if self.steps % 25 == 0:
            self.held = np.round(np.array(velocity_m_s) / 0.8) * 0.8
        super().advance(self.held)


def test_a_vehicle_with_coarse_commands_stays_inside():
    learner, laps = Learner(open_route(1.5), acceleration_feedforward=False), []
    for seed in range(7):
        step_through(lap := learner.start_lap(), Coarse(PX4, learner.route.points_m[0], seed))
        laps.append(learner.finish_lap(lap))
    assert [(lap.status, lap.left_tube) for lap in laps] == [("complete", False)] * 7
    assert laps[-1].time_s < laps[0].time_s


def test_an_old_sample_with_a_new_stamp_is_not_flown_on():
    learner, _ = trained(open_route(), 4)
    lap, vehicle = learner.start_lap(), Vehicle(PX4, learner.route.points_m[0])
    step_through(lap, vehicle, until=lambda: vehicle.time_s > 1.5)
    sample, time_s = vehicle.odometry(), vehicle.time_s
    command = lap.step(time_s, *sample)
    assert np.array_equal(lap.step(time_s + 0.1, *sample).velocity_m_s, command.velocity_m_s)
    assert not lap.step(time_s + 1.1, *sample).velocity_m_s.any()
    assert "no odometry" in learner.finish_lap(lap).reason
