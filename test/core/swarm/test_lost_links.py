from itertools import permutations

import numpy as np
import pytest

from support.field import Conditions, FieldVehicle
from support.flying import PX4
from support.random_cuts import Cut, fly_with_cuts, funnel, random_cut_flight, stopped_for_a_reason
from support.shapes import circle
from support.swarm_bench import COORDINATOR, STEP_S, SwarmBench, bend_learner
from vip_core import Route, SwarmLearner
from vip_core.estimator.figures import jerk_m_s3
from vip_core.px4.stopping import failsafe_distance_m
from vip_core.swarm.simulation import learn_swarm_laps

BETWEEN = set(permutations(range(2), 2))
ABREAST_M = np.array([(1, 1.5, 5), (1, -1.5, 5)], float)


def for_good(links):
    return [Cut(links, 0.0, np.inf, 0.0)]


def at_speed(headway_s=0.4, **member_settings):
    """Three robots in file on a straight, at up to 10 m/s."""
    route = Route.from_points([(0, 0, 5), (110, 0, 5)], 1.0)
    learner = SwarmLearner(route, 3, 10.0, headway_s=headway_s)
    list(learn_swarm_laps(learner, PX4, 6))
    bench = SwarmBench(learner, **member_settings)
    bench.fly_until(40)
    assert bench.speeds_m_s.min() > 8
    return bench


@pytest.mark.parametrize("seed", [10, 13, 24, 100_254])
def test_no_pattern_of_lost_links_ends_in_a_contact(seed):
    """`make bench ARGS=swarm_links` flies many more. The last brakes behind a jerk limit."""
    bench = random_cut_flight(seed)
    assert not bench.referee.saw_contact()
    assert bench.speeds_m_s.max() < 0.6
    assert stopped_for_a_reason(bench)
    assert "touched" not in bench.coordinator.stop_reason


@pytest.mark.parametrize("seed", [100_091, 100_189])
def test_a_robot_that_waits_to_pass_does_not_swing_against_its_neighbour(seed):
    """The lane past a stopped robot is taken, and reports are a tenth of a second late."""
    assert random_cut_flight(seed).referee.apart_m > 0.65


@pytest.mark.parametrize("links", [BETWEEN, {(0, 1)}], ids=["both ways", "one way"])
def test_robots_that_do_not_hear_each_other_stop_before_the_neck_and_say_why(links):
    bench = SwarmBench(SwarmLearner(funnel(), 2, 6.0, headway_s=0.4), ABREAST_M)
    bench.fly_until(2)
    fly_with_cuts(bench, for_good(links))
    assert bench.referee.apart_m > 1.0
    assert bench.positions_m[:, 0].max() < 10
    sender, receiver = max(links)
    for each in (bench.coordinator, *bench.members):
        assert each.stop_reason.endswith(f"robot {receiver} does not hear robot {sender}")


def test_a_short_silence_only_holds_the_swarm_up():
    bench = SwarmBench(bend_learner(robots=2))
    bench.fly_until(10, laps=1)
    fly_with_cuts(bench, [Cut(BETWEEN, 0.0, 1.5, 1e9)])
    assert [lap.status for lap in bench.results] == ["complete"]


def test_a_robot_that_keeps_dropping_out_ends_the_flight_and_is_named():
    bench = SwarmBench(SwarmLearner(funnel(), 3, 6.0, headway_s=0.4))
    bench.fly_until(2)
    fly_with_cuts(bench, [Cut({(k, 1) for k in (COORDINATOR, 0, 2)}, 0.0, 3.0, 0.3)])
    assert "robot 1 keeps losing its link" in bench.coordinator.stop_reason
    assert bench.time_s < 100
    assert not bench.referee.saw_contact()


def test_a_robot_that_waits_for_a_link_has_not_arrived():
    start_m = np.array([(12, 0, 5), (1, 0, 5)], float)
    route = Route.from_points([(0, 0, 5), (16, 0, 5)], 3.0)
    bench = SwarmBench(SwarmLearner(route, 2, headway_s=0.4), start_m)
    bench.fly_until(13.5, laps=1)
    fly_with_cuts(bench, for_good(BETWEEN))
    assert [lap.status for lap in bench.results] == ["aborted"]


@pytest.mark.parametrize("robot", [1, 2])
def test_those_ahead_outrun_a_robot_that_is_left_to_px4s_failsafe(robot):
    bench = at_speed()
    from_m, speed_m_s = bench.positions_m[robot, 0], bench.speeds_m_s[robot]
    bench.lose_computer(robot)
    bench.run_for(8)
    ran_m = bench.positions_m[robot, 0] - from_m
    assert ran_m == pytest.approx(failsafe_distance_m(speed_m_s), rel=0.07)
    assert bench.referee.apart_m > 0.9


def test_nobody_goes_back_to_the_middle_where_px4s_failsafe_may_have_put_a_robot():
    east_m = np.arange(0, 111, 2.0)
    radius_m = np.interp(east_m, (70, 78), (3.0, 1.0))
    learner = SwarmLearner(Route.from_points(np.c_[east_m, 0 * east_m], radius_m), 2, headway_s=0.4)
    list(learn_swarm_laps(learner, PX4, 6))
    bench = SwarmBench(learner, np.array([(3, 0, 0), (1, 0, 0)], float))
    bench.fly_until(42)
    bench.lose_computer(0)
    bench.run_until(lambda: bench.coordinator.done)
    assert bench.referee.apart_m > 0.9
    assert "blocked" in bench.coordinator.stop_reason


def test_a_time_out_that_is_longer_than_the_headway_is_safe():
    bench = at_speed(headway_s=0.1, neighbour_timeout_s=2.0)
    bench.dead = {0}
    bench.run_for(6)
    assert bench.referee.apart_m > 0.9


def test_a_robot_that_leaves_the_tube_stops_without_being_told():
    bench = SwarmBench(bend_learner(), coordinator_timeout_s=10.0)
    bench.fly_until(5)
    bench.network.cut, vehicle = {(COORDINATOR, 0)}, bench.vehicles[0]
    for _ in range(30):  # a gust that it cannot hold against
        vehicle.body = vehicle.body._replace(velocity_m_s=(2.0, 0.0, 5.0))
        bench.step()
    assert bench.members[0].stop_reason == "left the tube"


def test_robots_behind_a_jerk_limit_stop_for_a_lost_link_and_do_not_back_away():
    route = Route.from_points(circle(9.0) * (1.4, 1, 1), 2.0, closed=True)
    bench = SwarmBench(SwarmLearner(route, 3, 8.0, headway_s=0.4))
    bench.vehicles = [
        FieldVehicle(PX4, Conditions(jerk_m_s3=5.0), at_m, robot, STEP_S)
        for robot, at_m in enumerate(bench.positions_m)
    ]
    bench.coordinator.start(14)
    bench.run_until(lambda: len(bench.results) >= 5 and bench.speeds_m_s.min() > 4)
    plan = bench.members[0].task.configuration.plan
    assert jerk_m_s3(plan.belief_of(0).expected(plan.settings)[0]) < 10
    bench.network.cut = BETWEEN
    for _ in range(round(8 / STEP_S)):
        bench.step()
        assert min(each.task.report(each).reference_m_s for each in bench.members) > -0.2
    assert not bench.referee.saw_contact()
