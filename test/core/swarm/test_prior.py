from functools import cache

import pytest

from support.flying import PX4, trained
from support.random_swarms import fly_swarm_laps
from support.shapes import open_route
from support.swarm_bench import SwarmBench, bend_learner
from vip_core import VipError
from vip_core.sim.airframes import AIRFRAMES


@cache
def prior_of(name):
    return trained(open_route(1.5), 7, AIRFRAMES[name])[0].vehicle_model


@pytest.mark.parametrize("thrust_share", [1.0, 0.6])
def test_a_prior_halves_a_swarms_first_lap_even_with_a_payload(thrust_share):
    airframe = PX4._replace(horizontal_m_s2=thrust_share * PX4.horizontal_m_s2)
    laps, referee = fly_swarm_laps(bend_learner(robots=6, prior=prior_of("px4")), airframe, 3)
    assert [(lap.status, lap.notes) for lap in laps] == [("complete", ())] * 3
    assert (
        max(lap.time_s for lap in laps)
        < 0.55 * fly_swarm_laps(bend_learner(robots=6), airframe, 1)[0][0].time_s
    )
    assert min(referee.apart_m, 2 * referee.wall_m) > 0.7


def test_a_swarm_of_other_vehicles_falls_back_to_a_first_lap():
    learner = bend_learner(robots=6, prior=prior_of("agile"))
    (lap,), referee = fly_swarm_laps(learner, AIRFRAMES["heavy"], 1)
    assert "set aside" in lap.line()
    assert lap.trace.speed_m_s[lap.trace.arc_length_m > 20].max() < 2.6
    assert min(referee.apart_m, 2 * referee.wall_m) > 0.7


@pytest.mark.parametrize(("prior", "flown"), [("px4", "px4"), ("agile", "heavy")])
def test_a_coordinator_checks_the_prior_and_has_every_robot_fall_back(prior, flown):
    bench = SwarmBench(bend_learner(prior=prior_of(prior)), airframe=AIRFRAMES[flown])
    bench.fly_until(25, laps=2)
    assert bool(bench.coordinator.notes) == (prior != flown) == (bench.speeds_m_s.max() < 2.6)
    bench.run_until(lambda: bench.coordinator.reported_state == "return")
    bench.run_for(4)
    assert prior != flown or bench.speeds_m_s.max() > 3.5
    bench.run_until(lambda: bench.coordinator.done)
    assert [(lap.status, lap.contact) for lap in bench.results] == [("complete", False)] * 2


def test_a_swarm_refuses_to_learn_in_flight():
    with pytest.raises(VipError, match="give it a prior"):
        bend_learner(learn_in_flight=True)
