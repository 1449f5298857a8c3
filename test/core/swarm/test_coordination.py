import numpy as np
import pytest

from support.flying import PX4, ManualExecutor
from support.shapes import circle
from support.swarm_bench import SwarmBench, bend_learner
from vip_core import Route, SwarmLearner
from vip_core.flight.odometry import Odometry
from vip_core.flight.tasks.task import Advice
from vip_core.flight.worker import LearningWorker
from vip_core.runs.store import RunStore, Source
from vip_core.sim.fleet import Fleet
from vip_core.swarm.adviser import SwarmAdviser, advice_for
from vip_core.swarm.attendance import PATIENCE_S
from vip_core.swarm.network.packets import PART
from vip_core.swarm.protocol import FINISH, Report
from vip_core.swarm.simulation import learn_swarm_laps


def trained(laps=4, **options):
    learner = bend_learner(**options)
    list(learn_swarm_laps(learner, PX4, laps))
    return learner


def in_file(learner):
    return learner.route.points_m[np.searchsorted(learner.route.arc_length_m, [3.0, 1.8, 0.6])]


def test_the_swarm_learns_and_regroups_between_laps_without_contact():
    bench = SwarmBench(bend_learner(robots=5))
    bench.fly(4)
    assert [lap.status for lap in bench.results] == ["complete"] * 4
    assert bench.results[-1].time_s < 0.55 * bench.results[0].time_s
    assert [state for state in bench.states if state in ("lap", "return")] == [
        *["lap", "return"] * 3,
        "lap",
    ]
    assert bench.referee.apart_m > 0.7
    assert bench.referee.wall_m > 0.6
    assert min(lap.robot_distance_m for lap in bench.results) > bench.referee.apart_m - 0.05


def test_on_a_loop_all_switch_together_and_only_once_all_hold_the_new_profile():
    route = Route.from_points(circle(9.0) * (1.4, 1, 1), 2.0, closed=True)
    bench = SwarmBench(SwarmLearner(route, 4, 6.0, headway_s=0.4))
    bench.fly_until(10, laps=4)
    bench.network.blocked = lambda packet: packet.receiver == 2 and packet.data[0] == PART
    first = bench.members[0].task.configuration.number
    bench.run_until(lambda: bench.results)
    bench.run_for(3)
    assert bench.members[0].task.newest.number != first
    assert all(member.task.configuration.number == first for member in bench.members)
    assert bench.coordinator.notes == ("robot 2 does not have the new profile yet",)
    bench.network.blocked = lambda packet: False
    while not bench.coordinator.done:
        bench.step()
        assert len({member.task.configuration.number for member in bench.members}) == 1
    assert [lap.status for lap in bench.results] == ["complete"] * 4
    assert bench.results[-1].time_s < 0.55 * bench.results[0].time_s
    assert bench.speeds_m_s.max() < 0.6
    assert not bench.referee.saw_contact()


def test_without_a_coordinator_they_stop_in_order_and_a_new_one_resumes(tmp_path):
    model = bend_learner()

    def opened():
        store = RunStore(tmp_path, model.route, "bend")
        return store.swarm_learner(model.settings, model.swarm, Source(True, "px4")), store

    learner, store = opened()
    bench = SwarmBench(learner, in_file(learner), journal=store)
    bench.fly(3)
    bench.fly_until(15)
    assert bench.speeds_m_s.max() > 4
    bench.coordinator = None
    store.close()
    speeds_m_s = [bench.run_for(0.2) or bench.speeds_m_s for _ in range(25)]
    assert -np.diff(speeds_m_s, axis=0).min() / 0.2 < 0.7 * PX4.horizontal_m_s2, "not a panic stop"
    assert bench.speeds_m_s.max() < 0.3
    assert {member.notes for member in bench.members} == {("holding: the coordinator is silent",)}
    stopped_m = bench.positions_m
    bench.run_for(40)
    assert {member.stop_reason for member in bench.members} == {"the coordinator is silent"}
    assert np.abs(bench.positions_m - stopped_m).max() < 0.5

    bench.restart(*opened())
    bench.fly(1)
    assert [(lap.number, lap.status) for lap in bench.results[2:]] == [
        (3, "complete"),
        (4, "complete"),
    ]
    assert bench.results[3].time_s < 1.05 * bench.results[2].time_s
    assert not bench.referee.saw_contact()


