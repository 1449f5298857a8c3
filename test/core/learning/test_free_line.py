import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from support.field import Conditions
from support.field_flight import FieldFlight
from support.flying import PX4, SimulatedFlight, trained
from support.places import shared
from support.shapes import loop_route, room_in_corridor
from vip_core import Learner, Route, SwarmLearner, VipError
from vip_core.flight.legs import leg_to_start
from vip_core.flight.odometry import Odometry
from vip_core.sim.rollout import fly_lap, learn_laps
from vip_core.sim.vehicle import Vehicle

ZIGZAG = np.array([(0, 0, 5), (22, 0, 5), (30, 7, 5), (41, -2, 6), (49, 8, 6), (49, 30, 5)], float)
ROUTES = {"open": Route.from_points(ZIGZAG, 1.8), "closed": loop_route(1.6)}


@cache
def flown(shape, line="free"):
    """Shared, so copy its history into a new learner before flying on."""
    return trained(ROUTES[shape], 10, line=line)


def resumed(shape, **settings):
    learner = Learner(ROUTES[shape], line="free", **settings)
    learner.restore(flown(shape)[0].history, 10)
    return learner


def offset_m(learner):
    return np.linalg.norm(learner.line_m - learner.route.points_m, axis=1)


@pytest.mark.statistical
def test_no_lap_of_the_black_box_check_leaves_the_tube():
    """Its times are short of their targets; docs/benchmarks.md has them."""
    done = subprocess.run([sys.executable, shared("checks/line_check.py")], capture_output=True)
    assert b"; 0 laps left the tube" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize("shape", ROUTES)
def test_a_free_line_is_quicker_and_stays_in_the_corridor(shape):
    (learner, laps), route = flown(shape), ROUTES[shape]
    assert laps[-1].time_s < 0.95 * flown(shape, "centre")[1][-1].time_s
    assert [(lap.status, lap.left_tube) for lap in laps] == [("complete", False)] * 10
    given = route.waypoints
    polyline_m = np.vstack([given.points_m, given.points_m[:1]]) if route.closed else given.points_m
    room_m = room_in_corridor(laps[-1].trace.position_m, polyline_m, given.radius_m[0])
    assert 0.1 < room_m.min() < 0.5 * given.radius_m[0]
    assert offset_m(flown(shape, "centre")[0]).max() == 0 < offset_m(learner).max()


@pytest.mark.parametrize("shape", ROUTES)
def test_results_refer_to_the_centre_line_and_the_energy_to_the_line(shape):
    (learner, laps), route = flown(shape), ROUTES[shape]
    lap, trace = laps[-1], laps[-1].trace
    assert lap.peak_error_m == pytest.approx(offset_m(learner).max(), abs=0.3)
    assert np.sqrt(2 * np.nanmax(lap.energy_m2)) < 0.4 < lap.peak_error_m
    assert np.ptp(trace.arc_length_m) == pytest.approx(route.length_m, abs=0.5)
    at_m = trace.arc_length_m % route.length_m if route.closed else trace.arc_length_m
    centre_m = np.column_stack(
        [np.interp(at_m, route.arc_length_m, axis) for axis in route.points_m.T]
    )
    assert trace.position_m - trace.offset_m == pytest.approx(centre_m, abs=1e-6)


def test_the_line_starts_on_the_centre_moves_by_bounded_steps_and_keeps_its_ends():
    learner = flown("open")[0]
    offsets_m = np.array(
        [each.line.offset_m if each.line else 0 * learner.line_m for each in learner.history]
    )
    assert not offsets_m[0].any()
    assert np.diff(np.linalg.norm(offsets_m, axis=2), axis=0).max() < 0.46
    assert np.abs(offsets_m[:, [0, -1]]).max() < 1e-6


def test_where_the_cap_binds_the_line_is_shorter():
    learner = trained(ROUTES["open"], 8, line="free", max_speed_m_s=2.5)[0]
    assert (
        np.linalg.norm(np.diff(learner.line_m, axis=0), axis=1).sum()
        < 0.96 * learner.route.length_m
    )


def test_the_line_uses_height_where_the_turns_are_vertical():
    waves = Route.from_points([(0, 0, 9), (20, 0, 9), (28, 0, 13), (36, 0, 9), (55, 0, 9)], 1.6)
    learner = trained(waves, 9, line="free")[0]
    moved_m = np.abs(learner.line_m - waves.points_m).max(axis=0)
    assert moved_m[2] > 0.3 > 0.01 > moved_m[1]


