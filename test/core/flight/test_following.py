import math

import numpy as np
import pytest

from support.flying import PX4
from support.following import (
    COURSES,
    RATES_HZ,
    Following,
    PointMass,
    Window,
    follower,
    multicopter,
    replanned,
)
from support.random_paths import swapped_at_random
from support.shapes import circle
from vip_core.flight.tasks.follow import EMPTY, ENDED, NO_PATH
from vip_core.geometry.polyline import Polyline
from vip_core.geometry.splice import Place, splice
from vip_core.settings import Settings
from vip_core.sim.airframes import AIRFRAMES, model_of

AHEAD = [(0, 0, 2), (150, 0, 2)]


def hovering(speed_m_s=8.0, model=PX4, checked=True, at_m=(0, 0, 2), **settings):
    task = follower(Settings(speed_m_s, **settings), model and model_of(model), checked)
    return Following(task, PointMass(PX4, at_m))


def at_speed(**options):
    flying = hovering(**options)
    assert flying.offer(AHEAD)
    flying.run_until(lambda: flying.at.position_m[0] > 30)
    return flying


def to_rest(flying):
    flying.run_until(lambda: not flying.flight.in_flight)
    return flying.at.position_m


@pytest.mark.parametrize(
    ("name", "course", "begins", "step_m"),
    [
        ("QUAD", "corners", "vehicle", 0.25),
        ("HEXA", "corners", "ahead", 0),
        ("HEXA", "slalom", "beside", 0.5),
        ("RACER", "slalom", "behind", 0.05),
    ],
)
@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_replanning_20_m_ahead_costs_a_rigid_body_little_time(
    name, course, begins, step_m, rate_hz
):
    ratio, error_m = replanned(name, course, begins, step_m, rate_hz)
    assert ratio <= 1.15
    assert error_m < 0.7


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_planner_does_it_stays_inside_a_path_that_it_took(seed):
    outcome = swapped_at_random(seed)
    assert outcome.peak_radii < 1
    assert (outcome.stop_reason, outcome.arrived) == ("", True)
    assert outcome.taken > 3 < outcome.refused
    assert outcome.step_m_s <= outcome.usual_step_m_s


def test_a_path_that_cannot_be_joined_ends_on_the_old_one_and_a_good_one_goes_on():
    flying = at_speed()
    assert not flying.offer([flying.at.position_m, (33, 28, 2)])
    assert flying.flight.reported_state == "stopping"
    assert flying.task.refusal == "the newest path cannot be joined from here at this speed"
    assert to_rest(flying) == pytest.approx((39, 0, 2), abs=4)
    flying.run_for(1)
    assert flying.task.refusal == "the newest path is too far from the vehicle"
    assert flying.offer([flying.at.position_m, (55, 28, 2)])
    assert to_rest(flying) == pytest.approx((55, 28, 2), abs=0.3)
    assert flying.task.refusal == ENDED


def test_an_empty_path_brakes_and_the_next_is_joined_before_it_stands():
    flying = at_speed()
    flying.task.withdraw(flying.flight, EMPTY)
    flying.run_until(lambda: flying.speed_m_s < 4)
    assert (flying.flight.reported_state, flying.task.refusal) == ("stopping", EMPTY)
    assert flying.offer(AHEAD)
    flying.run_for(3)
    assert min(math.hypot(*each.velocity_m_s) for each in flying.samples[-150:]) > 1.5
    assert (flying.flight.reported_state, flying.speed_m_s > 7) == ("lap", True)


def test_a_planner_that_falls_silent_stops_it_but_a_path_that_was_sent_once_does_not():
    once, silent = hovering(), hovering()
    assert once.task.refusal == NO_PATH
    once.offer(AHEAD)
    assert to_rest(once) == pytest.approx(AHEAD[-1], abs=0.3)
    for _ in range(4):
        silent.offer([silent.at.position_m, AHEAD[-1]])
        silent.run_for(0.5)
    assert 40 < to_rest(silent)[0] < 65
    silent.run_for(1)
    assert silent.task.refusal == "the planner has been silent for 5 s"
    assert silent.offer([silent.at.position_m, AHEAD[-1]])


