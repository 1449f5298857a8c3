"""Loss, delay, clocks and strangers, on the real packets."""

from itertools import permutations

import numpy as np
import pytest

from support.flying import PX4
from support.random_cuts import Cut, fly_with_cuts, funnel
from support.shapes import circle
from support.swarm_bench import COORDINATOR, SwarmBench, bend_learner
from vip_core import Route, SwarmLearner
from vip_core.sim.airframes import model_of
from vip_core.swarm.network.packets import PART
from vip_core.swarm.network.release import release
from vip_core.swarm.network.robot_endpoint import RobotEndpoint
from vip_core.swarm.protocol import FINISH, MOST_NEIGHBOURS

LINKS = set(permutations([COORDINATOR, 0, 1, 2], 2))


def on_a_loop(robots=3, radius_m=9.0):
    route = Route.from_points(circle(radius_m) * (1.4, 1, 1), 2.0, closed=True)
    return SwarmBench(SwarmLearner(route, robots, 6.0, headway_s=0.4))


def lap_times_s(bench, laps=4):
    bench.fly(laps)
    assert [lap.status for lap in bench.results] == ["complete"] * laps
    assert not bench.referee.saw_contact()
    return np.array([lap.time_s for lap in bench.results])


@pytest.fixture(scope="module")
def clean_s():
    return lap_times_s(on_a_loop())


@pytest.mark.parametrize(("loss", "most"), [(0.1, 1.15), (0.3, 1.3)])
def test_it_learns_through_loss_and_each_lap_records_it(clean_s, loss, most):
    bench = on_a_loop()
    bench.network.loss = loss
    assert lap_times_s(bench)[-1] < most * clean_s[-1] < clean_s[0]
    for lap in bench.results:
        assert {(link.sender, link.receiver) for link in lap.links} == LINKS
        assert np.mean([link.loss for link in lap.links]) == pytest.approx(loss, abs=0.03)


def test_a_bad_link_is_recorded_in_its_own_direction_only():
    bench, rng = on_a_loop(), np.random.default_rng(0)
    bench.network.blocked = lambda packet: packet[:2] == (2, 0) and rng.random() < 0.25
    bench.fly(1)
    lost = {link[:2]: link.loss for link in bench.results[0].links if link.loss}
    assert lost == {(2, 0): pytest.approx(0.25, abs=0.05)}


def test_each_robot_measures_the_coordinators_clock_through_delay_and_jitter():
    bench = on_a_loop()
    bench.ahead_s |= {0: 1.7e9, 1: 502.0, 2: 3.0}
    bench.network.delay_s, bench.network.jitter_s = 0.05, 0.03
    lap_times_s(bench, 1)
    for robot in range(3):
        true_s = bench.ahead_s[COORDINATOR] - bench.ahead_s[robot]
        assert bench.endpoints[robot].clock_offset_s == pytest.approx(true_s, abs=0.025)


@pytest.mark.parametrize("node", [0, 2, COORDINATOR, None], ids=str)
def test_after_a_black_out_they_all_fly_on_and_keep_their_speed(clean_s, node):
    bench = on_a_loop()
    bench.coordinator.start(4)
    bench.run_until(lambda: len(bench.results) == 2)
    bench.run_for(3)
    fly_with_cuts(bench, [Cut({k for k in LINKS if node in (*k, None)}, 0.0, 2.0, 1e9)])
    assert [lap.status for lap in bench.results] == ["complete"] * 4
    assert not bench.referee.saw_contact()
    assert max(link.peak_age_s for link in bench.results[2].links) > 1.9
    assert bench.results[3].time_s < 1.2 * clean_s[3], "it took the hold-up for a limit"


@pytest.mark.parametrize("seed", range(4))
def test_the_coordinator_stays_until_every_robot_has_carried_the_ending_out(seed):
    bench = on_a_loop(radius_m=4.0 + seed)
    bench.coordinator.start(1)
    bench.run_until(lambda: bench.results)
    bench.network.loss = 0.4
    bench.run_until(lambda: bench.coordinator.done)
    assert [member.task.order.task for member in bench.members] == [FINISH] * 3
    assert not any(member.laps_left for member in bench.members)