def test_a_larger_energy_keeps_the_line_further_from_the_wall():
    def wary_to_the_east(trace):
        return 0.5 * np.maximum(trace.error_m, 0.8 * (trace.position_m[:, 0] > 38)) ** 2

    learner = trained(ROUTES["open"], 10, line="free", energy=wary_to_the_east)[0]
    east = learner.route.points_m[:, 0] > 40
    assert offset_m(learner)[east].max() < offset_m(flown("open")[0])[east].max() - 0.2


@pytest.mark.parametrize("reach", [0.9, 1.4])
def test_a_close_call_gives_ground_at_once_and_an_exit_gives_all_of_it(reach):
    learner = resumed("open")
    before_m, route = offset_m(learner), learner.route
    at = int(before_m.argmax())
    outward = (learner.line_m - route.points_m)[at] / before_m[at]
    push_m = reach * (route.radius_m[at] - before_m[at]) * outward
    fly_lap(
        lap := learner.start_lap(),
        Vehicle(PX4._replace(gust_m_s=0, drift_m_s=0), learner.line_m[0]),
    )
    (rows,) = lap._recorder.written(lap.samples)
    nearest = np.linalg.norm(rows[:, 2:5] - learner.line_m[at], axis=1).argmin()
    rows[nearest, 2:5], rows[nearest, 8:11] = learner.line_m[at] + push_m, push_m
    learner.finish_lap(lap)
    # The line keeps off the wall by over one and a half times the error.
    assert route.radius_m[at] - offset_m(learner)[at] > 1.5 * np.linalg.norm(push_m)
    assert (offset_m(learner).max() == 0) == (reach > 1)


def test_a_cap_on_a_stretch_holds_on_the_line():
    route = Route.from_points(
        ZIGZAG, 1.8, speed_cap_m_s=[np.inf, np.inf, 2.0, np.inf, np.inf, np.inf]
    )
    trace = trained(route, 9, line="free")[1][-1].trace
    assert (
        trace.speed_m_s[(trace.position_m[:, 0] > 31) & (trace.position_m[:, 0] < 40)].max() < 2.35
    )


def test_freezing_rolling_back_and_resetting_apply_to_the_line():
    learner = resumed("open")
    learner.roll_back(9)
    early_m = learner.line_m
    assert 0 < offset_m(learner).max() < offset_m(flown("open")[0]).max()
    learner.freeze()
    list(learn_laps(learner, PX4, 1))
    assert np.array_equal(learner.line_m, early_m)
    learner.reset()
    assert offset_m(learner).max() == 0


def test_going_back_to_the_centre_line_slows_down_for_it():
    learner = resumed("open")
    learner.configure(replace(learner.settings, line="centre"))
    (lap,) = learn_laps(learner, PX4, 1)
    assert lap.peak_error_m < 0.5


def test_advice_is_for_the_centre_line_and_another_controllers_lap_moves_no_line():
    learner, centre = resumed("open"), flown("open", "centre")[1][-1].trace
    before_m, lap = learner.line_m, learner.start_lap(advisory=True)
    turn_m_s2 = np.linalg.norm(learner.route.curvature_per_m, axis=1) * lap.plan.speed_m_s**2
    assert turn_m_s2.max() < PX4.horizontal_m_s2
    for sample in zip(centre.time_s, centre.position_m, centre.velocity_m_s, strict=True):
        if lap.samples or sample[2][0] > 0.5:  # once it has set off
            lap.step(*sample)
    assert learner.finish_lap(lap).status == "complete"
    assert np.array_equal(learner.line_m, before_m)


