from functools import cache

import pytest

from support.flying import PX4, trained
from support.random_swarms import Referee, fly_swarm_lap, fly_swarm_laps
from support.shapes import open_route
from support.swarm_bench import SwarmBench, bend_learner
from vip_core import Route, SwarmLearner
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.fleet import Fleet


@cache
def prior_of(name):
    return trained(open_route(1.5), 7, AIRFRAMES[name])[0].vehicle_model


@pytest.mark.parametrize("thrust_share", [1.0, 0.6])
def test_a_prior_spares_a_swarm_its_slow_lap_even_with_a_payload(thrust_share):
    airframe = PX4._replace(horizontal_m_s2=thrust_share * PX4.horizontal_m_s2)
    laps, referee = fly_swarm_laps(bend_learner(robots=6, prior=prior_of("px4")), airframe, 3)
    assert [(lap.status, lap.notes) for lap in laps] == [("complete", ())] * 3
    # Until a lap has borne the prior out, no robot counts on another's brakes.
    slow, second = fly_swarm_laps(bend_learner(robots=6), airframe, 2)[0]
    assert laps[0].time_s < 1.05 * second.time_s
    assert max(lap.time_s for lap in laps[1:]) < 0.55 * slow.time_s
    assert min(referee.apart_m, 2 * referee.wall_m) > 0.7


@pytest.mark.parametrize("robots", [6, 20])
def test_the_gaps_are_kept_on_the_prior_of_a_much_stronger_vehicle(robots):
    """It has four times the thrust and a third of the lag."""
    learner = bend_learner(robots=robots, prior=prior_of("agile"))
    laps, referee = fly_swarm_laps(learner, AIRFRAMES["heavy"], 2)
    assert "otherwise than the prior says" in laps[0].line()
    assert learner.vehicle_model.max_acceleration_m_s2 < 1.1 * AIRFRAMES["heavy"].horizontal_m_s2
    assert min(referee.apart_m, 2 * referee.wall_m) > 0.7


def test_a_swarm_on_a_much_stronger_prior_stops_from_speed_without_contact():
    route = Route.from_points([(0, 0), (200, 0)], 1.0)
    learner = SwarmLearner(route, 6, 10.0, prior=prior_of("agile"))
    fleet, referee = Fleet(AIRFRAMES["heavy"], learner.formation.start_grid()), Referee(route)

    def stop(lap, position_m, velocity_m_s):
        if velocity_m_s[:, 0].min() > 4:
            lap.stop("at speed")

    assert fly_swarm_lap(learner, fleet, referee, stop).reason == "at speed"
    assert referee.apart_m > 0.7


@pytest.mark.parametrize(("prior", "flown"), [("px4", "px4"), ("agile", "heavy")])
def test_a_coordinator_flies_a_prior_out_and_back_and_says_if_it_was_wrong(prior, flown):
    bench = SwarmBench(bend_learner(prior=prior_of(prior)), airframe=AIRFRAMES[flown])
    bench.fly_until(25, laps=2)
    assert bench.speeds_m_s.max() > 3.5
    bench.run_until(lambda: bench.coordinator.reported_state == "return")
    bench.run_for(4)
    assert prior != flown or bench.speeds_m_s.max() > 3.5
    bench.run_until(lambda: bench.coordinator.done)
    assert [(lap.status, lap.contact) for lap in bench.results] == [("complete", False)] * 2
    assert bool(bench.results[0].notes) == (prior != flown)
    assert bench.referee.apart_m > 0.7


def test_without_a_prior_a_swarm_begins_slowly_even_if_told_to_learn_in_flight():
    (lap,), _ = fly_swarm_laps(learner := bend_learner(learn_in_flight=True), PX4, 1)
    assert lap.trace.speed_m_s.max() < 1.2 * learner.settings.first_lap_speed_m_s