def test_a_path_that_is_repeated_is_flown_once_although_it_ends_at_its_start():
    there_and_back = [(0, 0, 2), (20, 0, 2), (0, 0, 2)]
    flying = hovering()
    for _ in range(60):
        flying.offer(there_and_back)
        flying.run_for(0.5)
    east_m = flying.path_m[:, 0]
    assert (np.diff(east_m > 19).sum(), flying.task.refusal) == (2, ENDED)
    assert east_m[-1] == pytest.approx(0, abs=0.3)


def test_a_window_that_slides_round_a_reversal_gets_there_and_back():
    course_m = np.array([(0, 0, 2), (30, 0, 2), (30, 0.4, 2), (5, 0.4, 2)])
    flying = hovering()
    flying.fly_course(Window(course_m[:2], reach_m=10), (12, 0, 2), 5)
    behind = True
    for _ in range(50):
        behind &= flying.at.velocity_m_s[0] > -0.5
        flying.offer(
            [(min(flying.at.position_m[0] - 1, 29), 0, 2), *course_m[1:]]
            if behind
            else course_m[1:]
        )
        flying.run_for(0.2)
    assert flying.path_m[:, 0].max() > 29.3
    assert to_rest(flying) == pytest.approx(course_m[-1], abs=0.3)


@pytest.mark.parametrize(("aside_m", "taken"), [(0.9, True), (1.15, True), (1.4, False)])
def test_from_rest_it_enters_a_path_whose_tube_overlaps_its_own_enough(aside_m, taken):
    flying = hovering(at_m=(3, aside_m, 2))
    assert flying.offer([(0, 0, 2), (20, 0, 2)]) == taken
    flying.run_for(12)
    assert (math.dist(flying.at.position_m, (20, 0, 2)) < 0.4) == taken


def test_a_splice_has_no_room_that_neither_path_gave():
    old = Polyline(np.array([(-9, 0, 0, 1, np.inf), (30, 0, 0, 1, np.inf)]))
    new = Polyline(np.array([(1, 0.6, 0, 0.9, np.inf), (30, 0.6, 0, 0.9, np.inf)]))
    place = splice((0.0, 0.0, 0.0), 6.0, Place(old, 9.0, (0.0, 0.0, 0.0), (1.0, 0.0, 0.0)), new)
    rows = place.path.at(np.linspace(place.arc_m, place.path.length_m, 300))
    room_m = np.where(rows[:, 0] < 1, old.room_m(rows[:, :3]), new.room_m(rows[:, :3]))
    assert (rows[:, 3] <= room_m + 0.15 * (np.abs(rows[:, 0] - 0.9) < 0.15) + 1e-6).all()
    assert rows[-1, :4] == pytest.approx((30, 0.6, 0, 0.9))


def test_a_path_is_not_taken_on_thrust_that_only_a_prior_claims():
    def stops_within_6_m(checked):
        class Coasting:
            step = 0

            def odometry(self):
                return [(0.02 * self.step, (0.12 * self.step, 0, 2), (6, 0, 0))]

            def advance(self, *_):
                self.step += 1

        task = follower(Settings(8.0), model_of(AIRFRAMES["agile"]), checked)
        return Following(task, Coasting()).offer([(2, 0, 2), (9, 0, 2)])

    assert (stops_within_6_m(checked=False), stops_within_6_m(checked=True)) == (True, False)


def test_what_the_flight_has_shown_outlasts_a_path_that_is_replaced_before_it_is_flown():
    flying = at_speed(model=None)
    shown_m_s2 = flying.task.lap.progress.pilot.estimate.reach_m_s2.max()
    assert [flying.offer([(0, 0, 2), (end_m, 0, 2)]) for end_m in (80, 90)] == [True, True]
    assert flying.task.lap.progress.pilot.estimate.reach_m_s2.max() == shown_m_s2 > 3