def test_a_robot_that_misses_the_ending_is_named_and_not_waited_for_for_ever():
    bench = on_a_loop(radius_m=5.0)
    coordinator = bench.coordinator
    bench.network.blocked = lambda packet: packet.receiver == 1 and coordinator.order.task == FINISH
    bench.fly(1)
    assert coordinator.notes == ("robot 1 has not confirmed that the flight is over",)


def test_the_status_says_who_still_waits_for_the_route():
    bench = SwarmBench(bend_learner())
    bench.network.blocked = lambda p: p.receiver == 1 and p.data[0] == PART and len(p.data) > 1000
    bench.coordinator.start(1)
    bench.run_for(3)
    waited_for = "robot 1: receiving the route from the coordinator: 2 of "
    assert bench.coordinator.waiting_for.startswith(waited_for)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"release": "9.9+abc"}, f"robot 2 runs VIP 9.9+abc, and this node {release()}; install"),
        ({"data": b"\x01\x02"}, "a packet from robot 2 could not be read"),
    ],
    ids=["another release", "cut short"],
)
def test_a_stranger_is_refused_with_the_reason_and_nobody_sets_off(damage, cause):
    bench = SwarmBench(bend_learner())
    outgoing = bench.endpoints[2].outgoing
    bench.endpoints[2].outgoing = lambda now_s: [p._replace(**damage) for p in outgoing(now_s)]
    bench.coordinator.start(1)
    bench.run_for(5)
    assert bench.coordinator.waiting_for.startswith(cause)
    assert "lap" not in bench.states


def test_two_nodes_with_one_number_are_told_apart():
    bench = SwarmBench(bend_learner())
    twin = RobotEndpoint(bench.new_member(1))
    bench.run_for(1)
    for _ in range(20):
        bench.network.send(bench.time_s, twin.outgoing(bench.time_s))
        bench.step()
    assert "two nodes claim to be robot 1" in bench.coordinator.notes


def test_a_large_swarm_flies_on_its_few_links_without_contact():
    bench = SwarmBench(SwarmLearner(Route.from_points([(0, 0, 9), (40, 6, 9)], 2.5), 24, 6.0))
    lap_times_s(bench, 1)
    most_per_s = (MOST_NEIGHBOURS + 2) * 25  # the coordinator, and a neighbour that is leaving
    for counts in (bench.network.sent, bench.network.received):
        assert max(counts[robot] for robot in range(24)) < most_per_s * bench.time_s


def test_a_robot_knows_before_it_sets_off_whom_it_may_meet():
    """So DDS has nothing to discover in flight, although the neck reorders the swarm."""
    bench = SwarmBench(SwarmLearner(funnel(1.5), 24, 6.0))
    bench.run_for(2)
    endpoints = [bench.endpoints[robot] for robot in range(24)]
    prepared = [set(each.likely_receivers) for each in endpoints]
    first = [member.task.order.neighbours for member in bench.members]
    bench.fly_until(30, laps=1)
    assert all(
        set(each.likely_receivers) <= ready for each, ready in zip(endpoints, prepared, strict=True)
    )
    assert any(
        set(m.task.order.neighbours) - set(f) for m, f in zip(bench.members, first, strict=True)
    )


def test_samples_that_a_black_out_took_do_not_count_against_a_prior():
    route = Route.from_points(circle(9.0) * (1.4, 1, 1), 2.5, closed=True)
    bench = SwarmBench(SwarmLearner(route, 3, 6.0, headway_s=0.4, prior=model_of(PX4)))
    bench.fly_until(12, laps=1)
    fly_with_cuts(bench, [Cut({link for link in LINKS if COORDINATOR in link}, 0.0, 2.0, 3.0)])
    assert "set aside" not in str(bench.results[0].notes)