@pytest.mark.parametrize(("robot", "arc_m"), [(0, 6), (0, 19), (1, 12), (1, 30), (2, 22)])
def test_the_others_get_round_a_robot_that_dies_at_speed(robot, arc_m):
    learner = trained()
    bench = SwarmBench(learner, in_file(learner))
    bench.fly_until(arc_m)
    bench.dead = {robot}
    bench.run_until(lambda: bench.coordinator.done, most_s=60)
    assert [(lap.status, lap.reason) for lap in bench.results] == [
        ("partial", f"robot {robot} dropped out")
    ]
    assert np.delete(bench.positions_m, robot, axis=0)[:, 0].min() > 40
    assert bench.referee.apart_m > 0.8
    assert f"robot {robot} dropped out" in bench.coordinator.stop_reason


def test_a_dead_robot_that_fills_the_tube_ends_the_lap():
    learner = trained(radius_m=1.0)
    before = learner.learned.memory
    bench = SwarmBench(learner)
    bench.fly_until(8)
    bench.dead = {0}
    bench.run_until(lambda: bench.coordinator.done, most_s=30)
    assert bench.results[0].status == "aborted"
    assert "blocked" in bench.results[0].reason
    assert bench.referee.apart_m > 0.8
    assert (learner.learned.memory.ceiling_m_s <= before.ceiling_m_s + 1e-9).all()
    assert (learner.learned.memory.effort <= before.effort + 1e-9).all()


def test_nobody_sets_off_until_all_are_heard_and_a_bad_start_is_refused():
    bench = SwarmBench(bend_learner(), np.array([(1, 0, 4), (1, 0.3, 4), (3, 0, 4)], float))
    bench.dead = {2}
    bench.coordinator.start(1)
    bench.run_for(3)
    assert bench.coordinator.waiting_for == "robot 2 has not been heard"
    bench.dead = set()
    bench.run_until(lambda: bench.coordinator.done, most_s=5)
    assert "robots 0 and 1 start in conflict at (" in bench.coordinator.stop_reason
    assert "lap" not in bench.states


def test_a_reset_waits_until_the_swarm_is_at_rest():
    bench = SwarmBench(learner := trained())
    bench.fly_until(15, laps=1)
    bench.coordinator.change("reset", SwarmLearner.reset)
    bench.run_until(lambda: learner.speed_profile_m_s.max() <= 2)
    assert bench.speeds_m_s.max() < 0.6
    bench.run_until(lambda: bench.coordinator.done)
    assert [lap.status for lap in bench.results] == ["aborted", "complete"]
    assert not bench.referee.saw_contact()


def test_an_advisory_coordinator_learns_from_a_controller_that_is_not_ours():
    learner = SwarmLearner(Route.from_points([(0, 0, 3), (60, 0, 3)], 3.0), 3, 6.0)
    adviser = SwarmAdviser(3)
    adviser.worker = LearningWorker(learner, None, ManualExecutor(), ManualExecutor())
    adviser.start(3)
    start_m, results = np.array([(1, -1.5, 3), (1, 0, 3), (1, 1.5, 3)], float), []
    fleet = Fleet(PX4, start_m)
    advice = [Advice(np.nan, 0.0)] * 3
    while adviser.laps_left:
        assert fleet.time_s < 300
        adviser.on_tick(fleet.time_s)
        for robot, motion in enumerate(zip(*fleet.odometry(), strict=True)):
            at = Odometry(fleet.time_s, *map(tuple, motion))
            adviser.on_report(
                robot, Report(*at, sent_s=at.time_s, configuration=adviser.configuration.number)
            )
            advice[robot] = advice_for(adviser.configuration, at, advice[robot])
        wanted_m_s = (start_m - fleet.position_m) * (0, 1, 1)
        wanted_m_s[:, 0] = [each.speed_m_s for each in advice]
        fleet.advance(wanted_m_s)
        if job := [each.result for each in adviser.take_job_results()]:
            results, steps, fleet = results + job, fleet.steps, Fleet(PX4, start_m)
            fleet.steps = steps
    assert [lap.status for lap in results] == ["complete"] * 3
    assert results[-1].time_s < 0.7 * results[0].time_s
    assert np.isnan(results[0].trace.command_m_s).all()


def test_a_coordinator_that_lags_behind_the_reports_does_not_take_them_for_silence():
    bench = SwarmBench(bend_learner())
    bench.fly_until(5, laps=1)
    on_tick = bench.coordinator.on_tick
    bench.coordinator.on_tick = lambda now_s: on_tick(now_s + 3.0)
    bench.run_until(lambda: bench.coordinator.done)
    assert [lap.status for lap in bench.results] == ["complete"]