def test_a_lower_cap_is_taken_up_at_rest():
    flying = at_speed()
    flying.task.configure(flying.flight, Settings(3.0))
    assert not flying.offer([(0, 0, 2), (70, 0, 2)])
    flying.run_until(lambda: flying.speed_m_s < 0.3)
    flying.commands_m_s.clear()
    flying.run_until(lambda: flying.task.refusal == ENDED)
    assert 2.8 < np.linalg.norm(flying.commands_m_s, axis=1).max() <= 3 + 1e-9


def test_after_a_fault_it_stays_stopped_and_then_needs_a_new_path():
    flying = at_speed()
    flying.flight.stop("the goal was cancelled")
    to_rest(flying)
    assert not flying.offer([flying.at.position_m, (70, 9, 2)])
    flying.flight.start(1)
    flying.run_for(2)
    assert not flying.flight.in_flight
    assert flying.offer(AHEAD)


def test_a_free_line_is_quicker_through_the_same_tube():
    def time_s(line):
        flying = hovering(5.0, checked=False, line=line)
        assert flying.offer([(0, 0, 2), (7, 0, 2), (11, 5, 2), (18, 1, 2.5), (25, 4, 2)], 1.5)
        flying.run_until(lambda: math.dist(flying.at.position_m, (25, 4, 2)) < 0.5)
        return flying.at.time_s

    assert time_s("free") < 0.99 * time_s("centre")


def test_the_vehicle_is_learned_and_is_then_a_prior():
    flying = hovering(model=None)
    assert flying.task.vehicle_model is None
    flying.fly_course(Window(COURSES["corners"] - (0, 0, 8)), COURSES["corners"][-1] - (0, 0, 8), 3)
    model, truth = flying.task.vehicle_model, model_of(PX4)
    assert model.lag_s + model.delay_s == pytest.approx(truth.lag_s + truth.delay_s, abs=0.05)
    assert 4 < model.max_acceleration_m_s2 < 10.5


def test_on_a_patrol_a_force_that_is_fixed_in_place_is_cancelled():
    bodies, loop_m = multicopter(), multicopter().course("stadium", 1.0).points
    craft = bodies.QUAD._replace(spot_x=25.0, spot_m=4.0, add_y=9.0, dryden=0.0)
    flying = Following(follower(Settings(8.0)), bodies.Plant(craft, loop_m[-1], 0))
    planner = Window(np.vstack([loop_m[-1:], *[loop_m] * 7]))
    while planner.along_m < planner.arc_m[-1] - 30:
        flying.offer(planner(flying.at.position_m))
        flying.run_for(0.34)
    path_m = flying.path_m
    there = np.flatnonzero((np.abs(path_m[:, 0] - 28) < 12) & (path_m[:, 1] < 4))
    passes = np.split(there, np.flatnonzero(np.diff(there) > 1) + 1)
    errors_m = [np.abs(path_m[each, 1]).max() for each in passes]
    assert len(errors_m) == 7
    assert max(errors_m[-2:]) < 0.5 * errors_m[0]


def test_a_closed_tube_is_flown_round_and_round():
    flying = hovering(at_m=(8, 0, 0))
    assert flying.offer(circle(8.0), closed=True)
    flying.run_for(40)
    turned_rad = np.unwrap(np.arctan2(flying.path_m[:, 1], flying.path_m[:, 0]))
    assert turned_rad[-1] > 4 * math.tau
    assert "stopping" not in flying.states


def test_an_energy_function_slows_the_places_that_it_objects_to():
    def speed_there_m_s(**more):
        flying = Following(follower(Settings(6.0), **more), PointMass(PX4, (12, 0, 0)))
        flying.offer(circle(12.0), closed=True)
        flying.run_for(90)
        return min(
            math.hypot(*at.velocity_m_s) for at in flying.samples[-1200:] if at.position_m[0] < -11
        )

    def noise(trace):
        return 0.125 * (trace.speed_m_s / 3) ** 2 * (trace.position_m[:, 0] < -10)

    assert speed_there_m_s(energy=noise) < 3.6 < 5.0 < speed_there_m_s()