@pytest.mark.parametrize("update_s", [0.0, 1.5])
def test_a_live_loop_takes_up_each_new_line_with_no_jump(update_s):
    quiet = PX4._replace(velocity_noise_m_s=0.0, position_noise_m=0.0)
    flight = SimulatedFlight(Learner(ROUTES["closed"], line="free"), airframe=quiet)
    flight.learning.paused, changes_m_s = True, []
    flight.mission.start(7)
    for _ in range(5):
        flight.run_until(lambda: flight.learning.jobs)
        flight.run_for(update_s)
        flight.learning.paused = False
        flight.learning.drain()
        flight.learning.paused = True
        flight.run_for(0.04)
        changes_m_s.append(np.linalg.norm(np.diff(flight.commands[-3:], axis=0), axis=1).max())
    flight.learning.paused = False
    flight.learning.drain()
    flight.finish()
    assert max(changes_m_s) < 0.3
    assert offset_m(flight.learner).max() > 0.8
    ends_m = [lap.trace.arc_length_m[-1] / flight.learner.route.length_m for lap in flight.results]
    assert ends_m == pytest.approx(range(1, 8), abs=0.01)
    assert not any(lap.left_tube for lap in flight.results)


def test_a_loop_is_resumed_from_the_centre_line_without_a_close_call():
    flight = SimulatedFlight(learner := resumed("closed"), learner.route.points_m[25])
    flight.fly(2)
    assert np.isinf(learner.learned.memory.ceiling_m_s).all()
    assert flight.results[1].time_s < 1.04 * flown("closed")[1][-1].time_s


@pytest.mark.parametrize("change", [{"sag": 0.7}, {"payload": 0.7}, {"wind_m_s2": 2.4}])
def test_a_change_in_the_field_does_not_take_a_free_line_through_the_wall(change):
    flight = FieldFlight(Learner(ROUTES["open"], line="free"), PX4, Conditions(**change))
    flight.fly_laps(11)
    assert flight.stops == []
    assert 0.6 < flight.peak_share < 1


def test_swarms_and_the_papers_laws_refuse_a_free_line():
    with pytest.raises(VipError, match="lanes"):
        SwarmLearner(ROUTES["open"], 2, line="free")
    with pytest.raises(VipError, match="no free line"):
        Learner(ROUTES["open"], law="paper", line="free")


def slow_loop():
    route = Route.from_points([(0, 0, 3), (30, 0, 3), (30, 20, 3), (0, 20, 3)], 2.0, True)
    return trained(route, 8, line="free", max_speed_m_s=3.0)


def test_a_lap_that_is_stopped_in_gusts_still_moves_the_line_from_the_wall():
    learner = slow_loop()[0]
    before_m, lap = offset_m(learner), learner.start_lap()
    vehicle = Vehicle(PX4._replace(gust_m_s=11.0), learner.line_m[0], 1)
    while not lap.finished:
        if vehicle.time_s > 25:
            lap.stop()
        command = lap.step(vehicle.time_s, *vehicle.odometry())
        vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)
    assert learner.finish_lap(lap).status == "aborted"
    assert (before_m - offset_m(learner)).max() > 0.1


def test_a_lap_does_not_begin_between_the_line_and_the_wall():
    learner = slow_loop()[0]
    at = int(offset_m(learner).argmax())
    on_line_m, out_m = learner.line_m[at], learner.line_m[at] - learner.route.points_m[at]
    beyond_m = on_line_m + 0.9 * out_m / np.linalg.norm(out_m)
    legs = [
        leg_to_start(learner, Odometry(0.0, tuple(each), (0.0, 0.0, 0.0)), 5.0)
        for each in (on_line_m, beyond_m)
    ]
    assert (legs[0], legs[1][0]) == (None, "approach")


def test_another_controllers_lap_does_not_speed_a_line_up():
    learner = slow_loop()[0]
    fast = trained(learner.route, 6)[1][-1].trace
    learner.configure(learner.settings.changed(max_speed_m_s=10.0))
    before_m_s, lap = learner.speed_profile_m_s, learner.start_lap(advisory=True)
    for repeat in range(2):
        shift_s = repeat * (np.ptp(fast.time_s) + 0.02)
        for sample in zip(fast.time_s + shift_s, fast.position_m, fast.velocity_m_s, strict=True):
            lap.step(*sample)
    assert learner.finish_lap(lap).status == "complete"
    assert (learner.speed_profile_m_s <= before_m_s + 1e-6).all()


def test_with_a_prior_the_first_lap_flies_a_free_line():
    learner = Learner(ROUTES["open"], line="free", prior=flown("closed")[0].vehicle_model)
    assert offset_m(learner).max() > 0.2
    (lap,) = learn_laps(learner, PX4, 1)
    assert (lap.status, lap.left_tube) == ("complete", False)