def test_when_every_robot_falls_silent_the_lap_is_given_up():
    bench = SwarmBench(bend_learner())
    bench.fly_until(5)
    bench.dead = {0, 1, 2}
    bench.run_until(lambda: bench.coordinator.done, most_s=PATIENCE_S + 2)
    assert "no robot is left" in bench.results[0].reason


@pytest.mark.parametrize(("robot", "arc_m"), [(2, 10), (2, 18), (1, 14), (0, 25)])
def test_a_robot_beside_a_dead_one_does_not_cross_through_it(robot, arc_m):
    bench = SwarmBench(bend_learner())
    bench.fly_until(arc_m)
    bench.dead = {robot}
    bench.run_until(lambda: bench.coordinator.done)
    assert bench.referee.apart_m > 0.6


def test_a_robot_restarted_in_mid_lap_stays_where_it_is():
    bench = SwarmBench(bend_learner())
    bench.fly_until(20)
    was_m = bench.positions_m[0]
    bench.restart_robot(0)
    bench.run_until(lambda: bench.coordinator.done)
    assert np.linalg.norm(bench.positions_m[0] - was_m) < 2
    assert bench.results[0].reason == "robot 0 dropped out"


def test_a_robot_that_nobody_hears_is_told_to_stop():
    bench = SwarmBench(bend_learner())
    bench.fly_until(10)
    was_m, bench.network.blocked = bench.positions_m[1], lambda packet: packet.sender == 1
    bench.run_until(lambda: bench.coordinator.done)
    assert np.linalg.norm(bench.positions_m[1] - was_m) < 5
    assert not bench.referee.saw_contact()


def test_a_fault_between_legs_ends_the_flight_with_its_reason():
    bench = SwarmBench(bend_learner())
    bench.coordinator.start(3)
    bench.run_until(lambda: bench.results)
    bench.members[2].abort("odometry is not finite")
    bench.run_until(lambda: bench.coordinator.done, most_s=5)
    assert "odometry is not finite" in bench.coordinator.stop_reason
    bench.fly(1)
    assert bench.results[-1].status == "complete"


def test_a_change_on_the_way_back_and_a_short_route_still_regroup():
    bench = SwarmBench(
        SwarmLearner(Route.from_points([(0, 0, 4), (9, 0, 4)], 7.0), 3, headway_s=0.4)
    )
    bench.coordinator.start(3)
    bench.run_until(lambda: bench.coordinator.reported_state == "return")
    bench.run_for(1.5)
    bench.coordinator.change("reset", SwarmLearner.reset)
    bench.run_until(lambda: bench.coordinator.done)
    assert [(lap.status, lap.time_s > 2) for lap in bench.results] == [("complete", True)] * 3


def test_a_parked_swarm_does_not_creep_together():
    bench = SwarmBench(bend_learner(1.4, robots=6), airframe=PX4._replace(drift_m_s=0.2))
    bench.fly(1)
    parked_m = bench.positions_m
    bench.run_for(120)
    assert np.abs(bench.positions_m - parked_m)[:, 0].max() < 0.7
    assert bench.referee.apart_m > 0.6


def test_robots_that_wait_for_a_late_one_hold_their_places():
    bench = SwarmBench(bend_learner(), airframe=PX4._replace(drift_m_s=0.15))
    bench.dead, start_m = {2}, bench.positions_m
    bench.run_for(180)
    assert np.abs(bench.positions_m - start_m).max() < 0.6


def test_ctrl_c_during_the_last_order_ends_it_although_time_stands_still():
    bench = SwarmBench(bend_learner())
    coordinator = bench.coordinator
    coordinator.start(1)
    bench.run_until(lambda: coordinator.order.task == FINISH and coordinator.quiet)
    coordinator.release("interrupted")
    assert not coordinator.done
    coordinator.abort("interrupted")
    assert coordinator.done


def test_a_robot_that_has_come_to_rest_just_past_the_end_joins_the_next_lap():
    bench = SwarmBench(bend_learner())
    coordinator = bench.coordinator
    coordinator.start(2)
    bench.run_until(
        lambda: coordinator.reported_state == "return" and bench.positions_m[:, 0].min() < 0.1
    )
    first = bench.vehicles[bench.positions_m[:, 0].argmin()]
    body = first.body
    first.odometry = lambda: ((-0.2, *body.position_m[1:]), (0.3, 0.0, 0.0))
    for _ in range(150):  # a drifting velocity estimate keeps it there
        first.body = body
        bench.step()
    assert (coordinator.reported_state, coordinator.stop_reason) == ("lap", "")
    assert [member.reported_state for member in bench.members] == ["lap"] * 3
